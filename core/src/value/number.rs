//! Numbers that compare exactly, whether they were written as integers or not.

use core::{
    cmp::Ordering,
    fmt::{self, Write},
};

use serde::{Serialize, Serializer};

use crate::prelude::*;

/// An integer of up to 128 bits, or a finite 64-bit float. `1` equals `1.0`.
#[derive(Clone, Copy, Debug)]
pub struct Number(Repr);

#[derive(Clone, Copy, Debug)]
enum Repr {
    Integer(Wide),
    Float(f64),
}

/// Aligned to 16 bytes, it would make every value larger, and every list slower to allocate.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(8))]
struct Wide(i128);

/// Every integer up to this one has a float of its own.
const EXACT_IN_FLOAT: u128 = 1 << 53;

impl Number {
    pub(crate) fn finite(float: f64) -> Option<Self> {
        float.is_finite().then_some(Self(Repr::Float(float)))
    }

    /// The nearest float.
    pub fn as_f64(self) -> f64 {
        match self.0 {
            Repr::Integer(Wide(integer)) => integer as f64,
            Repr::Float(float) => float,
        }
    }

    /// Appends what `Display` gives. The formatter costs more than the digits of a small number.
    pub(crate) fn write(self, out: &mut String) {
        fn digits(number: u32, out: &mut String) {
            if number > 9 {
                digits(number / 10, out);
            }
            out.push(char::from(b'0' + (number % 10) as u8));
        }
        match self.0 {
            Repr::Float(float) if f64::from(float as u32) == float => digits(float as u32, out),
            _ => _ = write!(out, "{self}"),
        }
    }

    /// The value, if it is whole and fits.
    pub(crate) fn as_i64(self) -> Option<i64> {
        let integer = match self.0 {
            Repr::Integer(Wide(integer)) => integer,
            Repr::Float(float) => float as i128,
        };
        i64::try_from(integer)
            .ok()
            .filter(|_| Self::from(integer) == self)
    }
}

#[cfg(feature = "analysis")]
impl Number {
    /// A plain number strictly between the two, if there is any. `None` is no bound.
    pub(crate) fn between(low: Option<Self>, high: Option<Self>) -> Option<Self> {
        let whole = |number: Self| match number.0 {
            Repr::Integer(Wide(integer)) => integer,
            Repr::Float(float) => float as i128,
        };
        let ends = || low.into_iter().chain(high);
        let steps = ends().flat_map(|end| [1, 0, -1].map(|step| whole(end).checked_add(step)));
        let middle = ends().map(|end| end.as_f64() / 2.0).sum();
        let nearest = ends().map(Self::as_f64);
        let floats = nearest.flat_map(|end| [end.next_up(), end, end.next_down()]);
        // Integers first: JSON writes those exactly, and a large float only nearly.
        (steps.flatten().chain([0]).map(Self::from))
            .chain([middle].into_iter().chain(floats).filter_map(Self::finite))
            .find(|it| low.is_none_or(|low| low < *it) && high.is_none_or(|high| *it < high))
    }
}

impl From<i128> for Number {
    fn from(integer: i128) -> Self {
        // Floats compare in one instruction, and 128-bit integers do not.
        if integer.unsigned_abs() <= EXACT_IN_FLOAT {
            Self(Repr::Float(integer as i64 as f64))
        } else {
            Self(Repr::Integer(Wide(integer)))
        }
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.0, other.0) {
            (Repr::Float(a), Repr::Float(b)) => a.partial_cmp(&b).unwrap_or(Ordering::Equal),
            (Repr::Integer(Wide(a)), Repr::Integer(Wide(b))) => a.cmp(&b),
            (Repr::Integer(Wide(a)), Repr::Float(b)) => compare_large(a, b),
            (Repr::Float(a), Repr::Integer(Wide(b))) => compare_large(b, a).reverse(),
        }
    }
}

/// The integer is past 2^53, where floats have no fraction for the cast to lose.
fn compare_large(integer: i128, float: f64) -> Ordering {
    const LIMIT: f64 = i128::MAX as f64;
    if float >= LIMIT {
        Ordering::Less
    } else if float < -LIMIT {
        Ordering::Greater
    } else {
        integer.cmp(&(float as i128))
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

/// As JavaScript writes it: `1.0` is `1`.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Repr::Integer(Wide(integer)) => write!(f, "{integer}"),
            Repr::Float(float) if f64::from(float as i32) == float => write!(f, "{}", float as i32),
            Repr::Float(float) => f.write_str(ryu_js::Buffer::new().format_finite(float)),
        }
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match (self.0, self.as_i64()) {
            (Repr::Integer(Wide(integer)), _) => serializer.serialize_i128(integer),
            (_, Some(whole)) if u128::from(whole.unsigned_abs()) < EXACT_IN_FLOAT => {
                serializer.serialize_i64(whole)
            }
            (Repr::Float(float), _) => serializer.serialize_f64(float),
        }
    }
}
