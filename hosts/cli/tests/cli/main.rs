//! Runs the real binary.

mod audit;
mod check;
#[cfg(unix)]
mod docs;
mod gate;
mod support;
