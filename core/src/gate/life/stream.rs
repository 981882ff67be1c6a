//! A response that comes in parts, and is passed on only as it is checked.

use super::{
    Effect, Intent, Status, Why,
    advance::Turn,
    judge::{Matter, Pause},
    ticket::{Refusal, Task},
};
use crate::{
    gate::{
        model::{Outcome, Ruling, Stage},
        policies::scope,
    },
    limits,
    prelude::*,
    value::{NULL, Value},
};

/// A refusal cuts a stream only if it stood this many characters earlier too. What is refused for
/// its last word alone, such as `kill` before `deer`, may yet pass.
const SETTLING_CHARS: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Stream {
    pub has_items: bool,
    /// All that has come, or only its end if no policy reads it.
    pub text: String,
    /// How many bytes of it are out.
    pub released: usize,
    /// What is out, once that differs from the start of `text`.
    pub rewritten: Option<String>,
    /// How many more characters until the next check.
    pub due: usize,
}

impl Stream {
    fn of_text() -> Box<Self> {
        Box::new(Self {
            due: limits::STREAM_CHECK_CHARS,
            ..Self::default()
        })
    }

    /// The part of `whole` that is not out yet. `None` if it does not begin as what is out does.
    fn unreleased<'a>(&self, whole: &'a str) -> Option<&'a str> {
        let out = self.rewritten.as_deref();
        whole.strip_prefix(out.or_else(|| self.text.get(..self.released))?)
    }

    /// Lets out the text, or its rewrite, but for the last `held` characters.
    fn release(&mut self, rewrite: Option<&str>, held: usize) -> String {
        let whole = rewrite.unwrap_or(&self.text);
        let fresh = self.unreleased(whole).unwrap_or_default();
        let part = String::from(without_last(fresh, held));
        let out = &whole[..whole.len() - fresh.len() + part.len()];
        if !part.is_empty() {
            self.released = out.len();
            self.rewritten = (!self.text.starts_with(out)).then(|| out.into());
        }
        part
    }

    /// Once the whole has passed, `text` is what is left to let out.
    pub(super) fn rest(self) -> Option<Effect> {
        (!self.has_items).then_some(Effect::Release {
            text: self.text,
            gather: 0,
        })
    }
}

fn without_last(text: &str, count: usize) -> &str {
    let tail = text.char_indices().rev().take(count).last();
    &text[..tail.map_or(text.len(), |(at, _)| at)]
}

/// The text without its last few characters, and without the part of a word that this leaves.
fn settled_part(text: &str) -> &str {
    let earlier = without_last(text, SETTLING_CHARS);
    let words = earlier.trim_end_matches(|c: char| !c.is_whitespace());
    match earlier.len() - words.len() <= SETTLING_CHARS {
        true => words,
        false => earlier,
    }
}

impl Turn<'_, '_> {
    pub fn take_text(&mut self, text: &str) {
        // Such text is let out as it comes, and no admission has asked the kill switch.
        let is_unasked = self.ticket.stream.is_none()
            && self.ticket.intent == Intent::Stream
            && !self.is_judged();
        let stream = self.ticket.stream.get_or_insert_with(Stream::of_text);
        if is_unasked {
            stream.due = 0;
        } else if stream.has_items {
            return self.take_item(text.into());
        }
        stream.text.push_str(text);
        stream.due = stream.due.saturating_sub(text.chars().count());
        match stream.due {
            0 => self.ticket.turn_to(Task::JudgeText),
            _ => self.release_text(None),
        }
    }

    pub fn take_item(&mut self, item: Value) {
        let stream = self.ticket.stream.get_or_insert_default();
        if !stream.text.is_empty() {
            let cause = "the stream began with text, and then gave another kind of value";
            return self.refuse(Why::Refused, Refusal::new(cause));
        }
        (stream.has_items, self.ticket.result) = (true, item);
        self.ticket.turn_to(Task::JudgeItem);
    }

    pub fn drain(&mut self, text: &str) {
        let stream = self.ticket.stream.get_or_insert_with(Stream::of_text);
        stream.text.push_str(text);
        self.ticket.result = match stream.has_items {
            true => Value::Null,
            false => stream.text.as_str().into(),
        };
        self.ticket.turn_to(Task::JudgeResult);
    }

    pub fn judge_item(&mut self) -> Result<(), Pause> {
        let item = self.ticket.result.clone();
        let mut ruling = self.rule_on(&item, false)?;
        if !ruling.decision.allowed {
            self.cut(ruling);
            return Ok(());
        }
        self.ticket.result = Value::Null;
        self.ticket.turn_to(Task::Work);
        self.effects.push(Effect::ReleaseItem {
            is_rewritten: ruling.result.is_some(),
            item: ruling.result.take().unwrap_or(item),
        });
        Ok(())
    }

