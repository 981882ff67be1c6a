//! The part of an agent's state that every call reads, and its stored form.

use crate::{names::named_enum, prelude::*, value::Value};

named_enum! {
    #[derive(Default)]
    pub(crate) enum Status as "status" {
        /// It has made calls, or none, but nobody has registered it.
        #[default]
        Unregistered = "unregistered",
        Active = "active",
        Suspended = "suspended",
        /// Final.
        Revoked = "revoked",
        Killed = "killed",
    }
}

pub(crate) trait Stored: Sized {
    fn to_value(&self) -> Value;
    fn from_value(value: &Value) -> Option<Self>;
}

/// Declares a struct that is stored as a map of its fields. A field that is missing is damage.
macro_rules! stored {
    ($(#[$meta:meta])* struct $name:ident { $($(#[$doc:meta])* $field:ident: $type:ty,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default)]
        pub(crate) struct $name {
            $($(#[$doc])* pub(crate) $field: $type,)+
        }

        impl Stored for $name {
            fn to_value(&self) -> Value {
                Value::map([$((stringify!($field), Stored::to_value(&self.$field)),)+])
            }

            fn from_value(value: &Value) -> Option<Self> {
                let Value::Map(fields) = value else { return None };
                Some(Self {
                    $($field: Stored::from_value(fields.get(stringify!($field))?)?,)+
                })
            }
        }
    };
}

stored! {
    /// Times are in milliseconds since 1970. Rarely read parts are in the cell's note.
    struct Standing {
        status: Status,
        expires_ms: Option<i64>,
        has_parent: bool,
        has_consensus: bool,
        /// Until when its last handshake counts.
        verified_until: i64,
        score: Score,
        rank: Rank,
        circuit: Circuit,
    }
}

stored! {
    /// Both models are kept, so that a reload can change from one to the other.
    struct Score {
        /// The simple model, from 0 to 1.
        level: f64,
        dimensions: [f64; 5],
        /// Points on top of the dimensions: for good signals, and off for idleness and incidents.
        bonus: f64,
        /// When decay was last applied.
        at: i64,
        ceiling: i64,
        successes: f64,
        failures: f64,
    }
}

stored! {
    struct Rank {
        /// The ring for which the bucket was filled.
        ring: Option<i64>,
        tokens: f64,
        at: i64,
        elevated_to: i64,
        elevated_until: i64,
        has_ring_0: bool,
    }
}

stored! {
    struct Circuit {
        /// Failures in a row.
        streak: i64,
        /// The last failure, while it is open.
        opened_at: Option<i64>,
        /// The lease of the trial call, or 0 if that was only a check.
        trial: f64,
        trial_until: i64,
    }
}

impl Stored for f64 {
    fn to_value(&self) -> Value {
        (*self).into()
    }

    fn from_value(value: &Value) -> Option<Self> {
        value.as_f64()
    }
}

impl Stored for i64 {
    fn to_value(&self) -> Value {
        (*self).into()
    }

    fn from_value(value: &Value) -> Option<Self> {
        value.as_f64().map(|it| it as Self)
    }
}

impl Stored for bool {
    fn to_value(&self) -> Value {
        (*self).into()
    }

    fn from_value(value: &Value) -> Option<Self> {
        [false, true].into_iter().find(|&it| *value == it.into())
    }
}

impl Stored for Status {
    fn to_value(&self) -> Value {
        self.as_str().into()
    }

    fn from_value(value: &Value) -> Option<Self> {
        value.as_text()?.parse().ok()
    }
}

impl Stored for Option<i64> {
    fn to_value(&self) -> Value {
        self.map_or(Value::Null, Value::from)
    }

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Null => Some(None),
            value => i64::from_value(value).map(Some),
        }
    }
}

impl Stored for [f64; 5] {
    fn to_value(&self) -> Value {
        Value::List(self.map(Value::from).into())
    }

    fn from_value(value: &Value) -> Option<Self> {
        let numbers: Option<Vec<_>> = value.items().iter().map(Value::as_f64).collect();
        numbers?.try_into().ok()
    }
}
