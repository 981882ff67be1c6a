//! What the value of a key may be: how it is read, and how a schema says the same.

use core::{marker::PhantomData, str::FromStr};

#[cfg(feature = "analysis")]
use super::declare::Declared;
use super::settings::Settings;
use crate::{
    diagnostic::Span,
    names::{Named, UnknownName},
    prelude::*,
};

pub(crate) trait Shape {
    type Value;
    /// Whether reading a key that is not given reports that.
    const REPORTS_ABSENCE: bool = false;

    fn read(key: &str, settings: &mut Settings<'_, '_, '_>) -> Option<Self::Value>;

    #[cfg(feature = "analysis")]
    fn form() -> Form;
}

#[cfg(feature = "analysis")]
pub(crate) enum Form {
    Text,
    Flag,
    Whole {
        least: i64,
        most: Option<i64>,
    },
    /// A number, 0 or more.
    Amount,
    Fraction,
    Name {
        usual: &'static [&'static str],
        others: &'static [&'static str],
    },
    List(Box<Self>),
    OrNull(Box<Self>),
    /// Its keys may also be spelt `max_chars` or `maxChars`.
    Settings(&'static [Declared]),
    /// Its keys have one spelling.
    Record(&'static [Declared]),
    /// A map whose keys are the user's own names.
    ByName(Box<Self>),
}

/// Declares a [`Shape`]: what it gives, its [`Form`], and how it is read.
macro_rules! shape {
    (
        $(#[$doc:meta])* $vis:vis $name:ident -> $value:ty, $form:expr,
        $(reports_absence: $reports:literal,)? |$key:pat_param, $settings:ident| $read:expr
    ) => {
        $(#[$doc])*
        $vis struct $name;

        impl $crate::gate::policy::shape::Shape for $name {
            type Value = $value;
            $(const REPORTS_ABSENCE: bool = $reports;)?

            fn read($key: &str, $settings: &mut Settings<'_, '_, '_>) -> Option<$value> {
                $read
            }

            #[cfg(feature = "analysis")]
            fn form() -> $crate::gate::policy::shape::Form {
                use $crate::gate::policy::shape::Form::*;
                $form
            }
        }
    };
}
pub(crate) use shape;

shape! { pub(crate) Text -> String, Text, |key, settings| settings.keys.text(key) }
shape! { pub(crate) Flag -> bool, Flag, |key, settings| settings.keys.flag(key) }
shape! { pub(crate) Fraction -> f64, Fraction, |key, settings| settings.fraction(key) }
shape! {
    pub(crate) NeededText -> String, Text, reports_absence: true,
    |key, settings| settings.needed_text(key)
}
shape! {
    /// Without those that are null or blank.
    pub(crate) Texts -> Vec<(String, Span)>, List(OrNull(Text.into()).into()),
    |key, settings| Some(settings.texts(key).iter().map(|&(it, at)| (it.into(), at)).collect())
}

/// A whole number that fits a `usize` on every host.
pub(crate) struct Count<const LEAST: i32>;

impl<const LEAST: i32> Shape for Count<LEAST> {
    type Value = i64;

    fn read(key: &str, settings: &mut Settings<'_, '_, '_>) -> Option<i64> {
        settings.count(key, LEAST)
    }

    #[cfg(feature = "analysis")]
    fn form() -> Form {
        Form::Whole {
            least: LEAST.into(),
            most: None,
        }
    }
}

pub(crate) struct OneOf<T>(PhantomData<T>);

impl<T: Named + FromStr<Err = UnknownName>> Shape for OneOf<T> {
    type Value = T;

    fn read(key: &str, settings: &mut Settings<'_, '_, '_>) -> Option<T> {
        settings.keys.name(key, "bad-config")
    }

    #[cfg(feature = "analysis")]
    fn form() -> Form {
        Form::Name {
            usual: T::NAMES,
            others: T::ALIASES,
        }
    }
}
