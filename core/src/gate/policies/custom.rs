//! A policy of a type that the host runs.

use crate::{
    decision::Decision,
    gate::{
        model::{Outcome, Topic, texts::check_readable},
        policy::{Judged, Policy, Traits, Verdict, scene::Scene},
    },
    names::Action,
    prelude::*,
    value::Value,
};

const TIMEOUT_MS: i64 = 5000;

pub(crate) struct Custom;

impl Policy for Custom {
    fn traits(&self) -> Traits {
        Traits {
            is_custom: true,
            rereads_arguments: true,
            counts: true,
            ..Traits::reading_all()
        }
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let answer = scene.ask(Topic::Custom, "", |scene| {
            let mut context = scene.context()?;
            if let Value::Map(context) = &mut context {
                let about = [
                    ("call_id", scene.call_id().into()),
                    ("preview", scene.is_preview().into()),
                ];
                context.insert("gatelatch", Value::map(about));
            }
            Ok(Value::map([
                ("policy", Value::from(&*scene.policy.name)),
                ("context", context),
                ("timeout_ms", TIMEOUT_MS.into()),
            ]))
        })??;
        check_readable("its answer", answer)?;
        let outcome = answer.as_text().or(answer.child("outcome").as_text());
        let outcome = outcome.and_then(|name| name.parse().ok());
        let name = scene.policy.name.clone();
        let reason = match answer.child("reason").as_text() {
            Some(reason) => scene.masked(reason),
            None => format!("Decided by policy '{name}'").into(),
        };
        Ok(
            match outcome.ok_or("it answered none of admit, transform, prefer, review and deny")? {
                Outcome::Admit => Verdict::ADMIT,
                Outcome::Deny => Verdict::deny(&reason),
                Outcome::Review => Verdict::of(Decision::new(Action::Review, &reason)),
                Outcome::Prefer => {
                    let preferred = answer.child("preferred").as_text();
                    let preferred = scene.masked(preferred.ok_or("its advice has no `preferred`")?);
                    Verdict::prefer(&preferred, &reason, scene)
                }
                Outcome::Transform => transform(answer, scene)?,
            },
        )
    }
}

fn transform(answer: &Value, scene: &Scene<'_>) -> Result<Verdict, String> {
    let (key, fits): (_, fn(&Value) -> bool) = match (scene.stage().is_before(), scene.call.tool) {
        (true, Some(_)) => ("arguments", Value::is_map),
        (true, None) => ("message", |it| it.as_text().is_some()),
        (_, Some(_)) => ("result", |it| *it != Value::Null),
        // A response may have been streamed already.
        (_, None) => return Ok(Verdict::ADMIT),
    };
    match answer.child(key) {
        value if fits(value) => Ok(Verdict::transform(value.clone(), None)),
        other => Err(format!("its transform has {} as `{key}`", other.kind())),
    }
}
