//! Reads the `config` of one policy in a chain.

use super::{Policy, declare::Declared};
use crate::{
    diagnostic::{Report, Span},
    document::keys::{Keys, Strangers, is_annotation, number},
    gate::model::{config::Options, patterns::check_pattern},
    prelude::*,
    syntax::{Entry, Kind, Node},
    text::quote,
};

/// `None` once a fault has been reported.
pub(crate) type Built = Option<Box<dyn Policy>>;
pub(crate) type Reader = fn(&mut Settings<'_, '_, '_>) -> Built;

pub(crate) struct Settings<'n, 'r, 'f> {
    pub keys: Keys<'n, 'r, 'f>,
    pub options: &'r Options,
}

pub(crate) fn configure(
    config: &Node,
    declared: &[Declared],
    read: Reader,
    options: &Options,
    report: &mut Report<'_>,
) -> Built {
    let config = in_kebab_case(config, report);
    let keys = Keys::of(&config, "`config`", report)?;
    let mut settings = Settings { keys, options };
    settings.only(declared);
    read(&mut settings)
}

/// `maxChars` and `max_chars` are `max-chars`. Null is an empty map.
pub(crate) fn in_kebab_case(node: &Node, report: &mut Report<'_>) -> Node {
    let entries = match &node.kind {
        Kind::Map(entries) => &**entries,
        _ if node.is_null() => &[],
        _ => return node.clone(),
    };
    let mut respelt: Vec<Entry> = Vec::new();
    let mut seen = hashbrown::HashSet::new();
    for entry in entries {
        let mut key = String::new();
        for c in entry.key.chars() {
            let starts_word =
                c.is_ascii_uppercase() && key.ends_with(|it: char| it.is_ascii_lowercase());
            key.extend(starts_word.then_some('-'));
            key.push(if c == '_' { '-' } else { c });
        }
        key.make_ascii_lowercase();
        if !is_annotation(&key) && !seen.insert(key.clone()) {
            let problem = entry
                .key_span
                .problem("duplicate-key", format!("{} is given twice", quote(&key)));
            report.refuse(problem.help("keep one of its spellings"));
        }
        respelt.push(Entry {
            key: key.into(),
            ..entry.clone()
        });
    }
    Node {
        span: node.span,
        kind: Kind::Map(respelt.into()),
    }
}

impl<'n> Settings<'n, '_, '_> {
    /// Refuses every other key, and the lack of one that is needed.
    pub fn only(&mut self, declared: &[Declared]) {
        let known: Vec<_> = declared.iter().map(|it| it.name).collect();
        self.keys.extras(&known, Strangers::Refuse);
        for key in declared.iter().filter(|it| it.must_be_checked) {
            self.keys.require(&[key.name]);
        }
    }

    /// Reads a map of settings that lies inside these.
    pub fn inside<T>(
        &mut self,
        node: &Node,
        declared: &[Declared],
        read: fn(&mut Settings<'_, '_, '_>) -> T,
    ) -> Option<T> {
        let (node, options) = (in_kebab_case(node, self.keys.report), self.options);
        let keys = Keys::of(&node, "these settings", self.keys.report)?;
        let mut settings = Settings { keys, options };
        settings.only(declared);
        Some(read(&mut settings))
    }

    pub fn within<T>(
        &mut self,
        key: &str,
        declared: &[Declared],
        read: fn(&mut Settings<'_, '_, '_>) -> T,
    ) -> Option<T> {
        self.inside(self.keys.get(key)?, declared, read)
    }

    /// The entries of a map whose keys are the user's own names.
    pub fn named(&mut self, key: &str) -> Vec<(&'n str, &'n Node)> {
        let entries = self.keys.typed(key, "a map", |node| match &node.kind {
            Kind::Map(entries) => Some(entries.iter().map(|it| (&*it.key, &it.value)).collect()),
            _ => None,
        });
        entries.unwrap_or_default()
    }

    pub fn refuse(&mut self, key: &str, message: &str, help: &str) {
        let span = self.keys.get(key).map_or(self.keys.span, |node| node.span);
        self.keys
            .report
            .refuse(span.problem("bad-config", message).help(help));
    }

    pub fn float(&mut self, key: &str, expected: &str, fits: impl Fn(f64) -> bool) -> Option<f64> {
        self.keys.typed(key, expected, |node| {
            number(node)?.as_f64().filter(|&it| fits(it))
        })
    }

    pub(super) fn fraction(&mut self, key: &str) -> Option<f64> {
        self.float(key, "a number from 0 to 1", |it| (0.0..=1.0).contains(&it))
    }

    pub(super) fn count(&mut self, key: &str, least: i32) -> Option<i64> {
        let expected = format!("a whole number from {least} to {}", i32::MAX);
        let fits = |it: f64| it as i32 >= least && f64::from(it as i32) == it;
        self.float(key, &expected, fits).map(|it| it as i64)
    }

    pub(super) fn needed_text(&mut self, key: &str) -> Option<String> {
        self.keys.require(&[key]);
        let read = |node: &Node| {
            node.spelling()
                .filter(|it| !it.trim().is_empty())
                .map(Into::into)
        };
        self.keys.typed(key, "text that is not empty", read)
    }

    /// A list of texts, without those that are null or blank.
    pub fn texts(&mut self, key: &str) -> Vec<(&'n str, Span)> {
        let mut texts = Vec::new();
        for node in self.keys.list(key).unwrap_or_default() {
            match node.spelling() {
                Some(text) if !text.trim().is_empty() => texts.push((text, node.span)),
                None if !node.is_null() => self.keys.wrong_type(key, "a list of texts", node),
                _ => {}
            }
        }
        texts
    }

    pub fn pattern(
        &mut self,
        written: &str,
        pattern: Result<String, &'static str>,
        span: Span,
    ) -> Option<String> {
        check_pattern(written, pattern, span, self.keys.report)
    }
}
