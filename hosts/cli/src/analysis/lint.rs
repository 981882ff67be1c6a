//! `gatelatch lint`: rules that load cleanly and protect nothing.

use std::{io, path::PathBuf};

use gatelatch_core::analysis::{self, LintOptions};
use gatelatch_core::{Diagnostic, Folders, Severity, Source};
use gatelatch_native::{input::Input, policies::Reading, report};

use super::governance::governance_files;
use crate::{Exit, output};

/// Find rules that never fire, can be dodged, or are misspelt
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if there are no findings, 1 if there are, and 2 for bad input."
)]
pub struct Lint {
    /// Policy files of any kind, or folders that are roots of governance.yaml files; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Read the paths as one gate would, in this order, not each alone
    #[arg(long)]
    together: bool,
    /// Tool definitions (MCP, OpenAI, Anthropic, or name to JSON Schema); may be repeated
    #[arg(long, value_name = "FILE")]
    tools: Vec<PathBuf>,
    /// A field that your code supplies; may be repeated
    #[arg(long = "field", value_name = "NAME")]
    fields: Vec<String>,
    /// Leave out the findings with this code; may be repeated
    #[arg(long, value_name = "CODE", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Read folders as under the option lockRoot
    #[arg(long)]
    lock_root: bool,
    #[command(flatten)]
    reading: Reading,
    /// Print the findings as one line of JSON
    #[arg(long)]
    json: bool,
    /// Print the findings as SARIF 2.1.0, for code scanning
    #[arg(long, conflicts_with = "json")]
    sarif: bool,
}

impl Lint {
    pub fn run(&self) -> Result<Exit, String> {
        let mut files: Vec<_> = self.tools.iter().map(|path| Input::file(path)).collect();
        let mut options = LintOptions::default();
        options.tools = files.iter().map(Input::to_source).collect();
        options.fields.clone_from(&self.fields);

        let mut found: Vec<Diagnostic> = Vec::new();
        let at_once = if self.together { self.paths.len() } else { 1 };
        for paths in self.paths.chunks(at_once) {
            found.extend(self.lint(paths, &options, &mut files)?);
            let is_about_tools = |it: &&Diagnostic| self.tools.iter().any(|path| *path == it.file);
            let faults: Vec<_> = found.iter().filter(is_about_tools).cloned().collect();
            if faults.iter().any(|it| it.severity == Severity::Error) {
                report::diagnostics(&faults, &files);
                return Err("the tool definitions were not read, so nothing was checked".into());
            }
        }
        let is_unreadable = |it: &Diagnostic| it.code == "unreadable-file";
        found.retain(|it| is_unreadable(it) || !self.ignore.iter().any(|code| code == it.code));
        (self.print(&found, &files))
            .map_err(|error| format!("cannot print the findings: {error}"))?;
        Ok(match found.is_empty() {
            true => Exit::Allowed,
            false if found.iter().any(is_unreadable) => Exit::BadInput,
            false => Exit::Refused,
        })
    }

    /// Adds what it reads to `files`.
    fn lint(
        &self,
        paths: &[PathBuf],
        options: &LintOptions,
        files: &mut Vec<Input>,
    ) -> Result<Vec<Diagnostic>, String> {
        let (roots, flat): (Vec<_>, Vec<_>) = paths.iter().partition(|path| path.is_dir());
        let flat: Vec<_> = flat
            .into_iter()
            .map(|it| Input::file_or_stdin(it))
            .collect();
        let mut config = self.reading.config(&flat);
        config.lock_root = self.lock_root;
        let governance = match roots[..] {
            [] => Vec::new(),
            [root] => governance_files(root)?,
            _ => {
                return Err(
                    "--together takes one folder at most, since a gate has one root".into(),
                );
            }
        };
        for (name, file) in &governance {
            let folders = config.folders.get_or_insert_with(Folders::default);
            folders.files.push(match &file.content {
                Ok(bytes) => Source::new(name, bytes.as_slice()),
                Err(error) => Source::unreadable(name, error.to_string()),
            });
        }
        let mut found = analysis::lint(&config, options);
        for finding in found
            .iter_mut()
            .filter(|it| !flat.iter().any(|file| file.name == it.file))
        {
            if let Some((_, file)) = governance.iter().find(|(name, _)| *name == finding.file) {
                finding.file.clone_from(&file.name);
            }
        }
        files.extend(
            flat.into_iter()
                .chain(governance.into_iter().map(|(_, file)| file)),
        );
        Ok(found)
    }

    fn print(&self, found: &[Diagnostic], files: &[Input]) -> io::Result<()> {
        if self.json {
            return output::json(&found);
        } else if self.sarif {
            return output::json_line(&analysis::sarif(found).to_json());
        }
        report::diagnostics(found, files);
        output::print(&match found.len() {
            0 => "No findings.\n".into(),
            1 => "1 finding.\n".into(),
            count => format!("{count} findings.\n"),
        })
    }
}
