//! What a cell counts, and the numbers that each kind is stored as.

use alloc::collections::VecDeque;

use super::{hits::Hits, leases::Leases, tally::Buckets};
use crate::{gate::model::ByKind, prelude::*};

/// The stored form. It does not say what kind it is of: whoever reads its key knows.
#[derive(Clone, Debug, Default)]
pub(super) struct Numbers {
    pub totals: [f64; 2],
    pub pairs: Vec<[f64; 2]>,
}

impl Numbers {
    pub const NONE: Self = Self::of_totals(0.0, 0.0);

    const fn of_totals(first: f64, second: f64) -> Self {
        Self {
            totals: [first, second],
            pairs: Vec::new(),
        }
    }
}

pub(super) trait Content {
    fn from_numbers(numbers: Numbers) -> Self;
    fn to_numbers(&self) -> Numbers;
    /// Takes in what was counted before all that it holds.
    fn recall(&mut self, earlier: Self);
}

macro_rules! contents {
    ($($variant:ident($type:ty) as $getter:ident,)+) => {
        #[derive(Clone, Debug)]
        pub(super) enum Contents {
            /// Nothing has yet asked for it as one of the kinds.
            Stored(Numbers),
            $($variant($type),)+
        }

        impl Contents {
            $(pub fn $getter(&mut self) -> &mut $type {
                loop {
                    match self {
                        Self::$variant(typed) => return typed,
                        _ => *self = Self::$variant(Content::from_numbers(self.to_numbers())),
                    }
                }
            })+

            pub fn to_numbers(&self) -> Numbers {
                match self {
                    Self::Stored(numbers) => numbers.clone(),
                    $(Self::$variant(typed) => typed.to_numbers(),)+
                }
            }

            pub fn recall(&mut self, earlier: Numbers) {
                match self {
                    Self::Stored(numbers) => *numbers = earlier,
                    $(Self::$variant(typed) => typed.recall(Content::from_numbers(earlier)),)+
                }
            }
        }
    };
}

contents! {
    Sum(Sum) as sum,
    Calls(ByKind<f64>) as calls,
    Outcomes(TwoOutcomes) as outcomes,
    Hits(Hits) as hits,
    Leases(Leases) as leases,
    Samples(Samples) as samples,
    Buckets(Buckets) as buckets,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sum(pub f64);

impl Sum {
    pub fn add(&mut self, amount: f64) {
        self.0 = (self.0 + amount).min(f64::MAX);
    }
}

impl Content for Sum {
    fn from_numbers(numbers: Numbers) -> Self {
        Self(numbers.totals[0])
    }

    fn to_numbers(&self) -> Numbers {
        Numbers::of_totals(self.0, 0.0)
    }

    fn recall(&mut self, earlier: Self) {
        self.add(earlier.0);
    }
}

/// A session's calls.
impl Content for ByKind<f64> {
    fn from_numbers(numbers: Numbers) -> Self {
        let [tool_calls, messages] = numbers.totals;
        Self {
            tool_calls,
            messages,
        }
    }

    fn to_numbers(&self) -> Numbers {
        Numbers::of_totals(self.tool_calls, self.messages)
    }

    fn recall(&mut self, earlier: Self) {
        *self = self.with(earlier, |a, b| (a + b).min(f64::MAX));
    }
}

/// How often a dry run came to each of the two outcomes that share a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TwoOutcomes {
    pub first: f64,
    pub second: f64,
}

impl Content for TwoOutcomes {
    fn from_numbers(numbers: Numbers) -> Self {
        let [first, second] = numbers.totals;
        Self { first, second }
    }

    fn to_numbers(&self) -> Numbers {
        Numbers::of_totals(self.first, self.second)
    }

    fn recall(&mut self, earlier: Self) {
        self.first += earlier.first;
        self.second += earlier.second;
    }
}

/// The last few values of something, oldest first.
#[derive(Clone, Debug)]
pub(super) struct Samples(pub VecDeque<f64>);

impl Samples {
    pub fn push(&mut self, value: f64, most: usize) {
        self.0.push_back(value);
        self.0.drain(..self.0.len().saturating_sub(most));
    }
}

impl Content for Samples {
    fn from_numbers(numbers: Numbers) -> Self {
        Self(numbers.pairs.iter().map(|[value, _]| *value).collect())
    }

    fn to_numbers(&self) -> Numbers {
        Numbers {
            pairs: self.0.iter().map(|&value| [value, 0.0]).collect(),
            ..Numbers::NONE
        }
    }

    fn recall(&mut self, mut earlier: Self) {
        earlier.0.append(&mut self.0);
        *self = earlier;
    }
}
