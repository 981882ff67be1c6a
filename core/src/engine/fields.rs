//! The parts of a context that rules read. A host need send nothing else.

use hashbrown::HashMap;

use crate::{
    limits,
    prelude::*,
    value::{NULL, Value},
};

pub(super) struct Field {
    pub name: String,
    nested: usize,
    /// The top-level key spelt with the dots, if the name has any.
    dotted: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Fields {
    fields: Vec<Field>,
    numbers: HashMap<String, usize>,
    /// The keys that lead to each value that is read.
    reads: Vec<Vec<String>>,
    /// Whether each read lies inside another, so that its size is already counted.
    is_inner: Vec<bool>,
}

impl Fields {
    pub(super) fn number(&mut self, name: &str) -> usize {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        let mut read = |keys: Vec<String>| {
            self.reads.push(keys);
            self.reads.len() - 1
        };
        self.fields.push(Field {
            name: name.into(),
            nested: read(name.split('.').map(Into::into).collect()),
            dotted: name.contains('.').then(|| read(vec![name.into()])),
        });
        self.numbers.insert(name.into(), self.fields.len() - 1);
        self.fields.len() - 1
    }

    /// Call once every field has its number.
    pub(super) fn finish(&mut self) {
        let numbers = core::mem::take(&mut self.numbers);
        self.is_inner = vec![false; self.reads.len()];
        for field in &self.fields {
            let dots = field.name.match_indices('.').take(limits::DEPTH);
            self.is_inner[field.nested] = dots
                .map(|(at, _)| &field.name[..at])
                .any(|outer| numbers.contains_key(outer));
        }
    }

    pub fn reads(&self) -> &[Vec<String>] {
        &self.reads
    }

    /// Picks the reads out of a whole context.
    pub(super) fn pick<'a>(&self, context: &'a Value) -> Vec<&'a Value> {
        let walk = |keys: &Vec<String>| keys.iter().fold(context, |value, key| value.child(key));
        self.reads.iter().map(walk).collect()
    }
}

/// One value for each read.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Owned(&'a [Value]),
    Borrowed(&'a [&'a Value]),
}

impl<'a> Values<'a> {
    #[inline]
    fn get(self, read: usize) -> &'a Value {
        match self {
            Self::Owned(values) => &values[read],
            Self::Borrowed(values) => values[read],
        }
    }
}

/// The values of one context, checked against the limits.
pub(super) struct Facts<'a> {
    fields: &'a Fields,
    values: Values<'a>,
    /// By read, the part that makes it unreadable. Empty when there is none.
    faults: Vec<Option<&'a Value>>,
}

pub(crate) const TOO_LARGE: &str = "the fields that rules read hold more than 16 MiB";

impl<'a> Facts<'a> {
    #[inline]
    pub fn new(fields: &'a Fields, values: Values<'a>) -> Result<Self, String> {
        let mut faults = Vec::new();
        let mut bytes = 0;
        for (read, (keys, is_inner)) in fields.reads.iter().zip(&fields.is_inner).enumerate() {
            let levels_left = limits::DEPTH.saturating_sub(keys.len());
            match values.get(read).measure(levels_left) {
                Ok(size) if *is_inner && size <= limits::CONTEXT_BYTES => {}
                Ok(size) => bytes += size,
                Err(fault) => {
                    faults.resize(fields.reads.len(), None);
                    faults[read] = Some(fault);
                }
            }
            if bytes > limits::CONTEXT_BYTES {
                return Err(TOO_LARGE.into());
            }
        }
        Ok(Self {
            fields,
            values,
            faults,
        })
    }

    pub fn has_unreadable(&self) -> bool {
        !self.faults.is_empty()
    }

    pub fn name(&self, field: usize) -> &str {
        &self.fields.fields[field].name
    }

    /// Null when the field is missing.
    #[inline]
    pub fn get(&self, field: usize) -> &'a Value {
        let read = |read: usize| match self.faults.get(read) {
            Some(Some(fault)) => *fault,
            _ => self.values.get(read),
        };
        let field = &self.fields.fields[field];
        match read(field.nested) {
            Value::Null => field.dotted.map_or(&NULL, read),
            value => value,
        }
    }
}
