use std::io::Write;
use std::path::{Path, PathBuf};

use gatelatch_core::analysis::{SchemaKind, schema};
use gatelatch_core::gate::{self, Gate};
use gatelatch_core::{Source, plan};
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::support::*;

pub struct Validator(boon::Schemas, boon::SchemaIndex);

impl Validator {
    /// It also checks the schema against draft 7's own.
    pub fn new(schema: Json) -> Self {
        let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
        compiler.add_resource("urn:schema", schema).unwrap();
        let index = compiler.compile("urn:schema", &mut schemas).unwrap();
        Self(schemas, index)
    }

    fn of(kind: SchemaKind) -> Self {
        Self::new(json!(schema(kind)))
    }

    pub fn fault(&self, yaml: &str) -> Option<String> {
        serde_yaml::Deserializer::from_str(yaml).find_map(|document| {
            let document = Json::deserialize(document).expect(yaml);
            let fault = self.0.validate(&document, self.1).err();
            fault.map(|it| format!("{it:#}"))
        })
    }
}

/// Whether it loads with no diagnostic, as a plan policy or in a gate that has every model.
fn is_clean(text: &str) -> bool {
    let source = Source::new("file.yaml", text);
    let mut config = gate::Config::default();
    config.rules.policies.push(source.clone());
    (
        config.rules.strict,
        config.has_embedder,
        config.has_classifier,
    ) = (true, true, true);
    Gate::load(&config).is_ok()
        || plan::Policy::load(&source).is_ok_and(|it| it.diagnostics().is_empty())
}

/// Gives how many of the files under `folders` load cleanly.
fn check_clean_files(mut folders: Vec<PathBuf>) -> usize {
    let validator = Validator::of(SchemaKind::Policy);
    let mut clean = 0;
    while let Some(path) = folders.pop() {
        if path.is_dir() {
            folders.extend(path.read_dir().unwrap().map(|it| it.unwrap().path()));
            continue;
        }
        let bytes = std::fs::read(&path).unwrap();
        let text = gatelatch_core::decode_text(&bytes).unwrap();
        if is_clean(&text) {
            assert_eq!(validator.fault(&text), None, "{path:?}");
            clean += 1;
        }
    }
    clean
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

#[test]
fn every_example_is_valid() {
    let examples = ["examples/policies", "examples/policy.yaml"];
    assert!(check_clean_files(examples.map(|it| root().join(it)).into()) >= 5);
}

#[test]
fn every_real_file_that_loads_cleanly_is_valid() {
    let named = std::env::var("GATELATCH_CORPUS").ok();
    let corpus = root().join(named.as_deref().unwrap_or("../shared"));
    if named.is_none() && !corpus.exists() {
        let absent = "the outside corpus is absent: set GATELATCH_CORPUS";
        assert!(std::env::var("CI").as_deref() != Ok("true"), "{absent}");
        // `eprintln!` would be hidden in a test that passes.
        return writeln!(std::io::stderr(), "skipped: {absent}").unwrap();
    }
    for kind in ["rules", "chain", "plans"] {
        let clean = check_clean_files(vec![corpus.join("policies").join(kind)]);
        println!("{kind}: {clean} files");
        assert!(clean > 0);
    }
}

/// Each file loads cleanly and is valid. With any one of its slips, it is neither.
#[test]
fn the_schemas_refuse_what_the_loaders_refuse() {
    let rules = "{x-team: a, defaults: {action: Deny}, rules: [{name: r, action: warn, priority: '5', message: null,
        condition: {not: {any: [{field: f, operator: IN, value: [1]}, {field: g, operator: exists}]}}}]}";
    let tools = "{level: strict, allowed_tools: none, max_tokens: 5, blocked_patterns: [a, {pattern: b, type: glob}]}";
    let chain = "policies: [{name: a, type: Rate-Limit, dryRun: 'yes', config: {limit: 1, window_seconds: 2}},
        {name: b, type: pii-redaction, config: {mode: block}}, {name: c, type: rules, config: {defaults: {action: deny}}}]";
    let plan = "{name: p, allowedTools: [t], controlFlow: branching,
        numericInvariants: [{toolName: t, argName: a, op: LE, bound: {value: 1}}]}";
    #[rustfmt::skip]
    let files: [(_, _, &[_]); 4] = [
        (SchemaKind::Rules, rules, &[
            ("defaults", "default"), ("Deny", "dney"), ("priority", "priorty"), ("'5'", "high"), ("name: r,", ""),
            ("IN", "inn"), ("[1]", "1"), ("value", "values"), ("exists", "eq"), ("not: {", "field: f, not: {"),
        ]),
        (SchemaKind::Tools, tools, &[("strict", "strcit"), ("none", "shell"), ("5", "0"), ("glob", "blob"), ("max_tokens", "max_token")]),
        (SchemaKind::Chain, chain, &[
            ("Rate-Limit", "rate-limt"), ("limit: 1,", ""), ("window_seconds", "window"), ("'yes'", "maybe"),
            ("block", "bock"), ("mode", "limit"), ("deny", "dney"),
        ]),
        (SchemaKind::Plan, plan, &[("allowedTools", "allowTools"), ("branching", "loops"), ("LE", "LEQ"), ("value: 1", ""), ("argName", "arg")]),
    ];
    let any = Validator::of(SchemaKind::Policy);
    for (kind, file, slips) in files {
        assert_eq!(any.fault(file), None);
        let validator = Validator::of(kind);
        assert_eq!(
            (is_clean(file), validator.fault(file)),
            (true, None),
            "{file}"
        );
        for file in slips.iter().map(|(good, bad)| file.replace(good, bad)) {
            assert!(any.fault(&file).is_some(), "{file}");
            assert!(
                !is_clean(&file) && validator.fault(&file).is_some(),
                "{file}"
            );
        }
    }
}

#[test]
fn the_command_prints_each_kind() {
    let folder = Folder::new("");
    for &kind in SchemaKind::ALL {
        let print = |more: &[&str]| folder.feed(&[&["schema", kind.as_str()], more].concat(), "");
        assert_eq!(print(&[]).out, kind.file_text());
        assert_eq!(parse(&print(&["--json"]).out), json!(schema(kind)));
    }
    let unknown = folder.feed(&["schema", "rule"], "");
    unknown.assert_bad_input("rules, tools");
}

#[cfg(unix)]
#[test]
fn the_documented_session_is_real() {
    crate::docs::run_sessions(include_str!("../../../../docs/editors.md"));
}
