//! The built-in policies that judge a call by itself, or by counters of their own.

pub(super) mod cost;
pub(super) mod custom;
pub(super) mod kill_switch;
pub(super) mod length;
pub(super) mod lists;
pub(super) mod metadata;
pub(super) mod rate;
pub(super) mod redaction;
pub(super) mod rules;
pub(super) mod scope;
pub(super) mod signals;
pub(super) mod slots;
pub(super) mod tools;
pub(super) mod window;
