//! Finds rules that load cleanly and protect nothing.

mod anchors;
mod dodge;
mod fields;
mod folders;
mod pool;
mod sarif;
mod schema;
mod shadow;
mod tools;
mod trust;
mod types;

use hashbrown::HashSet;
pub use sarif::sarif;

use self::{fields::Known, pool::Pool};
use crate::{
    diagnostic::{Diagnostic, Report},
    document::{
        self,
        kind::{FileKind, kind_of},
    },
    engine::{Config, Engine},
    gate::{self, Gate},
    plan,
    prelude::*,
    source::Source,
    syntax::{Kind, Node},
};

/// What [`lint`] may assume about calls. Start from `LintOptions::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LintOptions {
    /// Files of tool definitions: MCP's, OpenAI's, Anthropic's, or a map of name to JSON Schema.
    pub tools: Vec<Source>,
    /// Fields that the caller supplies, as dot paths.
    pub fields: Vec<String>,
}

/// The diagnostics of loading, and the rules that do not do what they seem to, by file and line.
///
/// The policies may be of any kind, and are read together, as one gate would read them.
pub fn lint(config: &Config, options: &LintOptions) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    let known = Known::new(options, &mut found);
    let (mut policies, mut others) = (Vec::new(), Vec::new());
    for source in &config.policies {
        match apart_from_gate(source) {
            Some(diagnostics) => others.push(diagnostics),
            None => policies.push(source.clone()),
        }
    }
    let mut config = Config {
        policies,
        strict: false,
        ..config.clone()
    };
    // The paths that are tried here lead nowhere on disk.
    config.folders.iter_mut().for_each(|it| it.on_disk = false);
    // A gate with nothing to load would warn of that.
    if others.is_empty() || !config.policies.is_empty() || config.folders.is_some() {
        found.extend(of_gate(&config));
    }
    found.extend(others.concat());

    let mut check = |pool: &Pool, engine: &mut Engine| {
        fields::check(pool, &known, &mut found);
        types::check(pool, &known, &mut found);
        anchors::check(pool, &mut found);
        trust::check(pool, &mut found);
        shadow::check(pool, engine, &known, &mut found);
        dodge::check(pool, engine, &known, &mut found);
    };
    pool::for_each_flat(&config, &mut check);
    folders::for_each(&config, &mut check);

    // A YAML alias makes one place part of several rules.
    let mut seen = HashSet::new();
    found.retain(|it| seen.insert(it.to_string()));
    sort_by(&mut found, |a, b| {
        (&a.file, a.line, a.column).cmp(&(&b.file, b.line, b.column))
    });
    found
}

/// The diagnostics of a file that is not for a gate: a plan policy, or the tests beside a policy.
fn apart_from_gate(source: &Source) -> Option<Vec<Diagnostic>> {
    let mut unheard = Report::new("");
    let nodes = document::read_nodes(source, &mut unheard);
    let is_tests = |node: &Node| match node.get("cases").map(|it| &it.kind) {
        Some(Kind::List(cases)) => {
            node.get("rules").is_none() && cases.iter().any(|it| it.get("expect").is_some())
        }
        _ => false,
    };
    if kind_of(nodes.first()?, FileKind::Rules, &mut unheard)?.0 == FileKind::Plan {
        let plan = plan::Policy::load(source);
        return Some(plan.map_or_else(|error| error.diagnostics, |it| it.diagnostics().to_vec()));
    }
    nodes.iter().all(is_tests).then(Vec::new)
}

fn of_gate(config: &Config) -> Vec<Diagnostic> {
    // What the host can do is no fault of a file.
    let gate = Gate::load(&gate::Config {
        rules: config.clone(),
        has_embedder: true,
        has_classifier: true,
        has_approver: true,
        ..gate::Config::default()
    });
    gate.map_or_else(|error| error.diagnostics, |it| it.diagnostics().to_vec())
}
