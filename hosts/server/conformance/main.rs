//! The server's driver for the scripts of docs/conformance.md. It sends requests to the real routes
//! and worker, with a clock, a log and a shared store of its own.

mod script;
mod served;
mod stage;

use std::io::{self, Write};

use serde_json::{Value, json};

/// Why a script has no answer.
enum Halt {
    /// HTTP cannot express it.
    Unsupported(String),
    Failure(String),
}

impl<T: std::fmt::Display> From<T> for Halt {
    fn from(why: T) -> Self {
        Self::Failure(why.to_string())
    }
}

fn unsupported<T>(why: impl Into<String>) -> Result<T, Halt> {
    Err(Halt::Unsupported(why.into()))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn answer(line: &str) -> Result<Value, Halt> {
    match serde_json::from_str::<Value>(line) {
        Ok(case) if case["kind"] == "script" => script::perform(&case),
        Ok(_) => unsupported("the server takes only scripts"),
        Err(why) => Err(why.into()),
    }
}

fn main() -> io::Result<()> {
    for line in io::stdin().lines() {
        let answer = answer(&line?).unwrap_or_else(|halt| match halt {
            Halt::Unsupported(why) => json!({ "unsupported": why }),
            Halt::Failure(why) => json!({ "failure": why }),
        });
        writeln!(io::stdout(), "{answer}")?;
    }
    Ok(())
}
