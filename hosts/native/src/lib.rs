//! What the command, the server and the proxy share: they all link the core natively.
//!
//! It is a part of the `gatelatch` command, and promises no stable interface.

pub mod backend;
pub mod clock;
mod excerpt;
pub mod input;
pub mod json_text;
pub mod judge;
pub mod key_file;
pub mod policies;
pub mod progress;
pub mod report;
pub mod session;
pub mod state_file;
pub mod trust;
