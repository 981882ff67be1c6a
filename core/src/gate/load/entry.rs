//! Reads the policies of one file, of whatever kind.

use alloc::sync::Arc;

use super::types::BUILT_IN;
use crate::{
    diagnostic::{Diagnostic, Problem, Report, Severity, Span},
    document::{
        self,
        keys::{Keys, Strangers},
        kind::{FileKind, kind_of},
    },
    gate::{
        model::{
            Config, ToolPolicy,
            config::Options,
            tool_policy::{self, Preset},
        },
        policies::{self, tools::Tools},
        policy::{
            Policy,
            declare::Takes,
            link::Wrappers,
            settings::{configure, in_kebab_case},
        },
    },
    limits,
    names::named_enum,
    prelude::*,
    source::Source,
    spelling::suggest,
    syntax::{Kind, Node},
    text::quote,
    value::Value,
};

named_enum! {
    pub(crate) enum Phase as "phase" {
        Before = "pre_admission" | "pre-admission",
        After = "post_response" | "post-response",
    }
}

pub(super) struct Entry {
    pub name: String,
    pub version: String,
    pub kind: String,
    pub file: String,
    pub span: Span,
    pub file_bytes: Arc<[u8]>,
    pub wrappers: Wrappers,
    pub body: Body,
}

pub(super) enum Body {
    KillSwitch,
    /// A rule document, and the limits that it states.
    Rules(Node, Option<Box<ToolPolicy>>),
    Custom(Value),
    Ready(Box<dyn Policy>),
}

impl Entry {
    pub fn is_kill_switch(&self) -> bool {
        matches!(self.body, Body::KillSwitch)
    }

    fn new(kind: &str, name: &str, version: &str, body: Body) -> Self {
        Self {
            name: name.into(),
            version: version.into(),
            kind: kind.into(),
            file: String::new(),
            span: Span::START,
            file_bytes: Arc::default(),
            wrappers: Wrappers::NONE,
            body,
        }
    }
}

pub(super) struct Loader<'a> {
    pub config: &'a Config,
    pub options: Options,
    pub diagnostics: Vec<Diagnostic>,
    pub is_refused: bool,
}

impl<'a> Loader<'a> {
    pub fn new(config: &'a Config) -> Self {
        Self {
            config,
            options: config.into(),
            diagnostics: Vec::new(),
            is_refused: false,
        }
    }

    pub fn refuse(&mut self, file: &str, problem: Problem) {
        self.is_refused = true;
        self.diagnostics
            .push(problem.in_file(file, Severity::Error));
    }

    pub fn file(&mut self, source: &Source) -> Vec<Entry> {
        let mut report = Report::new(&source.name);
        let mut entries = Vec::new();
        for node in document::read_nodes(source, &mut report) {
            match kind_of(&node, FileKind::Rules, &mut report) {
                _ if entries.len() > limits::POLICIES => break,
                Some((FileKind::Rules, _)) => entries.push(rules(&node, &mut report)),
                Some((FileKind::Tools, _)) => entries.extend(self.tools(&node, &mut report)),
                Some((FileKind::Chain, _)) => {
                    entries.extend(self.chain(&node, &mut report).unwrap_or_default())
                }
                Some((FileKind::Plan, span)) => {
                    let problem = span.problem(
                        "unsupported-format",
                        "this is a plan policy, which a gate does not read",
                    );
                    report.refuse(problem.help(
                        "verify a plan with it; to list tools for a gate, write `allowed_tools`",
                    ));
                }
                None => {}
            }
        }
        self.is_refused |= report.is_refused();
        self.diagnostics.append(&mut report.finish());
        let bytes: Arc<[u8]> = source.content.as_deref().unwrap_or_default().into();
        for entry in &mut entries {
            (entry.file, entry.file_bytes) = (source.name.clone(), bytes.clone());
        }
        entries
    }

    fn tools(&mut self, node: &Node, report: &mut Report<'_>) -> Option<Entry> {
        let policy = tool_policy::read(node, report)?;
        let (name, version, level) = (policy.name.clone(), policy.version.clone(), policy.level);
        let body = Body::Ready(Box::new(Tools::new(policy, None)));
        let (name, version) = (
            name.as_deref().unwrap_or("default"),
            version.as_deref().unwrap_or("1.0.0"),
        );
        let mut entry = Entry::new(policies::tools::TYPE.name, name, version, body);
        entry.wrappers.is_dry_run = level == Some(Preset::Open);
        Some(entry)
    }

    fn chain(&mut self, node: &Node, report: &mut Report<'_>) -> Option<Vec<Entry>> {
        let mut keys = Keys::of(node, "a policy chain", report)?;
        if let Some(Node {
            span,
            kind: Kind::Map(_),
        }) = keys.get("policies")
        {
            let message = "`policies` is a map, as in an Agent Control Specification manifest, which a gate does not read";
            let problem = span.problem("unsupported-format", message);
            keys.report
                .refuse(problem.help("in a chain, start each policy with `- name:`"));
            return None;
        }
        keys.extras(
            &["version", "name", "description", "policies"],
            Strangers::Warn,
        );
        let version = keys.text("version").unwrap_or_else(|| "embedded".into());
        let items = keys.list("policies").unwrap_or_default().iter();
        let items = items
            .filter(|item| !item.is_null())
            .take(limits::POLICIES + 1);
        let entries: Vec<_> = items
            .filter_map(|it| self.item(it, &version, keys.report))
            .collect();
        if entries.is_empty() && !keys.report.is_refused() {
            let problem = node.span.problem(
                "no-rules",
                "the chain has no policies, so it denies nothing",
            );
            keys.report.warn(problem.help("list them under `policies`"));
        }
        Some(entries)
    }

