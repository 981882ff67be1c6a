//! Records that were made while the stream could not take them.

use std::collections::VecDeque;

use gatelatch_native::report;

const MOST_BYTES: usize = 16 << 20;
const IN_ONE_STEP: usize = 1000;

#[derive(Default)]
pub struct Backlog {
    records: VecDeque<String>,
    bytes: usize,
    dropped: u64,
    /// The step that the first so many were sent in. They are sent in no other, so none lands twice.
    sent: Option<(u64, usize)>,
}

impl Backlog {
    pub fn push(&mut self, record: String) {
        if self.bytes + record.len() > MOST_BYTES {
            self.dropped += 1;
        } else {
            self.bytes += record.len();
            self.records.push_back(record);
        }
    }

    /// The oldest records and their step, which is `fresh` unless they have been sent before.
    pub fn next(&mut self, fresh: u64) -> Option<(u64, Vec<String>)> {
        let count = Some(self.records.len().min(IN_ONE_STEP)).filter(|&it| it > 0)?;
        let (step, count) = *self.sent.get_or_insert((fresh, count));
        Some((step, self.records.iter().take(count).cloned().collect()))
    }

    /// What `next` gave is in the stream.
    pub fn settle(&mut self) {
        let count = self.sent.take().map_or(0, |it| it.1);
        self.bytes -= (self.records.drain(..count).map(|it| it.len())).sum::<usize>();
        self.report_dropped();
    }

    pub fn abandon(&mut self) {
        self.dropped += self.records.len() as u64;
        self.report_dropped();
    }

    fn report_dropped(&mut self) {
        if let count @ 1.. = std::mem::take(&mut self.dropped) {
            let why = format!("{count} records did not reach the stream in Redis");
            report::error(&why, None);
        }
    }
}
