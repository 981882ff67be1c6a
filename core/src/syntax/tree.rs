//! Builds nodes from a reader's events, and keeps them within the limits.

use alloc::rc::Rc;

use hashbrown::HashMap;

use super::{Entry, Kind, Node};
use crate::{
    diagnostic::{Problem, Span},
    limits,
    prelude::*,
    text::quote,
};

/// Readers number anchors from 1, and give this for a value that has none.
const NO_ANCHOR: usize = 0;
const VALUE_BYTES: usize = 16;

/// How large a node is with its aliases written out.
#[derive(Clone, Copy)]
struct Extent {
    bytes: usize,
    levels: usize,
}

struct Open {
    span: Span,
    is_map: bool,
    anchor: usize,
    children: Vec<Node>,
    extent: Extent,
}

pub(super) fn too_deep(span: Span) -> Problem {
    span.problem("too-deep", "the file is nested deeper than 64 levels")
        .help("flatten it")
}

#[derive(Default)]
pub(super) struct TreeBuilder {
    documents: Vec<Node>,
    open: Vec<Open>,
    anchors: HashMap<usize, (Node, Extent)>,
    #[cfg(feature = "yaml")]
    alias_bytes: usize,
    repeated_keys: Vec<Problem>,
}

impl TreeBuilder {
    pub fn finish(self) -> (Vec<Node>, Vec<Problem>) {
        (self.documents, self.repeated_keys)
    }

    pub fn scalar(&mut self, span: Span, kind: Kind, anchor: usize) -> Result<(), Problem> {
        let node = Node { span, kind };
        let bytes = VALUE_BYTES + node.spelling().map_or(0, str::len);
        self.add(node, Extent { bytes, levels: 0 }, anchor);
        Ok(())
    }

    pub fn open(&mut self, span: Span, is_map: bool, anchor: usize) -> Result<(), Problem> {
        self.check_depth(1, span)?;
        self.open.push(Open {
            span,
            is_map,
            anchor,
            children: Vec::new(),
            extent: Extent {
                bytes: VALUE_BYTES,
                levels: 1,
            },
        });
        Ok(())
    }

    pub fn close(&mut self) -> Result<(), Problem> {
        if let Some(open) = self.open.pop() {
            // A collection has no token of its own to underline, so use its first.
            let span = open.children.first().map_or(open.span, |first| first.span);
            let kind = match open.is_map {
                true => Kind::Map(self.entries(&open.children)?.into()),
                false => Kind::List(open.children.into()),
            };
            self.add(Node { span, kind }, open.extent, open.anchor);
        }
        Ok(())
    }

    #[cfg(feature = "yaml")]
    pub fn alias(&mut self, span: Span, anchor: usize) -> Result<(), Problem> {
        let Some((node, extent)) = self.anchors.get(&anchor).cloned() else {
            return Err(span.problem("syntax", "this alias is inside the value that it names"));
        };
        self.check_depth(extent.levels, span)?;
        self.alias_bytes += extent.bytes;
        if self.alias_bytes > limits::ALIAS_BYTES {
            return Err(span
                .problem("aliases-too-large", "aliases expand to more than 16 MiB")
                .help("use fewer aliases of large values"));
        }
        self.add(Node { span, ..node }, extent, NO_ANCHOR);
        Ok(())
    }

    fn check_depth(&self, levels: usize, span: Span) -> Result<(), Problem> {
        match self.open.len() + levels <= limits::DEPTH {
            true => Ok(()),
            false => Err(too_deep(span)),
        }
    }

    fn add(&mut self, node: Node, extent: Extent, anchor: usize) {
        if anchor != NO_ANCHOR {
            self.anchors.insert(anchor, (node.clone(), extent));
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.extent.bytes += extent.bytes;
                parent.extent.levels = parent.extent.levels.max(extent.levels + 1);
                parent.children.push(node);
            }
            None => self.documents.push(node),
        }
    }

    /// Pairs keys with values, and fills in what `<<` brings.
    fn entries(&mut self, children: &[Node]) -> Result<Vec<Entry>, Problem> {
        let mut entries = Vec::with_capacity(children.len() / 2);
        let mut first_lines: HashMap<&Rc<str>, u32> = HashMap::with_capacity(children.len() / 2);
        let mut merged: &[Node] = &[];
        for [key_node, value] in children.as_chunks().0 {
            let (Kind::Quoted(key) | Kind::Bare(key)) = &key_node.kind else {
                return Err(key_node
                    .span
                    .problem("syntax", "a key must be text")
                    .help("put a value that starts with `{` or `[` in quotes"));
            };
            // In braces, YAML would join such a comment to the key after it, and so lose that key.
            if matches!(key_node.kind, Kind::Bare(_))
                && (key.starts_with("//") || key.starts_with("/*"))
            {
                let problem = key_node
                    .span
                    .problem("syntax", "this is not a YAML comment");
                return Err(problem.help("start a comment with `#`"));
            }
            if let Some(line) = first_lines.insert(key, key_node.span.line) {
                let message = format!("the key {} is given twice", quote(key));
                let problem = key_node.span.problem("duplicate-key", message);
                self.repeated_keys
                    .push(problem.help(format!("remove it here or on line {line}")));
            } else if &**key == "<<" && matches!(key_node.kind, Kind::Bare(_)) {
                merged = match &value.kind {
                    Kind::List(maps) => maps,
                    _ => core::slice::from_ref(value),
                };
            } else {
                entries.push(Entry {
                    key: key.clone(),
                    key_span: key_node.span,
                    value: value.clone(),
                });
            }
        }
        for map in merged {
            let Kind::Map(inherited) = &map.kind else {
                let message = "`<<` takes a map or a list of maps";
                return Err(map.span.problem("syntax", message));
            };
            for entry in inherited.iter() {
                if first_lines.insert(&entry.key, 0).is_none() {
                    entries.push(entry.clone());
                }
            }
        }
        Ok(entries)
    }
}
