//! `gatelatch serve`, over real connections to the real binary.
#![cfg(unix)]

mod access;
mod audit;
mod calls;
mod decisions;
mod docs;
mod limits;
mod reload;
mod routes;
mod support;

/// Allows every tool but this one.
fn denying(tool: &str) -> String {
    format!(
        "name: tools
version: '1.0'
rules:
  - name: no-{tool}
    condition: {{field: tool_name, operator: eq, value: {tool}}}
    action: deny
    message: Not {tool}
defaults: {{action: allow}}
"
    )
}

#[track_caller]
fn run(folder: &support::Folder, line: &str) -> String {
    let args: Vec<_> = line.split(' ').collect();
    let output = folder.command(&args).output().unwrap();
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Each key of `expected` has that value in `actual`.
#[track_caller]
fn assert_has(actual: &serde_json::Value, expected: serde_json::Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(actual.get(key), Some(value), "`{key}` of {actual}");
    }
}
