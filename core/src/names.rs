//! The closed sets of names that policies and options use.

use core::{error::Error, fmt};

use crate::{prelude::*, spelling::suggest, text::quote};

/// A name that is not in its set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownName {
    pub(crate) message: String,
    pub(crate) help: String,
}

impl UnknownName {
    pub(crate) fn new(what: &str, name: &str, known: &[&str]) -> Self {
        Self {
            message: format!("unknown {what} {}", quote(name)),
            help: suggest(name, known),
        }
    }
}

impl fmt::Display for UnknownName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.message, self.help)
    }
}

impl Error for UnknownName {}

/// Every spelling of a [`named_enum`], for the JSON Schemas.
#[cfg(feature = "gate")]
pub(crate) trait Named {
    #[cfg(feature = "analysis")]
    const NAMES: &[&str];
    #[cfg(feature = "analysis")]
    const ALIASES: &[&str];
}

/// Declares an enum that is read from its names in any letter case, and written as the first.
macro_rules! named_enum {
    (
        $(#[$meta:meta])* $vis:vis enum $type:ident as $what:literal {
            $($(#[$doc:meta])* $variant:ident = $name:literal $(| $alias:literal)*,)+
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        $vis enum $type {
            $($(#[$doc])* $variant,)+
        }

        impl $type {
            /// The name as policies spell it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        #[cfg(feature = "gate")]
        impl $crate::names::Named for $type {
            #[cfg(feature = "analysis")]
            const NAMES: &[&str] = &[$($name),+];
            #[cfg(feature = "analysis")]
            const ALIASES: &[&str] = &[$($($alias,)*)+];
        }

        impl core::str::FromStr for $type {
            type Err = $crate::names::UnknownName;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                [$(($name, Self::$variant), $(($alias, Self::$variant),)*)+]
                    .into_iter()
                    .find_map(|(known, value)| known.eq_ignore_ascii_case(name).then_some(value))
                    .ok_or_else(|| $crate::names::UnknownName::new($what, name, &[$($name),+]))
            }
        }

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }
    };
}
pub(crate) use named_enum;

named_enum! {
    /// What a rule or a default does.
    pub enum Action as "action" {
        /// Allowed.
        Allow = "allow",
        /// Allowed, and flagged in the log.
        Audit = "audit" | "warn" | "log",
        /// Refused.
        Deny = "deny",
        /// Refused, like `Deny`, but reported under this name.
        Block = "block",
        /// Refused until a person approves.
        Review = "review" | "escalate" | "require_approval",
    }
}

impl Action {
    /// Whether the call may go ahead.
    pub fn allows(self) -> bool {
        matches!(self, Self::Allow | Self::Audit)
    }

    /// Whether the call is refused with no appeal.
    pub(crate) fn denies(self) -> bool {
        matches!(self, Self::Deny | Self::Block)
    }
}

named_enum! {
    /// How specific a document is, from least to most.
    #[derive(Default, PartialOrd, Ord)]
    pub enum Level as "level" {
        /// Applies to everyone.
        #[default]
        Global = "global",
        /// Applies to one tenant.
        Tenant = "tenant",
        /// Applies to one organization.
        Organization = "organization",
        /// Applies to one agent.
        Agent = "agent",
    }
}

named_enum! {
    /// Which rule wins when several hold. Ties go to the higher priority, then the earlier rule.
    #[derive(Default)]
    pub enum Strategy as "strategy" {
        /// The highest priority.
        #[default]
        PriorityFirstMatch = "priority_first_match",
        /// Any rule that denies, else any that asks for review.
        DenyOverrides = "deny_overrides",
        /// Any rule that allows.
        AllowOverrides = "allow_overrides",
        /// The most specific [`Level`].
        MostSpecificWins = "most_specific_wins",
    }
}
