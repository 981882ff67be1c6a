//! A response that comes in parts, and is passed on only as it is checked.

use std::{mem::take, sync::Arc};

use serde_json::Value;

use super::{Ruling, call::Call, lock, sandbox::Mailbox, values};

/// Takes a response in parts, and gives what may be passed on. After a refusal, every method gives
/// that refusal. Dropping it cancels the call, and frees its slots.
#[must_use]
pub struct Stream {
    life: Call,
    call: Value,
    /// Text that the gate has no use for yet.
    gathered: String,
    chars_wanted: usize,
    ending: Option<(String, Ruling)>,
}

/// Reaches a [`Stream`] from another thread, such as its reader's or its source's.
#[derive(Clone)]
pub struct StreamControl(Arc<Mailbox>);

impl StreamControl {
    /// Cancels the call at the stream's next use, or at once if it is waiting for your code. That
    /// use gives an error, whose ruling may allow, since no policy refused.
    pub fn cancel(&self) {
        lock(&self.0.mail).wants_cancel = true;
        self.0.bell.ring();
    }

    /// Whether the stream has found that its source must give up.
    pub fn is_stopped(&self) -> bool {
        lock(&self.0.mail).is_stopped
    }
}

impl Stream {
    pub(super) fn new(life: Call, call: Value) -> Self {
        Self {
            life,
            call,
            gathered: String::new(),
            chars_wanted: 0,
            ending: None,
        }
    }

    /// As [`Running::call`](crate::Running::call).
    pub fn call(&self) -> &Value {
        &self.call
    }

    /// As [`Running::is_stopped`](crate::Running::is_stopped).
    pub fn is_stopped(&mut self) -> bool {
        self.life.is_stopped()
    }

    /// A handle for other threads.
    pub fn control(&self) -> StreamControl {
        StreamControl(Arc::clone(&self.life.mailbox))
    }

    /// Takes a chunk, and gives the text that may go out, which is often empty.
    pub fn push(&mut self, chunk: &str) -> Result<String, Box<Ruling>> {
        self.gathered.push_str(chunk);
        self.chars_wanted = self.chars_wanted.saturating_sub(chunk.chars().count());
        if self.chars_wanted > 0 && !self.life.is_stopped() {
            return Ok(String::new());
        }
        let text = take(&mut self.gathered);
        self.life.tell("chunk", |it| it.with_payload("text", &text));
        self.check_is_open()?;
        let release = take(&mut self.life.handover);
        self.chars_wanted = release.gather;
        // In a stream of other values, text is one more item.
        let item = || serde_json::from_str(release.item.as_ref()?.get()).ok();
        Ok(release.text.or_else(item).unwrap_or_default())
    }

    /// Takes a value of a tool that yields other things than text, and gives it as it may be used.
    pub fn push_item(&mut self, item: Value) -> Result<Value, Box<Ruling>> {
        self.life.tell("chunk", |it| it.with_payload("item", &item));
        let release = take(&mut self.life.handover);
        let rewritten = values::read(release.item.as_deref().filter(|_| release.rewritten), &item);
        if let Err(cause) = &rewritten {
            self.life.fault(cause.clone());
        }
        self.check_is_open()?;
        Ok(match release.rewritten {
            true => rewritten.ok().flatten().unwrap_or_default(),
            false => item,
        })
    }

    /// Says that the source has ended, and gives the text that was held back.
    pub fn finish(mut self) -> Result<String, Box<Ruling>> {
        let text = take(&mut self.gathered);
        (self.life).tell("drained", |it| it.with_payload("text", &text));
        self.end("allowed")?;
        Ok(self.life.handover.text.take().unwrap_or_default())
    }

    /// Says that the source has failed. The error is a refusal that came first.
    pub fn fail(mut self) -> Result<(), Box<Ruling>> {
        self.life.tell("failed", |it| it);
        self.end("failed")
    }

    /// Says that the reader has given up. The error is a refusal that came first.
    pub fn cancel(mut self) -> Result<(), Box<Ruling>> {
        self.life.tell("cancel", |it| it);
        self.end("cancelled")
    }

    fn check_is_open(&mut self) -> Result<(), Box<Ruling>> {
        match self.life.is_stopped() {
            true => Err(self.outcome().1.clone().into()),
            false => Ok(()),
        }
    }

    fn end(&mut self, wanted: &str) -> Result<(), Box<Ruling>> {
        match self.outcome() {
            (status, _) if status == wanted => Ok(()),
            (_, ruling) => Err(ruling.clone().into()),
        }
    }

    fn outcome(&mut self) -> &(String, Ruling) {
        (self.ending).get_or_insert_with(|| self.life.outcome(&self.call, &Value::Null))
    }
}
