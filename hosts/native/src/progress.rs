//! Carries out the effects of a call that need no waiting, and gathers the rest.

use gatelatch_core::Value;
use gatelatch_core::gate::Question;
use gatelatch_core::gate::life::{Effect, Event, Finish};

/// How far a call has got: it waits for the log, its tool may run, or it has finished.
#[derive(Default)]
pub struct Progress {
    pub records: Vec<Value>,
    /// Whether the records must be written first. A call then goes on with [`Event::Recorded`].
    pub awaits_log: bool,
    /// The agent's, after the last ruling.
    pub trust: Option<i64>,
    /// Whether the tool must run on the ticket's call, and not on the one given.
    pub is_rewritten: bool,
    pub finish: Option<Finish>,
}

impl Progress {
    /// Takes in the effects of one step, and gives the event that follows at once, if one does.
    pub fn note(
        &mut self,
        effects: Vec<Effect>,
        (call, step_ms): (&Value, f64),
        answer: impl Fn(&Question) -> Result<Value, String>,
    ) -> Option<Event> {
        let mut next = None;
        for effect in effects {
            match effect {
                Effect::Ask(question) => next = Some(Event::Answer(answer(&question))),
                Effect::Wake => next = Some(Event::Wake),
                Effect::Record(record) => {
                    (self.awaits_log, self.trust) = (record.wait, record.ruling.trust);
                    self.records.push(record.to_value(call, step_ms));
                }
                Effect::Run { is_rewritten, .. } => self.is_rewritten = is_rewritten,
                Effect::Finish(finish) => self.finish = Some(finish),
                // Nothing streams or listens here, and a call that is stopped also finishes.
                _ => {}
            }
        }
        next
    }
}
