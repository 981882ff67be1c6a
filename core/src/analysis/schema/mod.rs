//! A JSON Schema for each kind of file.
//!
//! Names, and the keys of rule documents, tool policies and policy types, come from the loaders'
//! own tables. For the other keys, `tests/schema.rs` compares each map with what its loader says it knows.

mod cases;
mod chain;
mod file;
mod object;
mod plan;
mod rules;
mod shapes;

mod tools;

use self::shapes::{either, reference, required};
use crate::{
    document::foreign::{PLAN_POLICY_KEYS, TOOL_POLICY_KEYS},
    names::named_enum,
    prelude::*,
    value::Value,
};

named_enum! {
    /// A kind of file that has a schema.
    #[non_exhaustive]
    pub enum SchemaKind as "kind of file" {
        /// Any of the next four, told by its keys. One file may hold documents of several.
        Policy = "policy",
        /// A rule document.
        Rules = "rules",
        /// A tool policy.
        Tools = "tools" | "tool-policy",
        /// A chain.
        Chain = "chain",
        /// A plan policy.
        Plan = "plan" | "plan-policy",
        /// Test cases.
        Tests = "tests" | "test",
    }
}

impl SchemaKind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Policy,
        Self::Rules,
        Self::Tools,
        Self::Chain,
        Self::Plan,
        Self::Tests,
    ];

    /// The schema as a file holds it, indented.
    pub fn file_text(self) -> String {
        file::indented(&schema(self), 0) + "\n"
    }
}

/// The JSON Schema, draft 7, of one kind of file.
pub fn schema(kind: SchemaKind) -> Value {
    // Each refers only to those before it.
    let parts = [
        ("condition", rules::condition as fn() -> Value),
        ("rules", rules::document),
        ("tools", tools::policy),
        ("chain", chain::chain),
        ("plan", plan::policy),
    ];
    let (title, root, parts) = match kind {
        SchemaKind::Policy => ("policy", any_policy(), &parts[..]),
        SchemaKind::Rules => ("rule document", rules::document(), &parts[..1]),
        SchemaKind::Tools => ("tool policy", tools::policy(), &parts[..0]),
        SchemaKind::Chain => ("chain", chain::chain(), &parts[..3]),
        SchemaKind::Plan => ("plan policy", plan::policy(), &parts[..0]),
        SchemaKind::Tests => ("policy tests", cases::file(), &parts[..0]),
    };
    let heading = [
        ("$schema", "http://json-schema.org/draft-07/schema#".into()),
        ("$comment", "Schema version 1".into()),
        ("title", format!("Gatelatch {title}").into()),
    ];
    let definitions = Value::map(parts.iter().map(|(name, part)| (*name, part())));
    let definitions = (!parts.is_empty()).then_some(("definitions", definitions));
    shapes::with(root, heading.into_iter().chain(definitions))
}

/// As in a gate, a document with no telling key is a rule document.
fn any_policy() -> Value {
    let told = [
        ("tools", &[TOOL_POLICY_KEYS, &["level"]].concat()[..]),
        ("plan", PLAN_POLICY_KEYS),
        ("chain", &["policies"]),
    ]
    .map(|(name, keys)| {
        let has_key = either(keys.iter().map(|key| Value::map([required(&[key])])));
        [("if", has_key), ("then", reference(name))]
    });
    told.into_iter().fold(reference("rules"), |others, choice| {
        Value::map(choice.into_iter().chain([("else", others)]))
    })
}
