//! The parts of a context that rules read. A host need send nothing else.

use hashbrown::HashMap;

use super::{Read, fact::Fact};
use crate::{limits, prelude::*, value::Value};

/// Where a field lies in the context.
pub(super) struct Place {
    pub levels_left: usize,
    /// Whether it is inside another field, so that its size is already counted.
    pub is_inner: bool,
}

/// A field is known by its position.
#[derive(Default)]
pub(crate) struct Fields {
    numbers: HashMap<String, usize>,
    pub reads: Vec<Read>,
    pub(super) places: Vec<Place>,
}

impl Fields {
    pub(super) fn number(&mut self, name: &str) -> usize {
        *self.numbers.entry_ref(name).or_insert_with(|| {
            self.reads.push(Read {
                keys: name.split('.').map(Into::into).collect(),
                fallback: name.contains('.').then(|| name.into()),
            });
            self.reads.len() - 1
        })
    }

    /// Call once every field has its number.
    pub(super) fn finish(&mut self) {
        let numbers = core::mem::take(&mut self.numbers);
        let place = |read: &Read| {
            let name = read.fallback.as_deref().unwrap_or_default();
            let mut dots = name.match_indices('.').take(limits::DEPTH);
            Place {
                levels_left: limits::DEPTH.saturating_sub(read.keys.len()),
                is_inner: dots.any(|(at, _)| numbers.contains_key(&name[..at])),
            }
        };
        self.places = self.reads.iter().map(place).collect();
    }

    /// Picks the fields out of a whole context.
    pub(super) fn pick<'a>(&self, context: &'a Value) -> Vec<Fact<'a>> {
        let pick = |read: &Read| {
            let nested = read
                .keys
                .iter()
                .fold(context, |value, key| value.child(key));
            match (nested, &read.fallback) {
                (Value::Null, Some(key)) => context.child(key).into(),
                _ => nested.into(),
            }
        };
        self.reads.iter().map(pick).collect()
    }
}
