//! Rego and Cedar policies as backends that run in process, behind the features `rego` and `cedar`.
//!
//! Each takes the context as JSON and answers `allow`, `deny` or `review`. Hand an error to the
//! engine as it is, which makes it an error deny.

#![warn(missing_docs)]
#![cfg_attr(all(doctest, feature = "cedar", feature = "rego"), doc = include_str!("../README.md"))]

#[cfg(feature = "cedar")]
mod cedar;
#[cfg(feature = "rego")]
mod rego;

#[cfg(feature = "cedar")]
pub use cedar::Cedar;
#[cfg(feature = "rego")]
pub use rego::Rego;

/// Why a policy did not load, or gave no answer.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
