//! Runs conformance cases through the component and prints a table.

mod gate_subject;
mod plan_subject;
mod scripts;
mod subject;

use std::io::{self, Write};
use std::{path::PathBuf, process::ExitCode};

use clap::Parser;
use gatelatch_wasmtime::{Error, Runtime};

/// Runs conformance cases through the Gatelatch component.
///
/// Exits with 0 if cases ran and all passed, 1 if not, and 2 for a file that cannot be used.
#[derive(Parser)]
#[command(name = "gatelatch-conformance", version)]
struct Arguments {
    /// The component to test
    #[arg(
        long,
        value_name = "FILE",
        default_value = "dist/gatelatch.component.wasm"
    )]
    component: PathBuf,
    /// Answer the cases on standard input, as a driver for `cargo xtask conformance`
    #[arg(long, conflicts_with = "cases")]
    driver: bool,
    /// Case files
    #[arg(value_name = "FILE", required_unless_present = "driver")]
    cases: Vec<PathBuf>,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(is_success) => ExitCode::from(u8::from(!is_success)),
        Err(message) => {
            let _ = writeln!(io::stderr(), "error: {message}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: &Arguments) -> Result<bool, String> {
    let runtime = Runtime::open(&arguments.component).map_err(|error| match error {
        Error::Io(..) => format!("{error}\nhelp: run `cargo xtask build component`"),
        _ => error.to_string(),
    })?;
    let component = subject::Component(runtime);
    if arguments.driver {
        gatelatch_cases::drive_with(&component, |it| scripts::perform(&component.0, it))
            .map_err(|error| error.to_string())?;
        return Ok(true);
    }
    let report = gatelatch_cases::run(&component, &arguments.cases)?;
    // If the reader has gone, the exit code still tells the result.
    let _ = write!(io::stdout(), "{report}");
    Ok(report.is_success())
}
