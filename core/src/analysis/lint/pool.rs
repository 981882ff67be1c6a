//! The rules that compete for one call, in the order in which they win.

use alloc::rc::Rc;
use core::cmp::Reverse;

use hashbrown::HashMap;

use crate::{
    diagnostic::{Diagnostic, Problem, Report, Severity, Span},
    document::{
        self, Comparison, Condition, Document, Place, Shape,
        kind::{FileKind, kind_of},
    },
    engine::{Config, Engine},
    limits,
    names::{Action, Strategy},
    prelude::*,
    syntax::{Kind, Node},
    value::Value,
};

pub(super) type Check<'a> = dyn FnMut(&Pool, &mut Engine) + 'a;

/// A rule document that loads.
pub(super) struct Sheet {
    pub file: String,
    pub document: Document,
    /// Whether it is inside a chain, which only a gate reads.
    pub is_in_chain: bool,
    /// Where each comparison's field stands, by the line and column of its value.
    field_spans: HashMap<(u32, u32), Span>,
}

impl Sheet {
    pub fn read(file: &str, node: &Node, place: Place<'_>, is_in_chain: bool) -> Option<Rc<Self>> {
        let (nodes, mut unheard) = (core::slice::from_ref(node), Report::new(""));
        let document = document::read(nodes, place, limits::RULES, &mut unheard).pop()?;
        let mut field_spans = HashMap::new();
        add_field_spans(node, &mut field_spans);
        (!unheard.is_refused()).then(|| {
            Rc::new(Self {
                file: file.into(),
                document,
                is_in_chain,
                field_spans,
            })
        })
    }
}

fn add_field_spans(node: &Node, spans: &mut HashMap<(u32, u32), Span>) {
    if let Some(field) = node.get("field") {
        let value = node.get("value").unwrap_or(node).span;
        spans.insert((value.line, value.column), field.span);
    }
    match &node.kind {
        Kind::List(items) => items.iter().for_each(|it| add_field_spans(it, spans)),
        Kind::Map(entries) => entries
            .iter()
            .for_each(|it| add_field_spans(&it.value, spans)),
        _ => {}
    }
}

pub(super) struct Rule {
    pub sheet: Rc<Sheet>,
    pub name: String,
    pub span: Span,
    pub action: Action,
    pub condition: Condition,
    /// False for a rule of a folder above, whose own pool reports on it.
    pub is_own: bool,
    /// False if, for some path, the merge of folders may take it out or move it.
    pub is_firm: bool,
    /// Whether it stands for a trust policy's bound, which nobody wrote as a rule.
    pub is_bound: bool,
}

impl Rule {
    pub fn warning(&self, problem: Problem) -> Diagnostic {
        problem.in_file(&self.sheet.file, Severity::Warning)
    }

    pub fn field_span(&self, comparison: &Comparison) -> Span {
        let value = comparison.span;
        let field = self.sheet.field_spans.get(&(value.line, value.column));
        field.copied().unwrap_or(value)
    }

    /// Each comparison, and whether it works for the rule: under an even number of `not`s.
    pub fn comparisons(&self) -> Vec<(&Comparison, bool)> {
        let (mut found, mut left) = (Vec::new(), vec![(&self.condition, true)]);
        while let Some((condition, is_for)) = left.pop() {
            match &condition.shape {
                Shape::Compare(comparison) => found.push((comparison, is_for)),
                Shape::Not(inner) => left.push((inner, !is_for)),
                Shape::All(parts) | Shape::Any(parts) => {
                    left.extend(parts.iter().rev().map(|part| (part, is_for)));
                }
            }
        }
        found
    }
}

pub(super) struct Pool {
    /// The first that holds wins, under any strategy.
    pub rules: Vec<Rule>,
    pub default: Action,
    /// For a folder's pool, a `path` that it governs.
    pub path: Option<String>,
    /// Whether every rule is evaluated, so that an error in any of them denies.
    pub runs_all: bool,
    pub ascii_patterns: bool,
}

