//! Prints results on standard output.

use std::io::{self, ErrorKind, Write};

use anstream::AutoStream;
use clap::builder::styling::AnsiColor;
use gatelatch_core::{Action, Decision, Value, escape_controls, gate::life::Finish};

pub fn decision(decision: &Decision) -> io::Result<()> {
    print(&describe(decision))
}

/// The decision, then what the policies would have in place of the call or its result.
pub fn finish(finish: &Finish) -> io::Result<()> {
    let json = |value: &Option<Value>| value.as_ref().map(|it| printable_json(&it.to_json()));
    let mut text = describe(&finish.decision);
    for (label, value) in [
        ("call", json(&finish.call)),
        ("result", json(&finish.result)),
        ("prefer", finish.preferred.as_deref().map(escape_controls)),
    ] {
        text.extend(value.map(|value| detail(label, &value)));
    }
    print(&text)
}

pub fn json(value: &impl serde::Serialize) -> io::Result<()> {
    json_line(&serde_json::to_string(value)?)
}

pub fn json_line(json: &str) -> io::Result<()> {
    print(&(printable_json(json) + "\n"))
}

fn describe(decision: &Decision) -> String {
    let (verdict, color) = match decision.action {
        _ if decision.allowed => ("allowed", AnsiColor::Green),
        Action::Review => ("needs approval", AnsiColor::Yellow),
        _ => ("denied", AnsiColor::Red),
    };
    let style = color.on_default().bold();
    let reason = escape_controls(decision.reason.trim_end());
    let mut text = format!("{style}{verdict}{style:#}: {reason}\n");
    let details = [
        ("action", Some(decision.action.as_str())),
        ("rule", decision.matched_rule.as_deref()),
        ("policy", decision.policy_name.as_deref()),
    ];
    for (label, value) in details {
        text.extend(value.map(|value| detail(label, &escape_controls(value))));
    }
    text
}

fn detail(label: &str, value: &str) -> String {
    format!("  {label:<6}  {value}\n")
}

/// JSON lets some characters through that a terminal obeys. This is the same value without them.
pub fn printable_json(json: &str) -> String {
    let mut line = String::with_capacity(json.len());
    for c in json.chars() {
        match c {
            // JSON has these only between its tokens.
            '\t' | '\r' | '\n' => line.push(' '),
            ' '..='~' => line.push(c),
            _ if escape_controls(c.encode_utf8(&mut [0; 4])).chars().eq([c]) => line.push(c),
            _ => line += &format!("\\u{:04x}", u32::from(c)),
        }
    }
    line
}

/// A reader that has gone is no failure: the exit code still tells the decision.
pub fn print(text: &str) -> io::Result<()> {
    match AutoStream::auto(io::stdout()).write_all(text.as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}
