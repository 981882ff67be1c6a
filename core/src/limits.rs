//! Every limit is a count, never a time, so all hosts refuse the same input.

/// The largest policy file, in bytes.
pub const FILE_BYTES: usize = 8 << 20;

/// The most rules in one engine.
pub const RULES: usize = 100_000;

/// The deepest nesting in a policy, a pattern or a context.
pub const DEPTH: usize = 64;

/// The most data in the context fields that rules read: the bytes of all text
/// and keys, plus 8 for each item of a list or map.
pub const CONTEXT_BYTES: usize = 16 << 20;

/// The most items of lists and maps that are built from one input: all that [`CONTEXT_BYTES`]
/// admits, and some to spare for the request around them. Past it, the largest parts are unreadable.
pub const VALUES: usize = CONTEXT_BYTES / 8 + (1 << 16);

/// The most lists, maps and keys in arguments or a result that a gate's policy goes through.
/// They are what a host is slow to rewrite.
#[cfg(feature = "gate")]
pub(crate) const SCANNED_PARTS: usize = 500_000;

/// The most bytes of text and keys that are built from one input. Past it, the largest parts are unreadable.
pub const TEXT_BYTES: usize = 3 * CONTEXT_BYTES;

/// The largest JSON text that is read as a value, in bytes.
pub const JSON_BYTES: usize = 128 << 20;

/// The most of a tool's arguments, counted as for [`CONTEXT_BYTES`], that a ticket keeps as text
/// while the tool runs, unless a policy or the log reads them afterwards.
#[cfg(feature = "gate")]
pub(crate) const KEPT_ARGUMENT_BYTES: usize = 1 << 20;

/// How many audit entries a host keeps in memory by default.
pub const AUDIT_ENTRIES: usize = 500;

/// How much YAML aliases may add to a file: bytes of text, plus 16 for each value.
#[cfg(feature = "yaml")]
pub(crate) const ALIAS_BYTES: usize = 16 << 20;

/// The most diagnostics listed for one file.
pub(crate) const DIAGNOSTICS: usize = 1000;

/// The most items in a pattern once its counted repeats are written out.
pub(crate) const PATTERN_SIZE: u64 = 250_000;

/// The most steps that a backtracking pattern may take on one text.
#[cfg(feature = "full-patterns")]
pub(crate) const BACKTRACK_STEPS: usize = 10_000_000;

/// The most choices that a backtracking pattern may hold open.
#[cfg(feature = "full-patterns")]
pub(crate) const BACKTRACK_CHOICES: usize = 500_000;

/// Memory for compiled patterns. Past it the oldest go, to be compiled again on need.
pub(crate) const PATTERN_CACHE_BYTES: usize = 16 << 20;

/// The most policies in one gate.
#[cfg(feature = "gate")]
pub const POLICIES: usize = 1000;

/// How many counters a gate's own store holds by default.
#[cfg(feature = "gate")]
pub const STORE_ENTRIES: usize = 100_000;

/// How many new characters a stream gathers before it is checked, until it is long.
#[cfg(feature = "gate")]
pub const STREAM_CHECK_CHARS: usize = 200;

/// Each check of a stream reads all of it, so in a long one they thin out to keep the cost down.
#[cfg(feature = "gate")]
pub(crate) const STREAM_CHECKS_PER_DOUBLING: usize = 32;

/// The longest line of an audit log, in bytes.
#[cfg(feature = "gate")]
pub const LOG_LINE_BYTES: usize = 64 << 20;

/// The largest plan, in bytes.
#[cfg(feature = "plan")]
pub const PLAN_BYTES: usize = 1 << 20;

/// The most steps in a plan, those in its branches included.
#[cfg(feature = "plan")]
pub const PLAN_STEPS: usize = 10_000;

/// The deepest nesting of a plan's branches.
#[cfg(feature = "plan")]
pub const PLAN_DEPTH: usize = 256;

/// The most items in each list of a plan policy's rules, and the most tools, actions or facts.
#[cfg(feature = "plan")]
pub(crate) const PLAN_RULES: usize = 1000;

/// The most additions that the numeric proofs of one plan may take.
#[cfg(feature = "plan")]
pub(crate) const PROOF_STEPS: usize = 2_000_000;

/// The most text in one verifier's violations. Past it, the last says that there are more.
#[cfg(feature = "plan")]
pub(crate) const VIOLATION_BYTES: usize = 2 << 20;

/// The most data in all the bindings of one run of a plan.
#[cfg(feature = "plan")]
pub(crate) const RUN_BYTES: usize = 64 << 20;

/// The most text in a plan's exported obligations. The one that passes it counts as not proved.
#[cfg(feature = "plan")]
pub(crate) const OBLIGATION_BYTES: usize = 8 << 20;

/// The most changes, and the most doubts, that a diff lists in each direction.
#[cfg(feature = "analysis")]
pub const DIFF_CHANGES: usize = 100;

/// The most work for one question of logic: the solver's conflicts, times its variables.
#[cfg(feature = "analysis")]
pub(crate) const SOLVER_STEPS: usize = 1 << 30;
