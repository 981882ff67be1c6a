//! Tool definitions, and the rules that they declare.

use super::{Rules, TaintRule, read};
use crate::{
    diagnostic::{Diagnostic, LoadError, Report, Severity, Span},
    document::{self, keys::Keys},
    limits,
    prelude::*,
    source::Source,
    spelling::suggest,
    syntax::{Kind, Node},
    text::quote,
    value::{Map, Value, list_of},
};

const KEYS: [&str; 5] = [
    "name",
    "parameters",
    "forbiddenSources",
    "capabilities",
    "sanitizes",
];

#[derive(Debug)]
pub(in crate::plan) struct Definition {
    pub name: String,
    pub description: Option<String>,
    /// A JSON Schema, or null.
    pub parameters: Value,
    /// A parameter, and a tool whose result may not reach it.
    forbidden: Vec<(String, String)>,
    capabilities: Vec<String>,
    sanitizes: Vec<String>,
}

impl Definition {
    /// What a rule can name as its sink, if the schema says.
    fn parameter_names(&self) -> Option<Vec<&str>> {
        match self.parameters.child("properties") {
            Value::Map(properties) => Some(properties.iter().map(|it| it.0).chain(["*"]).collect()),
            _ => None,
        }
    }
}

pub(super) fn read(source: &Source) -> Result<Vec<Definition>, LoadError> {
    let mut report = Report::new(&source.name);
    let nodes = document::read_nodes(source, &mut report);
    let mut definitions = Vec::new();
    for node in &nodes {
        match &node.kind {
            Kind::List(items) if nodes.len() == 1 && items.len() <= limits::PLAN_RULES => {
                let names: Vec<_> = items.iter().filter_map(name_in).collect();
                definitions.extend(
                    items
                        .iter()
                        .filter_map(|it| definition(it, &names, &mut report)),
                );
            }
            _ => {
                let message = format!("tools must be one list of at most {}", limits::PLAN_RULES);
                let problem = node.span.problem("wrong-type", message);
                report.refuse(problem.help(r#"write `[{"name": "…"}]`"#));
            }
        }
    }
    let declared: usize = definitions.iter().map(|it| it.forbidden.len()).sum();
    if declared > limits::PLAN_RULES {
        let message = format!("the tools forbid over {} flows", limits::PLAN_RULES);
        let problem = Span::START.problem("too-many-rules", message);
        report.refuse(problem.help("forbid a source under `*`, not under each parameter"));
    }
    match (report.is_refused(), report.finish()) {
        (true, diagnostics) => Err(LoadError { diagnostics }),
        (false, _) => Ok(definitions),
    }
}

fn name_in(node: &Node) -> Option<&str> {
    let Kind::Map(entries) = &node.kind else {
        return None;
    };
    entries
        .iter()
        .find(|it| &*it.key == "name")?
        .value
        .spelling()
}

fn definition(node: &Node, tools: &[&str], report: &mut Report<'_>) -> Option<Definition> {
    let mut keys = Keys::closed(node, "a tool", &KEYS, report)?;
    let parameters = keys.typed("parameters", "a JSON Schema", |node| {
        Some(node.to_value(&mut |_, value| value)).filter(Value::is_map)
    });
    let mut definition = Definition {
        name: keys.word("name"),
        description: keys.text("description"),
        parameters: parameters.unwrap_or_default(),
        forbidden: Vec::new(),
        capabilities: keys.words("capabilities").unwrap_or_default(),
        sanitizes: keys.words("sanitizes").unwrap_or_default(),
    };
    let tool = quote(&definition.name);
    if tools.iter().filter(|it| **it == definition.name).count() > 1 {
        let problem = (keys.span).problem("duplicate-key", format!("two tools are named {tool}"));
        keys.report.refuse(problem.help("rename one"));
    }
    let table = keys.table("forbiddenSources");
    // A rule about a misspelt name would protect nothing.
    let mut check = |node: &Node, (code, what): (_, &str), name: &str, known: &[&str]| {
        if !known.contains(&name) {
            let message = format!("the tool {tool} names an unknown {what}, {}", quote(name));
            let problem = node.span.problem(code, message);
            keys.report.refuse(problem.help(suggest(name, known)));
        }
    };
    for source in &definition.sanitizes {
        check(node, ("unknown-tool", "tool"), source, tools);
    }
    for (node, parameter, sources) in table {
        if let Some(known) = definition.parameter_names() {
            check(node, ("unknown-key", "parameter"), &parameter, &known);
        }
        for source in sources {
            check(node, ("unknown-tool", "tool"), &source, tools);
            definition.forbidden.push((parameter.clone(), source));
        }
    }
    Some(definition)
}

/// Writes the declarations into the document and loads that, so that the two cannot differ.
pub(super) fn apply(rules: &Rules, definitions: Vec<Definition>) -> Result<Rules, LoadError> {
    let mut document = rules.document.clone();
    let stated = |key| rules.document.get(key).cloned().unwrap_or_default();
    let mut taint_rules = stated("taintRules");
    let mut requirements = match stated("toolCapabilityRequirements") {
        Value::Map(requirements) => requirements,
        _ => Map::default(),
    };
    for tool in &definitions {
        let declared = tool.forbidden.iter();
        let declared =
            declared.map(|(parameter, source)| taint_rule(source, tool, parameter, &definitions));
        taint_rules = union(&taint_rules, declared);
        if !tool.capabilities.is_empty() {
            let stated = requirements.get(&tool.name).unwrap_or(&Value::Null);
            let declared = tool.capabilities.iter().map(|it| it.as_str().into());
            requirements.insert(&tool.name, union(stated, declared));
        }
    }
    document.insert("name", rules.name.as_str().into());
    document.insert("allowedTools", list_of(&rules.allowed));
    document.insert(
        "registeredTools",
        list_of(definitions.iter().map(|it| &it.name)),
    );
    document.insert("taintRules", union(&taint_rules, []));
    document.insert("toolCapabilityRequirements", Value::Map(requirements));
    let source = Source::new("tools.json", Value::Map(document).to_json());
    let unknown = rules
        .taint_rules
        .iter()
        .filter_map(|it| unknown_parameter(it, &rules.file, &definitions));
    Ok(Rules {
        diagnostics: rules.diagnostics.iter().cloned().chain(unknown).collect(),
        definitions,
        ..read::policy(&source, None)?
    })
}

fn unknown_parameter(rule: &TaintRule, file: &str, tools: &[Definition]) -> Option<Diagnostic> {
    let parameter = rule.parameter.as_deref()?;
    let known = tools
        .iter()
        .find(|it| it.name == rule.sink)?
        .parameter_names()?;
    (!known.contains(&parameter)).then(|| {
        let message = format!(
            "{} has no parameter {}",
            quote(&rule.sink),
            quote(parameter)
        );
        let problem = rule.span.problem("unknown-key", message);
        problem
            .help(suggest(parameter, &known))
            .in_file(file, Severity::Warning)
    })
}

fn taint_rule(source: &str, sink: &Definition, parameter: &str, tools: &[Definition]) -> Value {
    let mut rule = Map::from_iter([
        (
            "name",
            format!("{source}-to-{}-{parameter}", sink.name).into(),
        ),
        ("sourceTool", source.into()),
        ("sinkTool", sink.name.as_str().into()),
        ("sinkParam", parameter.into()),
    ]);
    let clears = |tool: &&Definition| tool.sanitizes.iter().any(|it| it == source);
    let sanitizers: Vec<_> = tools.iter().filter(clears).map(|it| &it.name).collect();
    if !sanitizers.is_empty() {
        rule.insert("sanitizers", list_of(sanitizers));
    }
    Value::Map(rule)
}

fn union(list: &Value, more: impl IntoIterator<Item = Value>) -> Value {
    let mut items = list.items().to_vec();
    for item in more {
        if !items.contains(&item) {
            items.push(item);
        }
    }
    Value::List(items)
}
