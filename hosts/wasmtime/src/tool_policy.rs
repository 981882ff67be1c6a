//! Tool policies and intent signals, without a gate.

use wasmtime::{Store, StoreLimits};

use crate::runtime::DEFAULT_MEMORY_LIMIT;
use crate::{Comparison, Error, Runtime, Signal, ToolPolicy};
use crate::{policies::source, wit::tool_policies::Guest};

impl Runtime {
    /// Checks a tool policy in YAML or JSON. Diagnostics call it `name`.
    pub fn parse_tool_policy(
        &self,
        name: &str,
        text: impl Into<Vec<u8>>,
    ) -> Result<ToolPolicy, Error> {
        let policy = source((name, text));
        self.tools(|api, store| api.call_parse(store, &policy))?
            .map_err(Error::PolicyLoad)
    }

    /// The tool policy that is as restrictive as both.
    pub fn compose_tool_policies(&self, first: &str, second: &str) -> Result<ToolPolicy, Error> {
        let (first, second) = (source(("first", first)), source(("second", second)));
        self.tools(|api, store| api.call_compose(store, &first, &second))?
            .map_err(Error::PolicyLoad)
    }

    /// Whether the first tool policy is stricter than the second, and what differs.
    pub fn compare_tool_policies(&self, first: &str, second: &str) -> Result<Comparison, Error> {
        let (first, second) = (source(("first", first)), source(("second", second)));
        self.tools(|api, store| api.call_compare(store, &first, &second))?
            .map_err(Error::PolicyLoad)
    }

    /// The blocked patterns of a tool policy that hit a text, in order.
    pub fn match_tool_patterns(&self, policy: &str, text: &str) -> Result<Vec<String>, Error> {
        let policy = source(("policy", policy));
        self.tools(|api, store| api.call_match_patterns(store, &policy, text))?
            .map_err(Error::Invalid)
    }

    /// The built-in signs of harmful intent in a text. They are heuristics.
    pub fn intent_signals(&self, text: &str) -> Result<Vec<Signal>, Error> {
        self.tools(|api, store| api.call_intent_signals(store, text))?
            .map_err(Error::Invalid)
    }

    fn tools<T>(
        &self,
        call: impl FnOnce(&Guest, &mut Store<StoreLimits>) -> wasmtime::Result<T>,
    ) -> Result<T, Error> {
        self.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
            call(exports.gatelatch_policy_tool_policies(), store)
        })
    }
}