impl Pool {
    /// With every rule its own and firm.
    pub fn of(sheets: &[Rc<Sheet>], default: Action, config: &Config) -> Self {
        let mut ranked = Vec::new();
        for sheet in sheets {
            let level = sheet.document.level().unwrap_or_default();
            for rule in sheet.document.rules.iter().filter(|rule| rule.enabled) {
                let rank = (config.strategy.standing(rule.action, level), rule.priority);
                ranked.extend(rule.condition.clone().map(|condition| {
                    let rule = Rule {
                        sheet: Rc::clone(sheet),
                        name: rule.name.clone(),
                        span: rule.span,
                        action: rule.action,
                        condition,
                        is_own: true,
                        is_firm: true,
                        is_bound: rule.priority == -document::BOUNDS_PRIORITY,
                    };
                    (Reverse(rank), rule)
                }));
            }
        }
        sort_by(&mut ranked, |a, b| a.0.cmp(&b.0));
        Self {
            rules: ranked.into_iter().map(|(_, rule)| rule).collect(),
            default,
            path: None,
            runs_all: config.strategy != Strategy::PriorityFirstMatch,
            ascii_patterns: config.ascii_patterns,
        }
    }

    pub fn own_rules(&self) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(|rule| rule.is_own)
    }

    /// The context, with a `path` that leads to this pool unless it has one.
    pub fn placed(&self, mut context: Value) -> Value {
        if let (Value::Map(map), Some(path)) = (&mut context, &self.path)
            && map.get("path").is_none()
        {
            map.insert("path", path.as_str().into());
        }
        context
    }
}

/// As in a gate, rule documents form one pool, but a dry run or one with `phases` stands alone.
pub(super) fn for_each_flat(config: &Config, check: &mut Check<'_>) {
    let mut groups = vec![Vec::new()];
    for source in &config.policies {
        let mut unheard = Report::new("");
        let nodes = document::read_nodes(source, &mut unheard);
        for node in nodes.iter().filter(|_| !unheard.is_refused()) {
            for (node, item) in rule_documents(node) {
                let Some(sheet) = Sheet::read(&source.name, node, Place::First, item.is_some())
                else {
                    continue;
                };
                let plain_keys = ["name", "type", "version", "description", "config"];
                match item.is_none_or(|item| item.has_only(&plain_keys)) {
                    true => groups[0].push((sheet, node.clone())),
                    false => groups.push(vec![(sheet, node.clone())]),
                }
            }
        }
    }
    let flat = Config {
        policies: Vec::new(),
        folders: None,
        backends: config.backends.clone(),
        signing: None,
        ..*config
    };
    for group in groups {
        let nodes: Vec<_> = group
            .iter()
            .map(|(sheet, node)| (&*sheet.file, node))
            .collect();
        let sheets: Vec<_> = group.iter().map(|(sheet, _)| Rc::clone(sheet)).collect();
        if let (Some(first), Ok(mut engine)) = (sheets.first(), Engine::of_nodes(&flat, &nodes)) {
            let pool = Pool::of(&sheets, first.document.default_action(), config);
            check(&pool, &mut engine);
        }
    }
}

/// Each with the item of a chain that holds it, if one does.
fn rule_documents(node: &Node) -> Vec<(&Node, Option<&Node>)> {
    let is_rules = |item: &&Node| {
        let kind = item.get("type").and_then(Node::spelling);
        kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("rules"))
    };
    let kind = kind_of(node, FileKind::Rules, &mut Report::new(""));
    match (kind, node.get("policies").map(|it| &it.kind)) {
        (Some((FileKind::Rules, _)), _) => vec![(node, None)],
        (Some((FileKind::Chain, _)), Some(Kind::List(items))) => (items.iter().filter(is_rules))
            .filter_map(|item| Some((item.get("config")?, Some(item))))
            .collect(),
        _ => Vec::new(),
    }
}
