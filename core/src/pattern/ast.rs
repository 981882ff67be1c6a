//! The tree of a pattern, with every flag already applied.

// The lite build refuses backtracking, so it never reads those details.
#![cfg_attr(not(feature = "full-patterns"), allow(dead_code))]

use super::{
    set::{IgnoreCase, Set},
    unicode::Repertoire,
};
use crate::prelude::*;

/// A pattern that has parsed.
#[derive(Debug)]
pub(crate) struct Tree {
    pub(super) root: Node,
    pub(super) groups: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Node {
    Char(u32, IgnoreCase),
    Set(Set),
    Look(Look),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat(Box<Node>, Count),
    Capture(usize, Box<Node>),
    Atomic(Box<Node>),
    Around {
        /// How many characters before this place it starts: 0 for a lookahead.
        behind: usize,
        negated: bool,
        inner: Box<Node>,
    },
    Reference(usize, IgnoreCase),
    /// `(?(group)yes|no)`.
    Conditional(usize, Box<[Node; 2]>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Count {
    pub min: u32,
    pub max: Option<u32>,
    pub lazy: bool,
}

impl Count {
    /// How often a matcher writes the item out: an unbounded repeat takes one more for its loop.
    pub fn copies(self) -> u32 {
        self.max.unwrap_or(self.min.saturating_add(1)).max(1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Look {
    Start,
    End,
    /// `$`: the end, or just before a newline that ends the text.
    EndOrFinalNewline,
    LineStart,
    LineEnd,
    Boundary(Repertoire),
    NotBoundary(Repertoire),
}

impl Node {
    pub const EMPTY: Self = Self::Sequence(Vec::new());

    pub fn children(&self) -> &[Self] {
        match self {
            Self::Sequence(nodes) | Self::Choice(nodes) => nodes,
            Self::Conditional(_, arms) => &**arms,
            Self::Repeat(inner, _)
            | Self::Capture(_, inner)
            | Self::Atomic(inner)
            | Self::Around { inner, .. } => core::slice::from_ref(inner),
            Self::Char(..) | Self::Set(_) | Self::Look(_) | Self::Reference(..) => &[],
        }
    }

    /// The characters that this node takes, if it takes exactly one.
    pub fn as_set(&self) -> Option<Set> {
        match self {
            Self::Char(c, ignore_case) => Some(Set::char(*c, *ignore_case)),
            Self::Set(set) => Some(set.clone()),
            _ => None,
        }
    }

    /// The sum of `weight` over all nodes, with counted repeats written out.
    pub fn size(&self, weight: fn(&Self) -> u64) -> u64 {
        let sizes = self.children().iter().map(|child| child.size(weight));
        let copies = match self {
            Self::Repeat(_, count) => count.copies(),
            _ => 1,
        };
        let inside = sizes.fold(0, u64::saturating_add);
        inside
            .saturating_mul(copies.into())
            .saturating_add(weight(self))
    }

    /// How many characters every match takes, if that is fixed.
    pub fn width(&self, group_widths: &[Option<usize>]) -> Option<usize> {
        let mut widths = self.children().iter().map(|node| node.width(group_widths));
        match self {
            Self::Char(..) | Self::Set(_) => Some(1),
            Self::Look(_) | Self::Around { .. } => Some(0),
            Self::Reference(group, _) => *group_widths.get(*group)?,
            Self::Sequence(_) | Self::Capture(..) | Self::Atomic(_) => {
                widths.try_fold(0, |sum: usize, width| sum.checked_add(width?))
            }
            Self::Choice(_) | Self::Conditional(..) => {
                let first = widths.next()?;
                first.filter(|_| widths.all(|width| width == first))
            }
            Self::Repeat(_, count) => match (widths.next()?, count.max) {
                (Some(0), _) | (_, Some(0)) => Some(0),
                (width, max) if max == Some(count.min) => width?.checked_mul(count.min as usize),
                _ => None,
            },
        }
    }
}
