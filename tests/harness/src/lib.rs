//! Runs Gatelatch's conformance cases against any implementation.
//!
//! An implementation is a [`Subject`], a [`GateSubject`] and a [`PlanSubject`]; [`run`] gives it
//! the cases of some files and returns a [`Report`], and [`drive`] makes it a driver for
//! `cargo xtask conformance`. `docs/conformance.md` describes the case format.

mod case;
mod compare;
mod gate_runner;
mod gate_subject;
#[doc(hidden)]
pub mod hosts;
mod judge;
mod native;
mod native_gate;
mod plan_runner;
mod plan_subject;
mod random;
mod report;
mod runner;
mod scripts;
mod subject;
pub mod suites;

pub use gate_subject::{GateSubject, ToolPolicy};
pub use native::Native;
pub use plan_subject::{PlanAnswer, PlanSubject};
pub use report::Report;
pub use runner::{drive, drive_with, run};
pub use subject::{Backend, Candidate, Evaluation, Setup, Subject};
