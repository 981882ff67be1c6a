//! Prints a decision on standard output.

use std::io::{self, ErrorKind, Write};

use anstream::AutoStream;
use clap::builder::styling::AnsiColor;
use gatelatch_core::{Action, AuditEntry, Decision, escape_controls};

pub fn decision(decision: &Decision) -> io::Result<()> {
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
        text.extend(value.map(|value| format!("  {label:<6}  {}\n", escape_controls(value))));
    }
    print(&text)
}

pub fn audit_entry(entry: &AuditEntry) -> io::Result<()> {
    let mut line = String::new();
    for c in serde_json::to_string(entry)?.chars() {
        // JSON lets some characters through that a terminal obeys.
        match escape_controls(c.encode_utf8(&mut [0; 4])) {
            shown if shown.chars().eq([c]) => line.push(c),
            _ => line += &format!("\\u{:04x}", u32::from(c)),
        }
    }
    print(&(line + "\n"))
}

/// A reader that has gone is no failure: the exit code still tells the decision.
fn print(text: &str) -> io::Result<()> {
    match AutoStream::auto(io::stdout()).write_all(text.as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}
