//! The ways to start a call, which a gate and its sessions both have.

use serde_json::Value;

use super::{Gate, Ruling, RunError, Running, Session, Stream, call::Call};
use crate::protocol::Request;

macro_rules! starts_calls {
    ($caller:ty) => {
        impl $caller {
            /// Asks whether a call may go ahead. It counts toward limits, but takes no slot and
            /// asks no approver. Whatever goes wrong is an error deny, whose cause is logged.
            pub fn check(&self, call: &Value) -> Ruling {
                let mut life = self.open("call.check", call, |it| it);
                life.outcome(call, &Value::Null).1
            }

            /// Says what [`check`](Self::check) would, with nothing counted or recorded.
            pub fn preview(&self, call: &Value) -> Ruling {
                let mut life = self.open("call.preview", call, |it| it);
                life.outcome(call, &Value::Null).1
            }

            /// Asks whether a tool's result, or a message's response, may be used.
            pub fn check_result(&self, call: &Value, result: &Value) -> Ruling {
                let add = |it: Request| it.with_payload("result", result);
                let mut life = self.open("call.check_result", call, add);
                life.outcome(call, result).1
            }

            /// The same for a message's response that comes in chunks.
            pub fn check_stream(&self, call: &Value) -> Stream {
                Stream::new(self.open("call.stream", call, |it| it), call.clone())
            }

            /// Checks a call, asks the approver if need be, runs `work` on this thread, and checks
            /// its result. The call's slots come back however it ends, and a panic then goes on.
            pub fn run<E>(
                &self,
                call: &Value,
                work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
            ) -> Result<Value, RunError<E>> {
                self.run_approved(call, &Value::Null, work)
            }

            /// As [`run`](Self::run), with a saved [`Ruling::review`] of exactly this call, which
            /// you thereby say that a person has approved.
            pub fn run_approved<E>(
                &self,
                call: &Value,
                review: &Value,
                work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
            ) -> Result<Value, RunError<E>> {
                (self.open("call.run", call, |it| it.with("approval", review))).run(call, work)
            }

            /// As [`run`](Self::run), for a tool that gives its result in parts. `review` is as
            /// for [`run_approved`](Self::run_approved).
            pub fn run_stream(
                &self,
                call: &Value,
                review: Option<&Value>,
            ) -> Result<Stream, Box<Ruling>> {
                let mut life = self.open("call.run", call, |it| it.with("approval", &review));
                let changed = life.admitted(call)?;
                Ok(Stream::new(life, changed.unwrap_or_else(|| call.clone())))
            }

            /// Runs the call in a saved [`Ruling::review`], which you thereby say that a person has
            /// approved. A review is good once, for a week, and for exactly that call.
            pub fn resume<E>(
                &self,
                review: &Value,
                work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
            ) -> Result<Value, RunError<E>> {
                self.resume_with(review, &Value::Null, work)
            }

            /// As [`resume`](Self::resume), with the fields that the caller has at present, such
            /// as a role. If they are not those that were reviewed, the review does not hold.
            pub fn resume_with<E>(
                &self,
                review: &Value,
                fields: &Value,
                work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
            ) -> Result<Value, RunError<E>> {
                let life = self.open("call.resume", fields, |it| it.with("approval", review));
                life.run(&review["call"], work)
            }

            fn open(&self, op: &str, call: &Value, add: impl FnOnce(Request) -> Request) -> Call {
                Call::open(&self.origin().0.sandbox, || {
                    let request = Request::new(op).with("session", &self.origin().1);
                    add(request.with("call", call))
                })
            }
        }
    };
}

starts_calls!(Gate);
starts_calls!(Session<'_>);
