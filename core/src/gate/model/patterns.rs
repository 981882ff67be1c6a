//! Checks a regex that a policy file gives.

use crate::{
    diagnostic::{Report, Span},
    pattern,
    prelude::*,
    text::quote,
};

/// The pattern to run, if it parses. `written` is how the file has it.
pub(crate) fn check_pattern(
    written: &str,
    pattern: Result<String, &'static str>,
    span: Span,
    report: &mut Report<'_>,
) -> Option<String> {
    let parsed = pattern.and_then(|it| match pattern::parse(&it, false) {
        Ok(_) => Ok(it),
        Err(malformed) => Err(malformed.cause),
    });
    let refuse = |cause| {
        let problem = span.problem(
            "bad-pattern",
            format!("cannot read the regex {}: {cause}", quote(written)),
        );
        report.refuse(problem.help("put `\\` before a character that is meant literally"));
    };
    parsed.map_err(refuse).ok()
}
