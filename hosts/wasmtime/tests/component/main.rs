//! Tests of the built component, through the library. They are one program, as linking wasmtime is slow.

mod agents;
mod audit;
mod audit_file;
mod backends;
mod bundles;
mod conformance;
mod disk;
mod gate;
mod gate_calls;
mod gate_faults;
mod gate_questions;
mod gate_sessions;
mod health;
mod interface;
mod plan_runs;
mod plans;
mod redis;
mod streams;
mod support;
