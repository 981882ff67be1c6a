//! Looks into a map node, and makes changed copies of it. Any other node is left as it is.

use super::{Entry, Kind, Node};
use crate::prelude::*;

impl Node {
    pub fn get(&self, key: &str) -> Option<&Self> {
        let entry = self.entries()?.iter().find(|entry| &*entry.key == key)?;
        Some(&entry.value)
    }

    pub fn has_only(&self, keys: &[&str]) -> bool {
        self.entries()
            .is_some_and(|it| it.iter().all(|entry| keys.contains(&&*entry.key)))
    }

    pub fn without(&self, keys: &[&str]) -> Self {
        self.edited(|entries| entries.retain(|entry| !keys.contains(&&*entry.key)))
    }

    pub fn with(&self, key: &str, value: Self) -> Self {
        self.edited(
            |entries| match entries.iter_mut().find(|entry| &*entry.key == key) {
                Some(entry) => entry.value = value,
                None => entries.push(Entry {
                    key: key.into(),
                    key_span: self.span,
                    value,
                }),
            },
        )
    }

    fn entries(&self) -> Option<&[Entry]> {
        match &self.kind {
            Kind::Map(entries) => Some(entries),
            _ => None,
        }
    }

    fn edited(&self, edit: impl FnOnce(&mut Vec<Entry>)) -> Self {
        let Some(mut entries) = self.entries().map(<[_]>::to_vec) else {
            return self.clone();
        };
        edit(&mut entries);
        Self {
            span: self.span,
            kind: Kind::Map(entries.into()),
        }
    }
}
