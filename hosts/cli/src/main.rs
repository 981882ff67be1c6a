//! The `gatelatch` command.

mod check;
mod excerpt;
mod input;
mod output;
mod report;

use std::{env, process::ExitCode};

use clap::Parser;
use gatelatch_core::escape_controls;

/// Decides whether an AI agent's call may run.
#[derive(Parser)]
#[command(name = "gatelatch", version)]
enum Command {
    Check(check::Check),
}

/// The exit codes that all commands share.
#[derive(Clone, Copy)]
enum Exit {
    Allowed = 0,
    Refused = 1,
    BadInput = 2,
}

fn main() -> ExitCode {
    let exit = match parse_arguments() {
        Command::Check(check) => check.run(),
    };
    ExitCode::from(exit as u8)
}

fn parse_arguments() -> Command {
    Command::try_parse().unwrap_or_else(|error| {
        // clap quotes a bad argument as it is, so have it complain about a harmless copy.
        let harmless = env::args_os().map(|it| escape_controls(&it.to_string_lossy()));
        Command::try_parse_from(harmless)
            .err()
            .unwrap_or(error)
            .exit()
    })
}
