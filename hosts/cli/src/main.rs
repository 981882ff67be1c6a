//! The `gatelatch` command.

mod analysis;
mod attest;
mod audit_verify;
mod check;
mod hook;
mod json_option;
mod log_lines;
mod output;
mod query;
mod signing;
mod verify;

use std::{env, process::ExitCode};

use clap::Parser;
use gatelatch_core::escape_controls;
use gatelatch_native::report;

/// Decides whether an AI agent's call may run.
#[derive(Parser)]
#[command(name = "gatelatch", version)]
enum Command {
    Check(check::Check),
    #[command(flatten)]
    Analysis(analysis::Command),
    Verify(verify::Verify),
    Serve(Box<gatelatch_server::Serve>),
    Mcp(gatelatch_mcp::Mcp),
    Hook(hook::Hook),
    #[command(flatten)]
    Signing(signing::Command),
    Attest(attest::Attest),
    /// Verify or search a gate's audit log
    #[command(subcommand)]
    Audit(Audit),
}

#[derive(clap::Subcommand)]
enum Audit {
    Verify(audit_verify::Verify),
    Query(query::Query),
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
        Command::Check(check) => Ok(check.run()),
        Command::Analysis(command) => command.run(),
        Command::Verify(verify) => verify.run(),
        Command::Serve(serve) => serve.run().map(|()| Exit::Allowed),
        Command::Mcp(mcp) => return mcp.run(),
        Command::Hook(hook) => hook.run(),
        Command::Signing(command) => command.run(),
        Command::Attest(attest) => attest.run(),
        Command::Audit(Audit::Verify(verify)) => verify.run(),
        Command::Audit(Audit::Query(query)) => query.run(),
    };
    let exit = exit.unwrap_or_else(|message| {
        report::error(&message, None);
        Exit::BadInput
    });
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
