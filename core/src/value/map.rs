//! A map as one sorted list. A tree would take 600 bytes for the smallest map.

use super::Value;
use crate::prelude::*;

/// Values by key, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Map(Vec<(String, Value)>);

impl Map {
    /// A key that comes twice is unreadable, since the tool might take either value.
    pub(crate) fn new(mut entries: Vec<(String, Value)>) -> Self {
        if !entries.is_sorted_by(|(a, _), (b, _)| a < b) {
            sort_entries(&mut entries);
            entries.dedup_by(|(key, _), (kept, value)| {
                if key == kept {
                    *value = Value::unreadable("it holds a key that is given twice");
                }
                key == kept
            });
        }
        Self(entries)
    }

    pub(crate) fn into_entries(self) -> Vec<(String, Value)> {
        self.0
    }

    #[cfg(feature = "plan")]
    pub(crate) fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        self.0.retain(|(key, _)| is_kept(key));
    }

    /// The value under a key.
    pub fn get(&self, key: &str) -> Option<&Value> {
        // In a small map, comparing lengths first beats halving.
        if self.0.len() <= 8 {
            return self
                .0
                .iter()
                .find(|(held, _)| held == key)
                .map(|(_, it)| it);
        }
        let at = self.0.binary_search_by(|(held, _)| held.as_str().cmp(key));
        Some(&self.0[at.ok()?].1)
    }

    /// Sets the value under a key.
    pub fn insert(&mut self, key: &str, value: Value) {
        match self.0.binary_search_by(|(held, _)| held.as_str().cmp(key)) {
            Ok(at) => self.0[at].1 = value,
            Err(at) => self.0.insert(at, (key.into(), value)),
        }
    }

    #[cfg(feature = "gate")]
    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (&str, &mut Value)> {
        self.0.iter_mut().map(|(key, value)| (key.as_str(), value))
    }

    /// The entries, in the order of their keys.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }
}

fn sort_entries(entries: &mut [(String, Value)]) {
    // The smallest build has no room for a second sort.
    #[cfg(feature = "full-patterns")]
    if entries.len() > 1024 {
        let sources = order_of_many(entries);
        return crate::sort::arrange(entries, sources);
    }
    sort_by(entries, |(a, _), (b, _)| a.cmp(b));
}

/// For each place, the position of the entry that belongs there. Keys lie all over memory, so
/// this sorts copies of seven bytes of each, and fetches the next seven only to break a tie.
#[cfg(feature = "full-patterns")]
fn order_of_many(entries: &[(String, Value)]) -> Vec<usize> {
    const GOES_ON: u8 = 8;
    let mut order: Vec<(u64, usize)> = (0..entries.len()).map(|at| (0, at)).collect();
    let mut ties = vec![(0..order.len(), 0)];
    while let Some((places, offset)) = ties.pop() {
        let mut start = places.start;
        let tied = &mut order[places];
        for (piece, at) in tied.iter_mut() {
            let rest = &entries[*at].0.as_bytes()[offset..];
            // The last byte is the length, which tells the end of a key from a zero in it.
            let mut bytes = [0, 0, 0, 0, 0, 0, 0, rest.len().min(GOES_ON.into()) as u8];
            bytes[..7]
                .iter_mut()
                .zip(rest)
                .for_each(|(to, from)| *to = *from);
            *piece = u64::from_be_bytes(bytes);
        }
        tied.sort_unstable_by_key(|(piece, _)| *piece);
        for run in tied.chunk_by(|a, b| a.0 == b.0) {
            if run.len() > 1 && run[0].0 as u8 == GOES_ON {
                ties.push((start..start + run.len(), offset + 7));
            }
            start += run.len();
        }
    }
    order.into_iter().map(|(_, at)| at).collect()
}

/// A key that comes twice becomes [`Value::Unreadable`].
impl<Key: Into<String>> FromIterator<(Key, Value)> for Map {
    fn from_iter<I: IntoIterator<Item = (Key, Value)>>(entries: I) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (key.into(), value));
        Self::new(entries.collect())
    }
}
