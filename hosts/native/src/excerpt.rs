//! The line that a diagnostic points at, cut to size and made safe for a terminal.

use std::ops::Range;

use gatelatch_core::{Diagnostic, escape_controls};
use miette::{MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents};

/// How many characters are shown of the underlined text, and of the text on each side of it.
const SHOWN_CHARS: usize = 60;

pub struct Excerpt {
    text: String,
    /// Bytes of `text`.
    pub underline: Range<usize>,
    /// The place in the file, from 0.
    line: usize,
    column: usize,
}

impl Excerpt {
    pub fn new(file: &str, diagnostic: &Diagnostic) -> Option<Self> {
        let line = diagnostic.line.checked_sub(1)? as usize;
        let column = diagnostic.column.checked_sub(1)? as usize;
        let whole = lines(file).nth(line)?;
        let skipped = column.saturating_sub(SHOWN_CHARS);
        let mut chars = whole.chars().skip(skipped);
        let mut take = |count| printable(chars.by_ref().take(count).collect());

        let mut text = String::from(if skipped > 0 { "…" } else { "" });
        text += &take(column - skipped);
        let start = text.len();
        text += &take(SHOWN_CHARS.min(diagnostic.length as usize));
        if text.len() == start {
            // Something is missing at the end of the line: underline the gap.
            text.push(' ');
        }
        let underline = start..text.len();
        text += &take(SHOWN_CHARS);
        text.extend(chars.next().map(|_| '…'));
        Some(Self {
            text,
            underline,
            line,
            column,
        })
    }
}

/// Lines end with LF, CRLF or CR, as they do for the core.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split('\n')
        .flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'))
}

fn printable(text: String) -> String {
    escape_controls(&text.replace('\t', "    "))
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (bytes, all) = (self.text.as_bytes(), (0..self.text.len()).into());
        Ok(Box::new(MietteSpanContents::new(
            bytes,
            all,
            self.line,
            self.column,
            1,
        )))
    }
}
