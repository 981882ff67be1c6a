//! Reads the options whose value is JSON, `@FILE` or `-`.

use std::{ffi::OsStr, path::PathBuf};

use gatelatch_core::Value;
use gatelatch_native::{input::Input, report};

const EXAMPLE_CONTEXT: &str = r#"--context '{"tool_name": "shell"}'"#;

/// The value of `--context`. Reports why, if there is none.
pub fn read_context(argument: &OsStr) -> Option<Value> {
    let (name, context) = read_json("context", argument)?;
    if !context.is_map() {
        report::error(
            &format!("{name}: the context is not a JSON object"),
            Some(&format!("name its fields, as in {EXAMPLE_CONTEXT}")),
        );
    }
    context.is_map().then_some(context)
}

/// The value of an option, and the name of its source. Reports why, if there is none.
pub fn read_json(option: &str, argument: &OsStr) -> Option<(String, Value)> {
    let input = Input::json(option, argument);
    let name = &input.name;
    match input
        .content
        .as_ref()
        .map(|bytes| Value::from_json(name, bytes))
    {
        Ok(Ok(value)) => return Some((input.name, value)),
        Ok(Err(mut problem)) => {
            if argument != "-" && PathBuf::from(argument).is_file() {
                problem.help = Some(format!("to read that file, write @{}", argument.display()));
            } else if option == "result" {
                problem.help =
                    Some(r#"text goes in JSON's quotes, as in --result '"done"'"#.into());
            }
            report::diagnostics(&[problem], &[input]);
        }
        Err(cause) => report::error(&format!("{name}: cannot read the {option}: {cause}"), None),
    }
    None
}
