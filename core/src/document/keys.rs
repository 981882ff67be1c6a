//! Reads the typed values of a map, reporting each fault and carrying on.

use core::str::FromStr;

use super::{Extras, foreign::NEEDS_STATE};
use crate::{
    diagnostic::{Report, Span},
    names::UnknownName,
    prelude::*,
    spelling::{near_miss, suggest},
    syntax::{Entry, Kind, Node, scalar},
    text::quote,
    value::Value,
};

/// What an unknown key that resembles no known one does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Strangers {
    Warn,
    Refuse,
}

pub(crate) struct Keys<'n, 'r, 'f> {
    /// What the map is, as in "a rule".
    what: &'static str,
    pub span: Span,
    pub entries: &'n [Entry],
    pub report: &'r mut Report<'f>,
}

impl<'n, 'r, 'f> Keys<'n, 'r, 'f> {
    pub fn of(node: &'n Node, what: &'static str, report: &'r mut Report<'f>) -> Option<Self> {
        let Kind::Map(entries) = &node.kind else {
            let message = format!("{what} must be a map, but this is {}", node.kind_name());
            let problem = node.span.problem("wrong-type", message);
            report.refuse(problem.help("write `key: value`, with a space after the colon"));
            return None;
        };
        Some(Self {
            what,
            span: node.span,
            entries,
            report,
        })
    }

    pub fn entry(&self, key: &str) -> Option<&'n Entry> {
        self.entries.iter().find(|entry| &*entry.key == key)
    }

    /// A null counts as not given.
    pub fn get(&self, key: &str) -> Option<&'n Node> {
        let node = &self.entry(key)?.value;
        (!node.is_null()).then_some(node)
    }

    pub fn require(&mut self, required: &[&str]) {
        for key in required {
            if self.get(key).is_none() {
                self.missing(key);
            }
        }
    }

    pub fn missing(&mut self, key: &str) {
        let span = self.entry(key).map_or(self.span, |entry| entry.key_span);
        let problem = span.problem("missing-key", format!("{} needs `{key}`", self.what));
        self.report
            .refuse(problem.help(format!("add `{key}` with a value")));
    }

    /// The value of `key` if `read` takes it; otherwise it "must be `expected`".
    pub fn typed<T>(
        &mut self,
        key: &str,
        expected: &str,
        read: impl FnOnce(&'n Node) -> Option<T>,
    ) -> Option<T> {
        let node = self.get(key)?;
        let value = read(node);
        if value.is_none() {
            self.wrong_type(key, expected, node);
        }
        value
    }

    pub fn wrong_type(&mut self, key: &str, expected: &str, node: &Node) {
        let found = node.spelling().map_or(node.kind_name().into(), quote);
        let message = format!("`{key}` must be {expected}, but is {found}");
        let problem = node.span.problem("wrong-type", message);
        self.report.refuse(match expected {
            "text" => problem.help("put it in quotes"),
            "a list" => problem.help("start each item with `- `, or write `[a, b]`"),
            _ => problem,
        });
    }

    pub fn text(&mut self, key: &str) -> Option<String> {
        self.typed(key, "text", Node::spelling).map(Into::into)
    }

    pub fn list(&mut self, key: &str) -> Option<&'n [Node]> {
        self.typed(key, "a list", |node| match &node.kind {
            Kind::List(items) => Some(&**items),
            _ => None,
        })
    }

    pub fn flag(&mut self, key: &str) -> Option<bool> {
        self.typed(key, "true or false", |node| {
            match &*node.spelling()?.to_ascii_lowercase() {
                "true" => Some(true),
                "false" => Some(false),
                word => scalar::old_boolean(word),
            }
        })
    }

    pub fn number(&mut self, key: &str) -> Option<Value> {
        self.typed(key, "a number", number)
    }

    pub fn integer(&mut self, key: &str) -> Option<i64> {
        self.typed(key, "a whole number", |node| match number(node)? {
            Value::Number(number) => number.as_i64(),
            _ => None,
        })
    }

    pub fn name<T: FromStr<Err = UnknownName>>(
        &mut self,
        key: &str,
        code: &'static str,
    ) -> Option<T> {
        let span = self.get(key)?.span;
        let parsed = self.typed(key, "text", Node::spelling)?.trim().parse();
        let refuse = |unknown: UnknownName| {
            let problem = span.problem(code, unknown.message);
            self.report.refuse(problem.help(unknown.help));
        };
        parsed.map_err(refuse).ok()
    }

    /// Judges every key that is not `known`, and keeps its value.
    pub fn extras(&mut self, known: &[&str], strangers: Strangers) -> Extras {
        let mut extras = Vec::new();
        for entry in self.entries.iter().filter(|e| !known.contains(&&*e.key)) {
            if !is_annotation(&entry.key) {
                self.unknown(entry, known, strangers);
            }
            let value = entry.value.to_value(&mut |node, value| match value {
                Value::Unreadable(_) => node.spelling().unwrap_or_default().into(),
                value => value,
            });
            extras.push((entry.key.to_string(), value));
        }
        extras
    }

    fn unknown(&mut self, entry: &Entry, known: &[&str], strangers: Strangers) {
        let (key, span) = (&*entry.key, entry.key_span);
        let message = format!("unknown key {} in {}", quote(key), self.what);
        if near_miss(key, known).is_some() {
            let problem = span.problem("misspelt-key", message);
            self.report.refuse(problem.help(suggest(key, known)));
        } else if strangers == Strangers::Warn && matches!(key, "rules" | "rule" | "Rules") {
            let problem = span.problem("misplaced-key", message);
            self.report
                .refuse(problem.help("put `rules` beside `defaults`, not under it"));
        } else if strangers == Strangers::Refuse && NEEDS_STATE.contains(&key) {
            let message = format!("`{key}` needs state, which an engine does not keep");
            let problem = span.problem("unsupported-format", message);
            self.report
                .refuse(problem.help("enforce it where the tool runs"));
        } else if UNENFORCED.contains(&key) && strangers == Strangers::Warn {
            let problem = span.problem("not-enforced", format!("`{key}` is not enforced"));
            self.report
                .warn(problem.help("write it as a rule, or enforce it where the tool runs"));
        } else {
            let help = format!("{}; or start the key with `x-`", suggest(key, known));
            let problem = span.problem("unknown-key", message).help(help);
            match strangers {
                Strangers::Warn => self.report.warn(problem),
                Strangers::Refuse => self.report.refuse(problem),
            }
        }
    }
}

/// Keys in Agent OS files that promise more than rules can do.
const UNENFORCED: [&str; 7] = [
    "tool_allowlist",
    "network_allowlist",
    "network_default",
    "max_cpu",
    "max_memory_mb",
    "sandbox_mounts",
    "timeout_seconds",
];

/// Whether a key is there for people or other tools.
pub(crate) fn is_annotation(key: &str) -> bool {
    key.starts_with("x-") || key == "metadata" || key == "tags"
}

/// A number may be quoted where nothing but a number makes sense.
pub(crate) fn number(node: &Node) -> Option<Value> {
    scalar::number(node.spelling()?.trim()).filter(|value| matches!(value, Value::Number(_)))
}
