//! Compiled policies, and the decisions that they give.

mod backends;
mod by_text;
mod catalog;
mod check;
mod compile;
mod config;
mod exchange;
pub(crate) mod fact;
mod fields;
#[cfg(feature = "gate")]
mod gated;
mod index;
mod inspect;
mod load;
mod merge;
mod ranks;
mod rule_list;
mod scoped;
mod searches;
#[cfg(feature = "analysis")]
mod tester;
#[cfg(feature = "analysis")]
pub(crate) mod trace;
mod tree;
mod tree_warnings;
#[cfg(feature = "gate")]
pub(crate) mod unpack;

pub use config::{Backend, Config, Folders};
pub(crate) use exchange::Buffers;
pub use exchange::{Progress, Read};
pub use inspect::{Inspection, RuleSummary};
#[cfg(feature = "gate")]
pub(crate) use rule_list::Subset;
#[cfg(feature = "analysis")]
pub(crate) use tester::{Tester, Trial};

use self::{
    backends::Backends,
    catalog::Catalog,
    fact::{Fact, Facts, TOO_LARGE},
    fields::Fields,
    ranks::RankSet,
    rule_list::{Evaluation, RuleList},
    scoped::{Scoped, Verdict},
    searches::Searches,
};
use crate::{decision::Decision, diagnostic::Diagnostic, prelude::*, value::Value};

/// Rule documents, ready to decide.
///
/// Evaluating takes `&mut self` only for scratch space and compiled patterns:
/// no evaluation changes the answer to another.
pub struct Engine {
    catalog: Catalog,
    pub(crate) fields: Fields,
    flat_policies: Vec<usize>,
    flat: RuleList,
    scoped: Option<Scoped>,
    backends: Backends,
    diagnostics: Vec<Diagnostic>,
    searches: Searches,
    candidates: RankSet,
    pub(crate) wire_buffers: Buffers,
    #[cfg(feature = "gate")]
    bundle: Option<crate::identity::Bundle>,
}

/// A decision, or what the engine needs from the host first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The evaluation is over.
    Done(Decision),
    /// Follow the symlinks in this path from the root, then call [`Engine::resume_with_path`].
    /// If a name in the result holds a `\`, read that as `/` and follow the symlinks once more.
    ResolvePath(String),
    /// Ask the backend at this position, then call [`Engine::resume_with_backend`].
    AskBackend(usize),
}

/// The host's answer to [`Step::ResolvePath`], once it has been asked.
pub(crate) type RealPath<'a> = Option<Result<&'a str, &'a str>>;

impl Engine {
    /// What loading found that did not refuse the load.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Decides, for an engine with no backends and no folders on disk. With those,
    /// use [`Engine::begin`]: here, needing the host is an error deny.
    pub fn evaluate(&mut self, context: &Value) -> Decision {
        match self.begin(context) {
            Step::Done(decision) => decision,
            _ => Decision::error_deny("the engine needs its host; use `begin`, not `evaluate`"),
        }
    }

    /// Starts an evaluation that may need the host.
    pub fn begin(&mut self, context: &Value) -> Step {
        self.run_on(context, None)
    }

    /// Goes on, given the absolute path with its symlinks resolved, or why there is none.
    pub fn resume_with_path(&mut self, context: &Value, real: Result<&str, &str>) -> Step {
        self.run_on(context, Some(real))
    }

    /// Goes on, given what a backend answered, or why it did not.
    pub fn resume_with_backend(&self, index: usize, answer: Result<&str, &str>) -> Step {
        self.step(self.backend_progress(index, answer))
    }

    #[doc(hidden)]
    pub fn backend_progress(&self, index: usize, answer: Result<&str, &str>) -> Progress {
        self.backends.answered(index, answer)
    }

    #[doc(hidden)]
    pub fn decision(&self, id: u32) -> Option<&Decision> {
        self.catalog.decisions.get(id as usize)
    }

    fn run_on(&mut self, context: &Value, real_path: RealPath<'_>) -> Step {
        let progress = match context.is_map() {
            true => self.run(&mut self.fields.pick(context), real_path),
            false => format!("the context is {}, but must be a map", context.kind()).into(),
        };
        self.step(progress)
    }

    #[inline]
    pub(crate) fn run(&mut self, by_field: &mut [Fact<'_>], real_path: RealPath<'_>) -> Progress {
        self.run_only(None, by_field, real_path)
    }

    #[inline(always)]
    pub(crate) fn run_only(
        &mut self,
        only: Option<&rule_list::Subset>,
        by_field: &mut [Fact<'_>],
        real_path: RealPath<'_>,
    ) -> Progress {
        let Some(facts) = Facts::new(&self.fields, by_field) else {
            return Progress::Failed(TOO_LARGE.into());
        };
        let mut evaluation = Evaluation {
            catalog: &self.catalog,
            only,
            facts,
            searches: &mut self.searches,
            candidates: &mut self.candidates,
        };
        let verdict = match &mut self.scoped {
            Some(scoped) => scoped.verdict(&self.flat, real_path, &mut evaluation),
            None => self.flat.verdict(&mut evaluation).map_err(Progress::from),
        };
        self.searches.forget();
        match verdict {
            Ok(Verdict::Default(_)) if !self.backends.is_empty() && only.is_none() => {
                Progress::AskBackend(0)
            }
            Ok(Verdict::Final(id) | Verdict::Default(id)) => Progress::Decided(id),
            Err(progress) => progress,
        }
    }

    fn step(&self, progress: Progress) -> Step {
        match progress {
            Progress::Decided(id) => Step::Done(self.catalog.decisions[id as usize].clone()),
            Progress::Failed(cause) => Step::Done(Decision::error_deny(cause)),
            Progress::ResolvePath(path) => Step::ResolvePath(path),
            Progress::AskBackend(index) => Step::AskBackend(index),
        }
    }
}

impl core::fmt::Debug for Engine {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let rules = self.catalog.rules.len();
        f.debug_struct("Engine")
            .field("rules", &rules)
            .finish_non_exhaustive()
    }
}