    pub fn judge_text(&mut self) -> Result<(), Pause> {
        let stream = self.ticket.stream.as_ref();
        let text = stream.map_or(Value::Null, |it| it.text.as_str().into());
        let mut ruling = self.rule_on(&text, true)?;
        if !ruling.decision.allowed && self.is_beyond_cure(&text, &ruling)? {
            ruling = self.rule_on(&text, false)?;
            if !ruling.decision.allowed {
                self.cut(ruling);
                return Ok(());
            }
        }
        self.ticket.turn_to(Task::Work);
        let stream = self.ticket.stream.get_or_insert_default();
        stream.due = match &ruling.holdback {
            Some(holdback) => holdback.next_check,
            None => SETTLING_CHARS.max(stream.text.len() / limits::STREAM_CHECKS_PER_DOUBLING),
        };
        self.release_text(Some(&ruling));
        Ok(())
    }

    fn rule_on(&mut self, part: &Value, is_tentative: bool) -> Result<Box<Ruling>, Pause> {
        self.rule(Matter::Part { part, is_tentative })
    }

    /// Whether the whole response would be refused too, as far as its start can tell.
    fn is_beyond_cure(&mut self, text: &Value, refusal: &Ruling) -> Result<bool, Pause> {
        // The kill switch is the first policy.
        if refusal.decision.error || refusal.findings.len() <= 1 {
            return Ok(true);
        } else if refusal.outcome == Outcome::Review && self.ticket.is_tool() {
            // A person can be asked about a tool's result once it is whole.
            return Ok(false);
        }
        let settled = settled_part(text.as_text().unwrap_or_default());
        if self.rule_on(&settled.into(), true)?.decision.allowed {
            return Ok(false);
        }
        // A rule that refuses an empty response wants something that may still come.
        let is_by_rule = refusal.findings.iter().any(|it| it.prebuilt.is_some());
        let empty = is_by_rule.then(|| self.rule_on(&"".into(), true));
        Ok(empty
            .transpose()?
            .is_none_or(|it| it.decision != refusal.decision))
    }

    fn cut(&mut self, refusal: Box<Ruling>) {
        self.stop(Why::Refused, &refusal.decision.reason);
        self.conclude(refusal, Stage::Partial(&NULL), Status::Refused);
    }

    /// Whether a policy reads the response. A request may bring a scope of its own.
    fn is_judged(&self) -> bool {
        self.life.gate.judges_response(self.ticket.is_tool())
            || scope::is_in_request(&self.ticket.call)
    }

    /// Lets out what may go after this check, or between two checks.
    fn release_text(&mut self, check: Option<&Ruling>) {
        let (gate, is_judged) = (&self.life.gate, self.is_judged());
        let hold_back = gate.options.hold_back;
        let stream = self.ticket.stream.get_or_insert_default();
        let (text, gather) = match check {
            Some(ruling) if !ruling.decision.allowed => (String::new(), stream.due),
            _ if !is_judged => {
                let text = stream.release(None, 0);
                if !gate.reads_result() && stream.rewritten.is_none() {
                    // The end is kept for the policies of a reload.
                    let dropped = without_last(&stream.text, hold_back).len();
                    stream.text.drain(..dropped);
                    stream.released = stream.text.len();
                }
                // A ticket that holds a long text is dear to send for each word.
                let step = stream.text.len() / limits::STREAM_CHECKS_PER_DOUBLING;
                let is_long = step > limits::STREAM_CHECK_CHARS;
                (text, if is_long { step } else { 1 })
            }
            Some(Ruling { result, .. }) => match result {
                None => (stream.release(None, hold_back), stream.due),
                Some(Value::Text(new)) => (stream.release(Some(new), hold_back), stream.due),
                Some(_) => (String::new(), stream.due),
            },
            None => (String::new(), stream.due),
        };
        self.effects.push(Effect::Release { text, gather });
    }

    /// Works out what is left to let out, once the whole has been judged.
    pub fn settle_stream(&mut self, ruling: &mut Ruling) {
        let Some(stream) = self.ticket.stream.as_mut() else {
            return;
        };
        let result = ruling.result.take();
        if stream.has_items || !ruling.decision.allowed {
            return;
        }
        let whole = result.as_ref().map_or(Some(&*stream.text), Value::as_text);
        match whole.and_then(|whole| stream.unreleased(whole)) {
            Some(rest) => stream.text = rest.into(),
            None => *ruling = Ruling::error_deny("a policy rewrote text that was already out"),
        }
    }
}
