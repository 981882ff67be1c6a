//! What the verifiers made of a plan.

use core::fmt;

use super::VerifiedPlan;
use crate::{
    diagnostic::LoadError,
    prelude::*,
    text::escape_controls,
    value::{Map, Value, text_or_null},
};

/// One way in which a plan breaks its policy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Such as `taint`.
    pub category: String,
    /// What is wrong, for a person or a model.
    pub message: String,
    /// Where, such as `steps[1].arguments.body`.
    pub path: Option<String>,
    /// For a numeric invariant, values that break it, as decimal text.
    pub counterexample: Option<Map>,
}

impl Violation {
    pub(super) fn new(category: &str, message: String, path: Option<String>) -> Self {
        Self {
            category: category.into(),
            message,
            path,
            counterexample: None,
        }
    }

    /// From the form that [`Verdict::to_value`] writes. Whatever is given stays a violation.
    pub(super) fn from_value(value: &Value, default_category: &str) -> Self {
        let text = |key| value.child(key).as_text();
        let message = text("message").map_or_else(|| value.text_form(), Into::into);
        let category = text("category").unwrap_or(default_category);
        Self::new(category, message.into(), text("path").map(Into::into))
    }

    fn to_value(&self) -> Value {
        let mut value = Map::from_iter([
            ("category", self.category.as_str().into()),
            ("message", self.message.as_str().into()),
            ("path", text_or_null(self.path.as_deref())),
        ]);
        if let Some(values) = &self.counterexample {
            value.insert("counterexample", Value::Map(values.clone()));
        }
        Value::Map(value)
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.as_ref().map(|path| format!(" ({path})"));
        let (category, message, path) = (&self.category, &self.message, path.unwrap_or_default());
        f.write_str(&escape_controls(&format!("[{category}] {message}{path}")))
    }
}

/// One verifier's part in a verdict.
#[derive(Clone, Debug)]
pub(super) struct Share {
    pub name: Cow<'static, str>,
    pub priority: i64,
    pub count: usize,
}

/// Every violation of a plan, in the order of the verifiers.
#[derive(Clone, Debug)]
#[must_use]
pub struct Verdict {
    pub(super) violations: Vec<Violation>,
    pub(super) shares: Vec<Share>,
    pub(super) verified: Option<VerifiedPlan>,
}

impl Verdict {
    /// The refusal of a plan that did not parse, to hand back to its author.
    pub fn unparsed(error: &LoadError) -> Self {
        Self::refusal("parse", error.to_string())
    }

    pub(super) fn refusal(category: &str, message: String) -> Self {
        Self {
            violations: vec![Violation::new(category, message, None)],
            shares: Vec::new(),
            verified: None,
        }
    }

    /// Whether there is no violation.
    pub fn is_ok(&self) -> bool {
        self.violations.is_empty()
    }

    /// The violations.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// The plan, ready to run, if all seven built-in verifiers ran and none of any kind objected.
    pub fn verified(&self) -> Option<VerifiedPlan> {
        self.verified.clone()
    }

    /// `{ok, violations}`.
    pub fn to_value(&self) -> Value {
        Value::Map(summary(&self.violations))
    }

    /// `{name, priority, ok, violations}` for each verifier.
    pub fn verifiers(&self) -> Value {
        let mut start = 0;
        let describe = |share: &Share| {
            let mut value = summary(&self.violations[start..start + share.count]);
            start += share.count;
            value.insert("name", (*share.name).into());
            value.insert("priority", share.priority.into());
            Value::Map(value)
        };
        Value::List(self.shares.iter().map(describe).collect())
    }
}

fn summary(violations: &[Violation]) -> Map {
    let listed = Value::List(violations.iter().map(Violation::to_value).collect());
    Map::from_iter([("ok", violations.is_empty().into()), ("violations", listed)])
}

/// As Atmosphere's command prints it.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_ok() {
            return f.write_str("OK — verifier chain passed (0 violations)");
        }
        write!(f, "FAILED — {} violation(s):", self.violations.len())?;
        self.violations
            .iter()
            .try_for_each(|it| write!(f, "\n  {it}"))
    }
}
