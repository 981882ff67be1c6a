//! `gatelatch audit verify`: checks the hash chain of a log.

use std::path::PathBuf;

use gatelatch_core::gate::{Fault, Head, Verifier};
use gatelatch_core::{decode_text, escape_controls};
use gatelatch_native::input::Input;
use serde_json::json;

use crate::{Exit, log_lines::LogLines, output};

/// Check that no entry of a log was changed, removed or reordered
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the log is intact, 1 if it is broken or torn, and 2 for bad input."
)]
pub struct Verify {
    /// An audit log, with one entry on each line
    file: PathBuf,
    /// A head saved earlier, which the log must still hold: the text itself, or @ and a file
    #[arg(long, value_name = "HEAD|@FILE")]
    head: Option<String>,
    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,
}

enum Verdict {
    Intact(Head),
    /// Intact, up to the unfinished line with this number.
    Torn(Head, u64),
    Broken(Fault),
}

impl Verify {
    pub fn run(&self) -> Result<Exit, String> {
        let verdict = self.verify()?;
        match self.json {
            true => output::json_line(&verdict.to_json().to_string()),
            false => {
                output::print(&verdict.to_text(&escape_controls(&self.file.to_string_lossy())))
            }
        }
        .map_err(|error| format!("cannot print the result: {error}"))?;
        Ok(match verdict {
            Verdict::Intact(_) => Exit::Allowed,
            Verdict::Torn(..) | Verdict::Broken(_) => Exit::Refused,
        })
    }

    fn verify(&self) -> Result<Verdict, String> {
        let mut verifier = Verifier::new(self.head.as_deref().map(read_head).transpose()?);
        let mut lines = LogLines::open(&self.file)?;
        let mut torn = None;
        while let Some(line) = lines.read()? {
            if line.is_torn() {
                // If a writer is still at work, what follows is the rest of this line.
                torn = Some(line.number);
                break;
            }
            verifier.push(line.bytes);
        }
        Ok(match (verifier.finish(), torn) {
            (Err(fault), _) => Verdict::Broken(fault),
            (Ok(head), Some(line)) => Verdict::Torn(head, line),
            (Ok(head), None) => Verdict::Intact(head),
        })
    }
}

fn read_head(argument: &str) -> Result<Head, String> {
    let Some(path) = argument.strip_prefix('@') else {
        return argument
            .parse()
            .map_err(|why| format!("--head: {why}; to read a file, write @FILE"));
    };
    let bytes = Input::file(path.as_ref()).content;
    let bytes = bytes.map_err(|error| format!("{path}: cannot read the head: {error}"))?;
    let text = decode_text(&bytes).unwrap_or_default();
    text.parse().map_err(|why| format!("{path}: {why}"))
}

impl Verdict {
    fn to_text(&self, file: &str) -> String {
        let entries = |head: &Head| match head.entries() {
            1 => "1 entry".into(),
            count => format!("{count} entries"),
        };
        match self {
            Self::Intact(head) => format!("intact: {}\n  head  {head}\n", entries(head)),
            Self::Torn(head, line) => format!(
                "torn: {file}:{line}: the last line is unfinished, as a crash in mid-write leaves it\n  \
                 intact  {} before it\n  head    {head}\n  \
                 help    open the log with openAuditFile, which sets that line aside, or delete the line\n",
                entries(head)
            ),
            Self::Broken(fault) => {
                format!(
                    "broken: {file}:{}: entry {} {}\n",
                    fault.line, fault.entry, fault.problem
                )
            }
        }
    }

    fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Intact(head) => {
                json!({ "status": "intact", "entries": head.entries(), "head": head.to_string() })
            }
            Self::Torn(head, line) => json!({
                "status": "torn", "entries": head.entries(), "head": head.to_string(), "line": line,
            }),
            Self::Broken(fault) => json!({
                "status": "broken", "entry": fault.entry, "line": fault.line, "problem": fault.problem,
            }),
        }
    }
}
