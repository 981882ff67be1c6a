//! Numbers for the steps that repeat.

use hashbrown::HashMap;

use super::{Advanced, Edits, is_null};
use crate::{
    gate::{
        Outcome, REQUEST_SOURCE, Ruling, Stage,
        life::{Effect, Finish, Record},
    },
    prelude::*,
    protocol::calls,
    value::Value,
};

/// Past this many, steps are no longer numbered.
const MOST_NUMBERS: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Numbers {
    known: HashMap<Vec<u32>, u32>,
    signature: Vec<u32>,
}

pub(super) enum Number {
    Known(u32),
    New(u32),
}

impl Numbers {
    pub fn of(&mut self, advanced: &Advanced<'_>, edits: &Edits) -> Option<Number> {
        self.sign(advanced, edits)?;
        if let Some(&number) = self.known.get(&self.signature) {
            return Some(Number::Known(number));
        }
        let number = self.known.len();
        (number < MOST_NUMBERS).then(|| {
            self.known.insert(self.signature.clone(), number as u32);
            Number::New(number as u32)
        })
    }

    /// Writes down all that tells this step from others. `None` if calls could differ in more.
    fn sign(&mut self, advanced: &Advanced<'_>, edits: &Edits) -> Option<()> {
        let Advanced {
            ticket, session, ..
        } = advanced;
        if advanced.had_text
            || advanced.owns_call
            || !edits.is_only_borrowing()
            || !is_null(session.child("action"))
        {
            return None;
        }
        let signature = &mut self.signature;
        signature.clear();
        let flags = [
            ticket.is_over(),
            ticket.is_positional,
            is_sessions_agent(session),
            edits.call.is_some(),
        ];
        signature.push(flags.iter().fold(0, |all, &it| 2 * all + u32::from(it)));
        match &advanced.effects[..] {
            [] => {}
            [Effect::Record(record), Effect::Run { .. }] => {
                sign_record(record, advanced, signature)?
            }
            [Effect::Record(record), Effect::Finish(finish)] if finish.review.is_none() => {
                sign_record(record, advanced, signature)?;
                signature.push(finish.status as u32);
            }
            // A preview has no record.
            [
                Effect::Finish(Finish {
                    outcome: Outcome::Admit,
                    decision,
                    ..
                }),
            ] => {
                signature.push(decision.action as u32);
                let names = [
                    &decision.matched_rule,
                    &decision.policy_name,
                    &decision.backend,
                ];
                let texts = names.map(|it| it.as_deref().unwrap_or_default());
                sign_texts(texts.into_iter().chain([&*decision.reason]), signature);
            }
            _ => return None,
        }
        for path in &edits.borrowed {
            sign_texts(path.iter().map(String::as_str), signature);
        }
        Some(())
    }
}

fn sign_record(record: &Record, advanced: &Advanced<'_>, signature: &mut Vec<u32>) -> Option<()> {
    let Ruling {
        decision,
        outcome,
        holdback: None,
        context: None,
        findings,
        alerts,
        ..
    } = &*record.ruling
    else {
        return None;
    };
    let ends_in_denial = findings.last().is_some_and(|it| it.says(Outcome::Deny))
        // The reason for a call between agents has a prefix, which a number does not record.
        && is_null(advanced.ticket.call.child("to_agent"));
    if decision.error
        || !alerts.is_empty()
        || !(*outcome == Outcome::Admit || ends_in_denial)
        || advanced.readings != findings.len() + 1
    {
        return None;
    }
    signature.push(match record.stage {
        Stage::Abort(ending) => 4 + ending as u32,
        Stage::Partial(_) => return None,
        Stage::End(_) => 3,
        Stage::Result(_) => 2,
        Stage::Preview | Stage::Check | Stage::Begin => 1,
    });
    signature.push(findings.len() as u32);
    for finding in findings {
        // A request's own scope has a name that only this request knows.
        if !finding.notes.is_empty() || finding.policy.source == REQUEST_SOURCE {
            return None;
        }
        signature.push(match finding.decision {
            Some(_) => finding.prebuilt? + 1,
            None => 0,
        });
    }
    Some(())
}

fn sign_texts<'a>(texts: impl Iterator<Item = &'a str>, signature: &mut Vec<u32>) {
    for text in texts {
        signature.extend(text.bytes().map(u32::from));
        signature.push(u32::MAX - 1);
    }
    signature.push(u32::MAX);
}

fn is_sessions_agent(session: &Value) -> bool {
    matches!(session, Value::Map(fields) if fields.get("agent_id").is_some())
}

/// A record without its times, its agent and its action, which the host has.
pub(super) fn shared_record(record: &Record, session: &Value) -> Value {
    let summary = Value::Map(record.ruling.summary(record.stage));
    let mut effect = calls::record_effect(summary, None, false);
    if let Value::Map(effect) = &mut effect {
        effect.insert("is_sessions_agent", is_sessions_agent(session).into());
    }
    effect
}
