//! A whole store as text: a header line, then one line for each entry.

use super::{Cell, Store};
use crate::{prelude::*, source::decode_text, value::Value};

const FORMAT: &str = "gatelatch-state";
const FORMAT_VERSION: i64 = 1;

impl Store {
    /// All that has not expired by this time, for [`Store::restore`]. It holds no private key.
    /// If the clock has just leapt ahead, it also holds what expired in that leap.
    pub fn save(&self, unix_ms: i64) -> String {
        let mut clock = self.clock;
        clock.read(unix_ms);
        let past = clock.now - clock.doubt_ms();
        let live = self.cells.iter().filter(|(_, (it, _))| it.expires > past);
        let mut entries: Vec<_> = live.map(|(key, (cell, _))| (&**key, cell)).collect();
        sort_by(&mut entries, |a, b| a.0.cmp(b.0));
        let header = Value::map([
            ("format", FORMAT.into()),
            ("format_version", FORMAT_VERSION.into()),
            ("entries", (entries.len() as i64).into()),
        ]);
        let line = |(key, cell): (&str, &Cell)| Value::List(vec![key.into(), cell.to_value()]);
        let lines = [header].into_iter().chain(entries.into_iter().map(line));
        lines.map(|line| line.to_json() + "\n").collect()
    }

    /// Replaces every entry with those that [`Store::save`] wrote. On an error, which names the
    /// line, nothing changes. The entries may be more than its capacity: none is dropped.
    pub fn restore(&mut self, saved: &[u8]) -> Result<(), String> {
        let text = decode_text(saved).ok_or("the saved state is not text")?;
        let lines = (1..)
            .zip(text.lines())
            .filter(|(_, it)| !it.trim().is_empty());
        let read =
            |line: &str| Value::from_stored_json("state", line.as_bytes()).unwrap_or_default();
        let mut lines = lines.map(|(number, line)| (number, read(line)));
        let (_, header) = lines.next().unwrap_or((1, Value::Null));
        if header.child("format").as_text() != Some(FORMAT) {
            return Err("line 1: this is not the saved state of a gate".into());
        } else if *header.child("format_version") != FORMAT_VERSION.into() {
            return Err("line 1: the state is of a newer format; upgrade Gatelatch".into());
        }
        let mut store = Self::in_memory(self.capacity);
        for (number, entry) in lines {
            match (
                entry.child("0").as_text(),
                Cell::from_value(entry.child("1")),
            ) {
                (Some(key), Some(cell)) if !store.cells.contains_key(key) => {
                    store.insert(key, cell)
                }
                _ => {
                    return Err(format!(
                        "line {number}: the entry is damaged; restore a backup"
                    ));
                }
            }
        }
        if *header.child("entries") != (store.size() as i64).into() {
            return Err("the saved state has lost or gained lines; restore a backup".into());
        }
        store.clock = self.clock;
        *self = store;
        Ok(())
    }
}
