//! Cases of the kind `script`, which follow calls through their whole life.

mod host;
mod invariants;
mod native;
mod prepare;
mod random;
mod story;
mod world;

pub use self::invariants::check as keeps_invariants;
pub use self::native::perform;
pub use self::prepare::question;
pub use self::random::{id as random_id, script as random};
pub use self::story::tell;

use serde_json::Value;

/// The items of a list, and none of anything else.
fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The text of a string, and nothing of anything else.
fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// `base` with the keys of `more`, which win.
fn with(mut base: Value, more: &Value) -> Value {
    for (key, value) in more.as_object().into_iter().flatten() {
        base[key] = value.clone();
    }
    base
}
