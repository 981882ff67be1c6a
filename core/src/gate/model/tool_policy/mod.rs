//! A tool policy: the short form that lists tools, patterns and limits.

mod combine;
mod limit;
mod patterns;
mod read;

pub(crate) use combine::intersect;
pub(crate) use limit::Limit;
pub(crate) use patterns::Matcher;
#[cfg(feature = "analysis")]
pub(crate) use patterns::PatternType;
pub use read::{ParsedToolPolicy, parse_tool_policy};
pub(crate) use read::{read, read_stated_limits};

use self::patterns::BlockedPattern;
use crate::{
    document::Extras,
    names::named_enum,
    prelude::*,
    value::{Map, Value, list_of},
};

named_enum! {
    /// A level, each adding to the one before.
    #[derive(PartialOrd, Ord)]
    pub(crate) enum Preset as "level" {
        Open = "open",
        Standard = "standard",
        Strict = "strict",
        Locked = "locked",
    }
}

/// From the level `strict`, a tool with one of these words in its name needs approval.
const SENSITIVE_WORDS: &str = "bash charge command delete deploy drop eval exec execute grant \
    kill pay payment post publish purge refund remove revoke run send shell transfer update write";

/// A tool policy that has passed every check.
#[derive(Clone, Debug, Default)]
pub struct ToolPolicy {
    pub(crate) name: Option<String>,
    pub(crate) version: Option<String>,
    pub(crate) level: Option<Preset>,
    /// `None` allows any tool, and an empty list none.
    pub(crate) allowed_tools: Option<Vec<String>>,
    blocked_tools: Vec<String>,
    blocked_patterns: Vec<BlockedPattern>,
    approves_all: bool,
    approved_tools: Vec<String>,
    /// By [`Limit`], where the file states one.
    limits: [Option<f64>; Limit::ALL.len()],
    log_all_calls: Option<bool>,
    extras: Extras,
}

impl ToolPolicy {
    /// The keys that the policy states. Read back, they give the same policy.
    pub fn to_value(&self) -> Value {
        let mut stated = self.stated_fields();
        // With no key that tells its kind, a gate would read it as a rule document.
        if stated
            .iter()
            .all(|(key, _)| matches!(key, "name" | "version"))
        {
            stated.insert("allowed_tools", Value::List(Vec::new()));
        }
        self.extras
            .iter()
            .for_each(|(key, value)| stated.insert(key, value.clone()));
        Value::Map(stated)
    }

    /// The same as YAML.
    #[cfg(feature = "yaml")]
    pub fn to_yaml(&self) -> Result<String, String> {
        crate::document::yaml::write(&self.to_value())
    }

    /// Every field, with its default where the policy states none.
    pub fn fields(&self) -> Map {
        let mut fields = Map::from_iter([
            ("name", "default".into()),
            ("version", "1.0.0".into()),
            ("level", Value::Null),
            ("allowed_tools", Value::List(Vec::new())),
            ("blocked_tools", Value::List(Vec::new())),
            ("blocked_patterns", Value::List(Vec::new())),
            ("require_human_approval", false.into()),
            ("log_all_calls", true.into()),
        ]);
        for limit in Limit::ALL {
            fields.insert(limit.as_str(), limit.default().into());
        }
        for (key, value) in self.stated_fields().iter() {
            fields.insert(key, value.clone());
        }
        fields
    }

    /// Every blocked pattern that hits the text, in order. The error is one that ran out of steps.
    pub fn matching_patterns(&self, text: &str) -> Result<Vec<&str>, String> {
        let hits = self.matcher().hits(text)?;
        Ok(hits.into_iter().map(|at| self.pattern(at)).collect())
    }

    fn stated_fields(&self) -> Map {
        let names = |names: &[String]| (!names.is_empty()).then(|| list_of(names));
        let patterns = self.blocked_patterns.iter().map(BlockedPattern::to_value);
        let fields = [
            ("name", self.name.clone().map(Value::from)),
            ("version", self.version.clone().map(Value::from)),
            ("level", self.level.map(|level| level.as_str().into())),
            (
                "allowed_tools",
                self.allowed_tools
                    .as_deref()
                    .map(|it| names(it).unwrap_or("none".into())),
            ),
            ("blocked_tools", names(&self.blocked_tools)),
            (
                "blocked_patterns",
                self.has_patterns().then(|| Value::List(patterns.collect())),
            ),
            (
                "require_human_approval",
                self.approves_all
                    .then_some(true.into())
                    .or(names(&self.approved_tools)),
            ),
            ("log_all_calls", self.log_all_calls.map(Value::from)),
        ];
        let limits = Limit::ALL.map(|limit| (limit.as_str(), self.stated(limit).map(Value::from)));
        let fields = fields.into_iter().chain(limits);
        fields
            .filter_map(|(key, value)| Some((key, value?)))
            .collect()
    }

    pub(crate) fn stated(&self, limit: Limit) -> Option<f64> {
        self.limits[limit as usize]
    }

    pub(crate) fn get(&self, limit: Limit) -> f64 {
        self.stated(limit).unwrap_or(limit.default())
    }

    pub(crate) fn allows(&self, tool: &str) -> bool {
        self.allowed_tools
            .as_deref()
            .is_none_or(|names| has(names, tool))
    }

    pub(crate) fn blocks(&self, tool: &str) -> bool {
        has(&self.blocked_tools, tool)
    }

    pub(crate) fn may_need_approval(&self) -> bool {
        self.approves_all || !self.approved_tools.is_empty() || self.level >= Some(Preset::Strict)
    }

    pub(crate) fn needs_approval(&self, tool: &str) -> bool {
        self.approves_all
            || has(&self.approved_tools, tool)
            || (self.level >= Some(Preset::Strict) && is_sensitive(tool))
    }

    pub(crate) fn has_patterns(&self) -> bool {
        !self.blocked_patterns.is_empty()
    }

    pub(crate) fn pattern(&self, at: usize) -> &str {
        &self.blocked_patterns[at].text
    }

    pub(crate) fn matcher(&self) -> Matcher {
        Matcher::new(&self.blocked_patterns)
    }
}

fn has(names: &[String], tool: &str) -> bool {
    names.iter().any(|name| name == tool)
}

/// `send_email`, `mail.send` and `sendEmail` all have the word `send`.
fn is_sensitive(tool: &str) -> bool {
    let mut spaced = String::new();
    for c in tool.chars() {
        if c.is_ascii_uppercase() && spaced.ends_with(|last: char| last.is_ascii_lowercase()) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    let mut words = spaced.split(|c: char| !c.is_ascii_alphabetic());
    words.any(|word| {
        SENSITIVE_WORDS
            .split(' ')
            .any(|known| known.eq_ignore_ascii_case(word))
    })
}
