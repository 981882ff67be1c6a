//! `gatelatch mcp`: a gate between an MCP client and a server, on standard input and output.

mod message;
mod proxy;
mod pump;
mod requests;
mod server;

use std::{ffi::OsString, process::ExitCode};

use gatelatch_native::{
    report,
    session::{self, random},
};

use self::{proxy::Proxy, server::Server};

const NOT_STARTED: u8 = 2;

/// Run an MCP server, and gate the tool calls that go to it
#[derive(clap::Args)]
#[command(after_help = "Exits with the server's exit code, or with 2 if it was not started.")]
pub struct Mcp {
    #[command(flatten)]
    options: session::Options,
    /// The server's command and its arguments
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

impl Mcp {
    pub fn run(&self) -> ExitCode {
        let Some(judge) = self.options.judge(None) else {
            return ExitCode::from(NOT_STARTED);
        };
        let serve = || {
            let session = self
                .options
                .session(&format!("{:016x}{:016x}", random(), random()))?;
            pump::run(Proxy::new(judge, session), Server::start(&self.command)?)
        };
        ExitCode::from(serve().unwrap_or_else(|why| {
            report::error(&why, None);
            NOT_STARTED
        }))
    }
}
