//! The schema of a chain, with the `config` of each type.

use super::{object::*, shapes::*};
use crate::{
    gate::{BUILT_IN, Declared, Form, Phase, Takes},
    prelude::*,
    value::Value,
};

#[rustfmt::skip]
pub(super) fn chain() -> Value {
    object(&[
        may("version", text(), "The version of each policy that states none."),
        may("name", text(), "A name for readers."),
        may("description", text(), "What the chain is for."),
        must("policies", list(or_null(entry())), "The policies, in the order in which they run. A deny stops the chain."),
    ])
}

#[rustfmt::skip]
fn entry() -> Value {
    let types: Vec<_> = BUILT_IN.iter().map(|it| it.name).collect();
    let entry = respelt(&[
        must("name", text(), "The name that decisions and audit records carry."),
        must("type", words(&types, &[]), "What the policy does."),
        may("version", text(), "Your own version of this policy."),
        may("description", text(), "A note for readers."),
        may("config", typed(&["object"]), "The settings of this type."),
        may("dry-run", flag(), "Runs and records the policy, but enforces nothing."),
        may("phases", list(name::<Phase>()), "Runs the policy only before the call, or only after it."),
    ]);
    let configs = BUILT_IN.iter().map(|it| when("type", &[it.name], property("config", or_null(config(it.takes)))));
    let all = entry.child("allOf").items().iter().cloned().chain(configs).collect();
    with(entry, [("allOf", Value::List(all))])
}

fn config(takes: Takes) -> Value {
    match takes {
        Takes::Keys(declared, _) => respelt(&keys(declared)),
        Takes::Nothing => respelt(&[]),
        Takes::RuleDocument => reference("rules"),
        Takes::ToolPolicy => reference("tools"),
    }
}

fn keys(declared: &[Declared]) -> Vec<Key> {
    let key = |it: &Declared| {
        let describe = if it.is_needed { must } else { may };
        describe(it.name, of_form((it.form)()), &(it.about)())
    };
    declared.iter().map(key).collect()
}

fn of_form(form: Form) -> Value {
    match form {
        Form::Text => text(),
        Form::Flag => flag(),
        Form::Whole { least, most } => with(count(least), most.map(|it| ("maximum", it.into()))),
        Form::Amount => amount(),
        Form::Fraction => fraction(),
        Form::Name { usual, others } => words(usual, others),
        Form::List(item) => list(of_form(*item)),
        Form::OrNull(form) => or_null(of_form(*form)),
        Form::Settings(declared) => respelt(&keys(declared)),
        Form::Record(declared) => object(&keys(declared)),
        Form::ByName(each) => with(
            typed(&["object"]),
            [("additionalProperties", of_form(*each))],
        ),
    }
}
