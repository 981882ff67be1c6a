//! `gatelatch convert`: a policy for another SDK, in our own spelling.

use std::path::PathBuf;

use gatelatch_core::{Severity, analysis};
use gatelatch_native::{input::Input, report};

use crate::{Exit, output};

/// Rewrite a policy for another SDK in Gatelatch's own form
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("source").required(true),
    after_help = "Exits with 0 if the file was converted, 1 if it was but has a malformed pattern, and 2 for bad input."
)]
pub struct Convert {
    /// The policy; - is standard input
    #[arg(group = "source")]
    file: Option<PathBuf>,
    /// The same as FILE
    #[arg(long, value_name = "FILE", group = "source")]
    policy: Option<PathBuf>,
    /// Print the YAML and the diagnostics as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Convert {
    pub fn run(&self) -> Result<Exit, String> {
        let path = self.file.as_ref().or(self.policy.as_ref());
        let files = [Input::file_or_stdin(path.ok_or("name a file")?)];
        let converted = analysis::convert(&files[0].to_source()).map_err(|error| {
            report::diagnostics(&error.diagnostics, &files);
            "the policy was not loaded, so nothing was converted"
        })?;
        report::diagnostics(&converted.diagnostics, &files);
        match self.json {
            true => output::json(&converted),
            false => output::print(&converted.yaml),
        }
        .map_err(|error| format!("cannot print the result: {error}"))?;
        let mut severities = converted.diagnostics.iter().map(|it| it.severity);
        Ok(match severities.any(|it| it == Severity::Error) {
            true => Exit::Refused,
            false => Exit::Allowed,
        })
    }
}
