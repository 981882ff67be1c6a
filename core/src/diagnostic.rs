//! Problems found while loading, each with its place and its fix.

use core::{error::Error, fmt};

use serde::Serialize;

use crate::{limits, prelude::*, text::escape_controls};

/// How serious a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The load is refused, or the broken part denies whatever reaches it.
    Error,
    /// The policy works, but perhaps not as its author meant.
    Warning,
}

impl Severity {
    /// `error` or `warning`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

/// One problem in a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How serious it is.
    pub severity: Severity,
    /// A name for the kind of problem, which never changes.
    pub code: &'static str,
    /// The name of the [`Source`](crate::Source).
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column in characters, from 1.
    pub column: u32,
    /// How many characters to underline.
    pub length: u32,
    /// What is wrong.
    pub message: String,
    /// How to fix it.
    pub help: Option<String>,
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (file, severity) = (escape_controls(&self.file), self.severity.as_str());
        write!(f, "{file}:{}:{}: ", self.line, self.column)?;
        write!(f, "{severity}[{}]: {}", self.code, self.message)?;
        match &self.help {
            Some(help) => write!(f, " ({help})"),
            None => Ok(()),
        }
    }
}

impl Error for Diagnostic {}

/// Why policies were not loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoadError {
    /// Everything that was found, warnings too.
    pub diagnostics: Vec<Diagnostic>,
}

impl fmt::Display for LoadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.diagnostics.iter().map(ToString::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl Error for LoadError {}

/// A stretch of one line of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub line: u32,
    pub column: u32,
    pub length: u32,
}

impl Span {
    pub const START: Self = Self::new(1, 1, 1);

    pub const fn new(line: usize, column: usize, length: usize) -> Self {
        Self {
            line: line as u32,
            column: column as u32,
            length: if length == 0 { 1 } else { length as u32 },
        }
    }

    pub fn problem(self, code: &'static str, message: impl Into<String>) -> Problem {
        Problem {
            span: self,
            code,
            message: message.into(),
            help: None,
        }
    }
}

/// A diagnostic that has no file or severity yet.
#[derive(Debug)]
pub(crate) struct Problem {
    span: Span,
    code: &'static str,
    message: String,
    help: Option<String>,
}

impl Problem {
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn in_file(self, file: &str, severity: Severity) -> Diagnostic {
        Diagnostic {
            severity,
            code: self.code,
            file: file.into(),
            line: self.span.line,
            column: self.span.column,
            length: self.span.length,
            message: self.message,
            help: self.help,
        }
    }
}

/// Collects the diagnostics of one file.
pub(crate) struct Report<'a> {
    file: &'a str,
    diagnostics: Vec<Diagnostic>,
    unlisted: usize,
    refused: bool,
}

impl<'a> Report<'a> {
    pub fn new(file: &'a str) -> Self {
        Self {
            file,
            diagnostics: Vec::new(),
            unlisted: 0,
            refused: false,
        }
    }

    /// Records an error that keeps the file from loading.
    pub fn refuse(&mut self, problem: Problem) {
        if self.refused {
            return self.add(problem, Severity::Error);
        }
        // The first reason for a refusal is listed even when the list is full.
        self.refused = true;
        self.diagnostics
            .push(problem.in_file(self.file, Severity::Error));
    }

    pub fn warn(&mut self, problem: Problem) {
        self.add(problem, Severity::Warning);
    }

    pub fn add(&mut self, problem: Problem, severity: Severity) {
        if self.diagnostics.len() < limits::DIAGNOSTICS {
            self.diagnostics.push(problem.in_file(self.file, severity));
        } else {
            self.unlisted += 1;
        }
    }

    pub fn is_refused(&self) -> bool {
        self.refused
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        sort_by(&mut self.diagnostics, |a, b| {
            (a.line, a.column).cmp(&(b.line, b.column))
        });
        if self.unlisted > 0 {
            let message = format!("{} more problems are not listed", self.unlisted);
            let problem = Span::START.problem("too-many-problems", message);
            self.diagnostics
                .push(problem.in_file(self.file, Severity::Warning));
        }
        self.diagnostics
    }
}
