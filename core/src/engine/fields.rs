//! The parts of a context that rules read. A host need send nothing else.

use hashbrown::HashMap;

use super::fact::Fact;
use crate::{limits, prelude::*, value::Value, wire::Read};

pub(super) struct Field {
    pub name: String,
    pub nested: usize,
    /// The top-level key spelt with the dots, if the name has any.
    pub dotted: Option<usize>,
}

/// Where a read lies in the context.
pub(super) struct Shape {
    pub levels_left: usize,
    /// Whether it is inside another read, so that its size is already counted.
    pub is_inner: bool,
}

#[derive(Default)]
pub(crate) struct Fields {
    pub(super) fields: Vec<Field>,
    numbers: HashMap<String, usize>,
    pub reads: Vec<Read>,
    pub(super) shapes: Vec<Shape>,
}

impl Fields {
    pub(super) fn number(&mut self, name: &str) -> usize {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        let mut read = |keys: Vec<String>, is_fallback| {
            self.shapes.push(Shape {
                levels_left: limits::DEPTH.saturating_sub(keys.len()),
                is_inner: false,
            });
            self.reads.push(Read { keys, is_fallback });
            self.reads.len() - 1
        };
        self.fields.push(Field {
            name: name.into(),
            nested: read(name.split('.').map(Into::into).collect(), false),
            dotted: name.contains('.').then(|| read(vec![name.into()], true)),
        });
        self.numbers.insert(name.into(), self.fields.len() - 1);
        self.fields.len() - 1
    }

    /// Call once every field has its number.
    pub(super) fn finish(&mut self) {
        let numbers = core::mem::take(&mut self.numbers);
        for field in &self.fields {
            let dots = field.name.match_indices('.').take(limits::DEPTH);
            let mut outer_names = dots.map(|(at, _)| &field.name[..at]);
            self.shapes[field.nested].is_inner = outer_names.any(|name| numbers.contains_key(name));
        }
    }

    /// Picks the reads out of a whole context.
    pub(super) fn pick<'a>(&self, context: &'a Value) -> Vec<Fact<'a>> {
        let mut last = Fact::MISSING;
        let pick = |read: &Read| {
            last = match read.is_fallback && !last.is_missing() {
                true => Fact::MISSING,
                false => read
                    .keys
                    .iter()
                    .fold(context, |value, key| value.child(key))
                    .into(),
            };
            last
        };
        self.reads.iter().map(pick).collect()
    }
}
