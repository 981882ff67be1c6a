//! A set of characters, kept as it was written until a matcher needs its members.

use super::unicode::{self, Category, Repertoire};
use crate::prelude::*;

/// Whose letter case is ignored, if anyone's.
pub(super) type IgnoreCase = Option<Repertoire>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Member {
    Range(u32, u32),
    Category {
        category: Category,
        repertoire: Repertoire,
        negated: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Set {
    pub members: Vec<Member>,
    pub negated: bool,
    pub ignore_case: IgnoreCase,
}

impl Set {
    pub fn of(member: Member, ignore_case: IgnoreCase) -> Self {
        Self {
            members: vec![member],
            negated: false,
            ignore_case,
        }
    }

    pub fn char(c: u32, ignore_case: IgnoreCase) -> Self {
        Self::of(Member::Range(c, c), ignore_case)
    }

    pub fn anything() -> Self {
        Self::of(Member::Range(0, unicode::MAX_CHAR), None)
    }

    pub fn ranges(&self) -> Vec<(u32, u32)> {
        let mut ranges = Vec::new();
        for member in &self.members {
            if let Member::Range(low, high) = *member {
                ranges.push((low, high));
            }
        }
        unicode::normalize(&mut ranges);
        if let Some(repertoire) = self.ignore_case {
            unicode::add_other_cases(&mut ranges, repertoire);
        }
        for member in &self.members {
            if let Member::Category {
                category,
                repertoire,
                negated,
            } = *member
            {
                match negated {
                    true => ranges.extend(unicode::complement(category.ranges(repertoire))),
                    false => ranges.extend(category.ranges(repertoire)),
                }
            }
        }
        unicode::normalize(&mut ranges);
        match self.negated {
            true => unicode::complement(&ranges),
            false => ranges,
        }
    }
}
