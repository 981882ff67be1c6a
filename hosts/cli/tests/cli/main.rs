//! Runs the real binary.

mod attest;
mod audit;
mod backend;
mod check;
mod convert;
mod diff;
#[cfg(unix)]
mod docs;
mod explain;
mod gate;
mod hook;
mod init;
#[cfg(target_os = "linux")]
mod large;
mod lint;
#[cfg(unix)]
mod mcp;
mod replay;
mod schema;
mod signing;
mod support;
mod test;
mod verify;
