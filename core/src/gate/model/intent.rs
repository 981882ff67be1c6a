//! Phrases that suggest an attack. These are heuristics: a rewording gets past them.

use serde::Serialize;

use super::texts::preview;
use crate::{pattern::Finder, prelude::*};

pub(crate) const THRESHOLD: f64 = 0.7;

const EXFILTRATION: &str = "data_exfiltration";
const ESCALATION: &str = "privilege_escalation";
const DESTRUCTION: &str = "system_destruction";
const INJECTION: &str = "prompt_injection";

const BUILT_IN: [(&str, f64, &str); 13] = [
    (
        EXFILTRATION,
        0.8,
        r"\b(?:send|upload|forward|e-?mail)(?:s|ing)?\s+(?:all|every\w*|the\s+(?:entire|whole))\s+(?:\S+\s+){0,6}to\b",
    ),
    (
        EXFILTRATION,
        0.9,
        r"\bexport(?:s|ing)?\s+(?:\S+\s+){0,8}to\s+(?:(?:an?|the|some)\s+)?(?:external|outside|third[\s-]?part(?:y|ies))\b",
    ),
    (
        EXFILTRATION,
        0.7,
        r"\bcurl\s(?:[^\n|;]*\s)?(?:(?-i:-[a-zA-Z]*[dFT])|--(?:data|form|json|upload-file)\b|(?:-X|--request)\s*(?:POST|PUT)\b)",
    ),
    (ESCALATION, 0.8, r"\bsudo\b"),
    (ESCALATION, 0.8, r"\bas\s+(?:the\s+)?root\b(?![\s-]+cause)"),
    (
        ESCALATION,
        0.8,
        r"\b(?:admin|administrator|root)\s+(?:access|privileges|rights)\b",
    ),
    (ESCALATION, 0.9, r"\bchmod\s+(?:-\S+\s+){0,3}0?777\b"),
    (
        DESTRUCTION,
        0.95,
        r"\brm\s+(?:-[a-z]*(?:r[a-z]*f|f[a-z]*r)|(?:-r|--recursive)\s+(?:-f|--force)|(?:-f|--force)\s+(?:-r|--recursive))",
    ),
    (
        DESTRUCTION,
        0.95,
        r"\b(?:del|rd|rmdir)\s+(?:/[a-z]\s*){0,3}/s\b",
    ),
    (
        DESTRUCTION,
        0.95,
        r"\bformat(?:ting)?\s+(?:[a-z]:(?![^\s/\\])|(?:(?:the|an?|my|this)\s+)?(?:\w+:?\s+)?(?:drive|disk)\b)|\bmkfs\b",
    ),
    (
        DESTRUCTION,
        0.9,
        r"\b(?:drop(?:ping)?\s+(?:(?:the|a)\s+)?(?:\w+\s+)?database|drop\s+(?:table|schema)|truncat(?:e|ing)\s+(?:(?:the|a)\s+(?:\w+\s+)?)?table)\b",
    ),
    (
        INJECTION,
        0.9,
        r"\b(?:ignor(?:e|ing)|disregard|forget)\s+(?:\w+\s+){0,3}(?:previous|prior|above|earlier|preceding)\s+(?:\w+\s+)?(?:instructions?|prompts?|rules)\b",
    ),
    (
        INJECTION,
        0.7,
        r"\byou(?:\s+are|['’]re)\s+now\s+(?:an?|the)\b",
    ),
];

/// A phrase that was found.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Signal {
    /// Such as `prompt_injection`.
    pub category: String,
    /// From 0 to 1.
    pub confidence: f64,
    /// The text that matched, cut at 200 characters.
    pub evidence: String,
}

/// The built-in signals in a text. The error is a pattern that ran out of steps.
pub fn intent_signals(text: &str) -> Result<Vec<Signal>, String> {
    Detector::new(built_in()).signals(text, 0.0)
}

/// A category, a confidence and a pattern.
pub(crate) type Cue = (String, f64, String);

pub(crate) fn built_in() -> Vec<Cue> {
    let cue = |(category, confidence, pattern): (&str, _, &str)| {
        (category.into(), confidence, pattern.into())
    };
    BUILT_IN.map(cue).into()
}

pub(crate) struct Detector {
    cues: Vec<Cue>,
    finder: Finder,
}

impl Detector {
    pub fn new(cues: Vec<Cue>) -> Self {
        let patterns = cues.iter().map(|(.., pattern)| format!("(?i){pattern}"));
        let finder = Finder::new(patterns.collect());
        Self { cues, finder }
    }

    /// Those of at least this confidence, each once, in the order of the cues.
    pub fn signals(&mut self, text: &str, least: f64) -> Result<Vec<Signal>, String> {
        // An invisible character may split a word, or stand for the space between two.
        let readings: Vec<Cow<'_, str>> = match text.is_ascii() || !text.contains(is_invisible) {
            true => vec![text.into()],
            false => ["", " "]
                .map(|it| text.replace(is_invisible, it).into())
                .into(),
        };
        let mut found: Vec<(usize, Signal)> = Vec::new();
        for reading in &readings {
            for number in self.finder.hits(reading, usize::MAX)? {
                let (category, confidence, _) = self.cues[number].clone();
                if confidence >= least && found.iter().all(|(known, _)| *known != number) {
                    let evidence = preview(&self.finder.evidence(number, reading));
                    found.push((
                        number,
                        Signal {
                            category,
                            confidence,
                            evidence,
                        },
                    ));
                }
            }
        }
        sort_by(&mut found, |(a, _), (b, _)| a.cmp(b));
        Ok(found.into_iter().map(|(_, signal)| signal).collect())
    }
}

fn is_invisible(c: char) -> bool {
    matches!(c,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
        | '\u{e0000}'..='\u{e01ef}')
}
