//! The options that name policies, and loading them.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use gatelatch_core::gate::{self, Gate};
use gatelatch_core::{Config, Diagnostic, LoadError, Strategy};

use crate::{backend, input::Input, report, trust::Trust};

const STRATEGIES: [Strategy; 4] = [
    Strategy::PriorityFirstMatch,
    Strategy::DenyOverrides,
    Strategy::AllowOverrides,
    Strategy::MostSpecificWins,
];

#[derive(clap::Args)]
pub struct Policies {
    /// Rule documents, tool policies or chains, in YAML or JSON, in load order; may be repeated
    #[arg(long = "policy", value_name = "FILE", required_unless_present = "backend", num_args = 1..)]
    files: Vec<PathBuf>,
    /// A .rego or .cedar file, which decides when no rule holds
    #[arg(long, value_name = "FILE", conflicts_with = "trusted_keys")]
    backend: Option<PathBuf>,
    /// The rule of a .rego backend that decides [default: data.gatelatch.allow]
    #[arg(long, value_name = "RULE", requires = "backend")]
    query: Option<String>,
    /// Refuse policies that have warnings or malformed patterns
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    trust: Trust,
}

/// The options that change what rules mean.
#[derive(clap::Args)]
pub struct Reading {
    /// Which rule wins when several hold
    #[arg(long, default_value_t, value_parser = strategy_parser())]
    strategy: Strategy,
    /// Read every pattern as if it began with (?a)
    #[arg(long)]
    ascii_patterns: bool,
}

impl Reading {
    pub fn config(&self, files: &[Input]) -> Config {
        let mut config = Config::default();
        config.policies = files.iter().map(Input::to_source).collect();
        config.strategy = self.strategy;
        config.ascii_patterns = self.ascii_patterns;
        config
    }
}

fn strategy_parser() -> impl TypedValueParser<Value = Strategy> {
    PossibleValuesParser::new(STRATEGIES.map(Strategy::as_str))
        .try_map(|name| name.parse::<Strategy>())
}

impl Policies {
    /// Reports every problem, and gives nothing if one of them refuses the load.
    pub fn load<T>(
        &self,
        load: impl FnOnce(Config) -> Result<T, LoadError>,
        diagnostics: fn(&T) -> &[Diagnostic],
    ) -> Option<(T, Option<backend::Backend>)> {
        let files: Vec<_> = self.files.iter().map(|path| Input::file(path)).collect();
        let mut config = self.reading.config(&files);
        config.strict = self.strict;
        let keys = self
            .trust
            .keys()
            .inspect_err(|why| report::error(why, None));
        config.signing = self.trust.signing(&keys.ok()?);
        let mut backend = None;
        if let Some(path) = &self.backend {
            let (name, loaded) = backend::load(path, self.query.as_deref())
                .inspect_err(|why| report::lines(&format!("{}: {why}", path.display())))
                .ok()?;
            config
                .backends
                .push(gatelatch_core::Backend::new(name, false));
            backend = Some(loaded);
        }
        let loaded = load(config);
        let found = loaded
            .as_ref()
            .map_or_else(|error| &*error.diagnostics, diagnostics);
        report::diagnostics(found, &files);
        if loaded.is_err() {
            let help = self
                .strict
                .then_some("with --strict, warnings count as errors");
            report::error("the policies were not loaded, so nothing was decided", help);
        }
        Some((loaded.ok()?, backend))
    }
}

pub fn load_gate(rules: Config) -> Result<Gate, LoadError> {
    let mut config = gate::Config::default();
    config.rules = rules;
    Gate::load(&config)
}
