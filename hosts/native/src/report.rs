//! Shows problems on standard error.

use std::io::{self, Write};

use gatelatch_core::{Diagnostic, Severity, decode_text, escape_controls};
use miette::{GraphicalReportHandler, LabeledSpan, MietteDiagnostic, NamedSource, Report};

use crate::{excerpt::Excerpt, input::Input, key_file};

/// Later diagnostics get one line each: nobody reads more, and each excerpt rereads its file.
const UNDERLINED: usize = 30;

pub fn diagnostics(diagnostics: &[Diagnostic], files: &[Input]) {
    let (first, rest) = diagnostics.split_at(diagnostics.len().min(UNDERLINED));
    for diagnostic in first {
        show(&underlined(diagnostic, files));
    }
    for diagnostic in rest {
        print(&format!("{diagnostic}\n"));
    }
}

pub fn error(message: &str, help: Option<&str>) {
    let help = help
        .map(|help| format!("  help: {help}\n"))
        .unwrap_or_default();
    print(&format!("error: {}\n{help}", escape_controls(message)));
}

pub fn warning(message: &str) {
    print(&format!("warning: {}\n", escape_controls(message)));
}

/// An error from a library that lays its message out over several lines.
pub fn lines(message: &str) {
    let lines: Vec<_> = message.trim_end().lines().map(escape_controls).collect();
    print(&format!("error: {}\n", lines.join("\n  ")));
}

fn underlined(diagnostic: &Diagnostic, files: &[Input]) -> Report {
    let (file, message) = (
        escape_controls(&diagnostic.file),
        escape_controls(&diagnostic.message),
    );
    let mut shown = MietteDiagnostic::new(&message)
        .with_code(format!(
            "{}[{}]",
            diagnostic.severity.as_str(),
            diagnostic.code
        ))
        .with_severity(match diagnostic.severity {
            Severity::Error => miette::Severity::Error,
            Severity::Warning => miette::Severity::Warning,
        });
    shown.help = diagnostic.help.as_deref().map(escape_controls);
    match excerpt(diagnostic, files) {
        Some(excerpt) => {
            let label = LabeledSpan::underline(excerpt.underline.clone());
            Report::new(shown.with_label(label)).with_source_code(NamedSource::new(file, excerpt))
        }
        None => {
            shown.message = format!(
                "{file}:{}:{}: {message}",
                diagnostic.line, diagnostic.column
            );
            Report::new(shown)
        }
    }
}

fn excerpt(diagnostic: &Diagnostic, files: &[Input]) -> Option<Excerpt> {
    let file = files.iter().find(|file| file.name == diagnostic.file)?;
    let text = decode_text(file.content.as_ref().ok()?)?;
    // A key file may be given in another file's place.
    Excerpt::new(&text, diagnostic).filter(|_| !key_file::holds_secret(&text))
}

fn show(report: &Report) {
    let mut text = String::new();
    // Wrapping would split the paths and names that people search for.
    let handler = GraphicalReportHandler::new().with_wrap_lines(false);
    match handler.render_report(&mut text, report.as_ref()) {
        Ok(()) => print(&format!("{text}\n")),
        Err(_) => print(&format!("{report}\n")),
    }
}

/// If standard error is closed, there is nowhere left to say so.
fn print(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
