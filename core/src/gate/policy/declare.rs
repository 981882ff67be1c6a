//! The one declaration of a policy type, from which the loader, the schema and `attest` work.

use core::marker::PhantomData;

#[cfg(feature = "analysis")]
use super::{
    evidence::{Evidence, Safeguard},
    shape::Form,
};
use super::{
    settings::{Reader, Settings},
    shape::Shape,
};
#[cfg(feature = "analysis")]
use crate::prelude::*;

pub(crate) struct PolicyType {
    pub name: &'static str,
    pub takes: Takes,
    /// Whether its denials are limits, and no fault of the agent that meets them.
    pub is_limit: bool,
    /// Whether a gate takes only one, since it keeps its state in the agent's cell.
    pub is_sole: bool,
    /// Those that a policy of this type gives, as it is written.
    #[cfg(feature = "analysis")]
    pub safeguards: fn(&Evidence<'_>) -> Vec<Safeguard>,
}

/// What the `config` of a type is.
#[derive(Clone, Copy)]
pub(crate) enum Takes {
    Keys(&'static [Declared], Reader),
    Nothing,
    RuleDocument,
    ToolPolicy,
}

impl PolicyType {
    pub const fn new(name: &'static str, takes: Takes) -> Self {
        Self {
            name,
            takes,
            is_limit: false,
            is_sole: false,
            #[cfg(feature = "analysis")]
            safeguards: |_| Vec::new(),
        }
    }
}

/// Declares a [`PolicyType`]: its name, what it takes, which of its flags are set, and when it
/// gives each safeguard.
macro_rules! policy_type {
    (
        $constant:ident = $name:literal, $takes:expr $(, $flag:ident)*;
        $(gives |$evidence:pat_param| { $($safeguard:ident: $holds:expr,)+ })?
    ) => {
        pub(crate) const $constant: $crate::gate::policy::declare::PolicyType =
            $crate::gate::policy::declare::PolicyType {
                $($flag: true,)*
                $(
                    #[cfg(feature = "analysis")]
                    safeguards: |$evidence| {
                        let claims = [$(($crate::gate::policy::evidence::Safeguard::$safeguard, $holds)),+];
                        claims.iter().filter(|it| it.1).map(|it| it.0).collect()
                    },
                )?
                ..$crate::gate::policy::declare::PolicyType::new($name, $takes)
            };
    };
}
pub(crate) use policy_type;

/// One key of a map of settings, whatever its shape.
#[derive(Clone, Copy)]
pub(crate) struct Declared {
    pub name: &'static str,
    /// Whether it is needed, and its shape does not report its absence.
    pub must_be_checked: bool,
    #[cfg(feature = "analysis")]
    pub is_needed: bool,
    #[cfg(feature = "analysis")]
    pub form: fn() -> Form,
    #[cfg(feature = "analysis")]
    pub about: fn() -> String,
}

/// A key with its shape, and its default if `D` is not `()`.
pub(crate) struct Key<S, D = ()> {
    pub declared: Declared,
    pub shape: PhantomData<S>,
    pub default: D,
}

impl<S: Shape, D> Key<S, D> {
    pub fn name(&self) -> &'static str {
        self.declared.name
    }

    /// `None` if it is not given, or once a fault has been reported.
    pub fn stated(&self, settings: &mut Settings<'_, '_, '_>) -> Option<S::Value> {
        S::read(self.name(), settings)
    }

    pub fn is_given(&self, settings: &Settings<'_, '_, '_>) -> bool {
        settings.keys.get(self.name()).is_some()
    }

    pub fn refuse(&self, settings: &mut Settings<'_, '_, '_>, message: &str, help: &str) {
        settings.refuse(self.name(), message, help);
    }
}

impl<S: Shape<Value: Copy>> Key<S, S::Value> {
    pub fn of(&self, settings: &mut Settings<'_, '_, '_>) -> S::Value {
        self.stated(settings).unwrap_or(self.default)
    }
}

/// Declares the keys of a map of settings: a [`Key`] for each, and a list of them all.
///
/// A key's comment is its description in the schema, where `{}` stands for its default.
macro_rules! keys {
    ($list:ident: $(
        #[doc = $about:literal]
        $need:ident $key:ident $name:literal: $shape:ty $(= $default:expr)?;
    )+) => {
        const $list: &[$crate::gate::policy::declare::Declared] = &[$($key.declared),+];
        $crate::gate::policy::declare::keys! {
            $(#[doc = $about] $need $key $name: $shape $(= $default)?;)+
        }
    };
    (@needed must) => { true };
    (@needed may) => { false };
    (@default $shape:ty) => { () };
    (@default $shape:ty, $default:expr) => { <$shape as $crate::gate::policy::shape::Shape>::Value };
    ($(
        #[doc = $about:literal]
        $need:ident $key:ident $name:literal: $shape:ty $(= $default:expr)?;
    )+) => {$(
        #[doc = $about]
        #[allow(unused_parens, reason = "with no default, they are the unit")]
        const $key: $crate::gate::policy::declare::Key<
            $shape,
            $crate::gate::policy::declare::keys!(@default $shape $(, $default)?),
        > = {
            use $crate::gate::policy::{declare::{Declared, Key, keys}, shape::Shape};
            Key {
                declared: Declared {
                    name: $name,
                    must_be_checked: keys!(@needed $need) && !<$shape as Shape>::REPORTS_ABSENCE,
                    #[cfg(feature = "analysis")]
                    is_needed: keys!(@needed $need),
                    #[cfg(feature = "analysis")]
                    form: <$shape as Shape>::form,
                    #[cfg(feature = "analysis")]
                    about: || $about.trim()$(.replace("{}", &$default.to_string()))?.to_owned(),
                },
                shape: core::marker::PhantomData,
                default: ($($default)?),
            }
        };
    )+};
}
pub(crate) use keys;