    fn item(&mut self, node: &Node, version: &str, report: &mut Report<'_>) -> Option<Entry> {
        const KEYS: [&str; 7] = [
            "name",
            "type",
            "version",
            "description",
            "config",
            "dry-run",
            "phases",
        ];
        let node = in_kebab_case(node, report);
        let mut keys = Keys::of(&node, "a policy", report)?;
        keys.extras(&KEYS, Strangers::Refuse);
        keys.require(&KEYS[..2]);
        let name = keys.typed("name", "text that is not empty", |it| {
            it.spelling().filter(|it| !it.trim().is_empty())
        });
        let (own_version, wrappers) = (keys.text("version"), wrappers(&mut keys));
        let no_config = Node {
            span: node.span,
            kind: Kind::Map([].into()),
        };
        let config = keys.get("config").unwrap_or(&no_config);
        let mut entry = self.typed(keys.text("type")?.trim(), config, &mut keys)?;
        if entry.is_kill_switch() && wrappers != Wrappers::NONE {
            let problem = node
                .span
                .problem("bad-config", "the kill switch always applies");
            keys.report
                .refuse(problem.help("remove `dry-run` and `phases`"));
        }
        (entry.name, entry.span) = (name?.into(), node.span);
        entry.version = own_version.unwrap_or_else(|| version.into());
        entry.wrappers = Wrappers {
            is_dry_run: wrappers.is_dry_run || entry.wrappers.is_dry_run,
            ..wrappers
        };
        if let Body::Rules(document, _) = &mut entry.body {
            *document = named(document, &entry.name);
        }
        Some(entry)
    }

    /// A type that the host registers wins, so that a later built-in of its name changes nothing.
    fn typed(&mut self, kind: &str, config: &Node, keys: &mut Keys<'_, '_, '_>) -> Option<Entry> {
        let (span, is) = (keys.get("type")?.span, |known: &str| {
            known.eq_ignore_ascii_case(kind)
        });
        let (report, custom_types) = (&mut *keys.report, &self.config.custom_types);
        let (kind, body) = if let Some(kind) = custom_types.iter().find(|known| is(known)) {
            Keys::of(config, "`config`", report)?;
            (
                &**kind,
                Body::Custom(config.to_value(&mut |_, value| value)),
            )
        } else if let Some(known) = BUILT_IN.iter().find(|known| is(known.name)) {
            let body = match known.takes {
                Takes::Keys(declared, read) => {
                    Body::Ready(configure(config, declared, read, &self.options, report)?)
                }
                Takes::Nothing => {
                    Keys::of(config, "`config`", report)?.extras(&[], Strangers::Refuse);
                    Body::KillSwitch
                }
                Takes::RuleDocument => return Some(rules(config, report)),
                Takes::ToolPolicy => return self.tools(config, report),
            };
            (known.name, body)
        } else {
            let known: Vec<_> = (BUILT_IN.iter().map(|it| it.name))
                .chain(custom_types.iter().map(String::as_str))
                .collect();
            let problem = span.problem(
                "unknown-type",
                format!("unknown policy type {}", quote(kind)),
            );
            report.refuse(problem.help(suggest(kind, &known)));
            return None;
        };
        Some(Entry::new(kind, "", "", body))
    }
}

fn wrappers(keys: &mut Keys<'_, '_, '_>) -> Wrappers {
    let read = |node: &Node| match &node.kind {
        Kind::List(items) if !items.is_empty() => {
            items.iter().map(|it| it.spelling()?.parse().ok()).collect()
        }
        _ => None,
    };
    let phases: Option<Vec<Phase>> = keys.typed(
        "phases",
        "a list of `pre_admission` and `post_response`",
        read,
    );
    let has = |phase| phases.as_ref().is_none_or(|it| it.contains(&phase));
    Wrappers {
        is_dry_run: keys.flag("dry-run").unwrap_or(false),
        runs_before: has(Phase::Before),
        runs_after: has(Phase::After),
    }
}

/// The engine reads the document later, without the keys that are enforced here.
fn rules(node: &Node, report: &mut Report<'_>) -> Entry {
    const ENFORCED: [&str; 5] = [
        "tool_allowlist",
        "timeout_seconds",
        "max_tool_calls",
        "max_tokens",
        "confidence_threshold",
    ];
    let is_map = matches!(node.kind, Kind::Map(_));
    let limits = is_map
        .then(|| tool_policy::read_stated_limits(node, report))
        .flatten();
    let mut document = node.without(&ENFORCED[..1]);
    if let Some(defaults) = node.get("defaults") {
        document = document.with("defaults", defaults.without(&ENFORCED[1..]));
    }
    // Only then, so that a misspelt `rules` is still refused.
    if limits.is_some() && document.has_only(&["name", "version", "description", "defaults"]) {
        document = document.with(
            "rules",
            Node {
                span: node.span,
                kind: Kind::List([].into()),
            },
        );
    }
    let text = |key, default| node.get(key).and_then(Node::spelling).unwrap_or(default);
    Entry::new(
        policies::rules::TYPE.name,
        text("name", "unnamed"),
        text("version", "1.0"),
        Body::Rules(document, limits.map(Box::new)),
    )
}

fn named(document: &Node, name: &str) -> Node {
    match document.get("name") {
        Some(_) => document.clone(),
        None => document.with(
            "name",
            Node {
                span: document.span,
                kind: Kind::Quoted(name.into()),
            },
        ),
    }
}
