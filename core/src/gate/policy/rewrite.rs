//! Applies a rewrite to the arguments of a call between agents.

use super::{Judged, Policy, Stop, Verdict, scene::Scene};
use crate::{
    gate::model::{Outcome, call::Call, callee::Callee},
    prelude::*,
    value::Value,
};

const ARGUMENT_FIELD: &str = "fleet.dispatch.arg";

/// A policy has rewritten the message, but it is the arguments that are sent. So it gets each of
/// their texts alone. If that does not take away all that it objects to, nothing is sent.
pub(crate) fn of_arguments(
    policy: &mut dyn Policy,
    verdict: Verdict,
    scene: &mut Scene<'_>,
) -> Judged {
    let Some(callee) = scene
        .call
        .callee
        .as_ref()
        .filter(|_| scene.stage().is_before())
    else {
        return Ok(verdict);
    };
    let (old, agent, skill) = (callee.args.clone(), callee.agent, callee.skill);
    let (input, added) = (scene.call.input.clone(), scene.call.added.clone());
    let mut new = old.as_ref().clone();
    let mut review = None;
    let outcome = rewrite_texts(policy, &mut new, ("", &mut review), scene).and_then(|denial| {
        scene.call.added = added.clone();
        let args = Cow::Borrowed(&new);
        scene.call.input = Cow::Owned(Callee { agent, skill, args }.message());
        match denial {
            Some(denial) => Ok(denial),
            None => policy.judge(scene),
        }
    });
    (scene.call.input, scene.call.added) = (input, added);
    Ok(match outcome? {
        denial if denial.outcome == Outcome::Deny => denial,
        again if new == *old || again.outcome == Outcome::Transform => {
            Verdict::deny("the call needs a rewrite that its text arguments cannot take")
        }
        again => {
            let rewritten = Verdict::transform(new, None);
            let again = Some(again).filter(|it| it.outcome == Outcome::Review);
            match again.or(review) {
                // What a person approves, and what is then sent, is the rewritten call.
                Some(review) => Verdict {
                    rewrite: rewritten.rewrite,
                    ..review
                },
                None => rewritten,
            }
        }
    })
}

/// Gives the verdict that denies the call, if one does, and keeps the first that wants a review.
fn rewrite_texts(
    policy: &mut dyn Policy,
    value: &mut Value,
    (argument, review): (&str, &mut Option<Verdict>),
    scene: &mut Scene<'_>,
) -> Result<Option<Verdict>, Stop> {
    let parts: Vec<(&str, &mut Value)> = match value {
        Value::List(items) => items.iter_mut().map(|item| ("", item)).collect(),
        Value::Map(map) => map.iter_mut().collect(),
        Value::Text(_) => {
            scene.call.input = Cow::Owned(value.clone());
            scene.call.added.insert(ARGUMENT_FIELD, argument.into());
            let verdict = policy.judge(scene)?;
            if verdict.outcome == Outcome::Deny {
                return Ok(Some(verdict));
            } else if verdict.outcome == Outcome::Review {
                review.get_or_insert(verdict);
            } else if let Some(rewrite) = verdict.rewrite {
                *value = rewrite.value;
            }
            return Ok(None);
        }
        _ => return Ok(None),
    };
    for (key, part) in parts {
        let argument = if argument.is_empty() { key } else { argument };
        if let Some(stop) = rewrite_texts(policy, part, (argument, review), scene)? {
            return Ok(Some(stop));
        }
    }
    Ok(None)
}

/// Puts rewritten arguments in place, and the message that they make.
pub(crate) fn send_instead(args: Value, call: &mut Call<'_>) {
    if let Some(callee) = &mut call.callee {
        callee.args = Cow::Owned(args);
        (call.input, call.is_rewritten) = (Cow::Owned(callee.message()), true);
    }
}
