//! `gatelatch explain`: why one context gets its decision.

mod tree;

use std::{ffi::OsString, path::PathBuf};

use clap::builder::styling::AnsiColor;
use gatelatch_core::analysis::{
    self, ConditionNode, ExplainOptions, ExplainedRule, Explanation, NodeKind, RuleStatus,
};
use gatelatch_core::{Action, escape_controls};
use gatelatch_native::{clock::unix_ms, input::Input, policies::Reading, report};

pub use self::tree::Tree;
use crate::{Exit, json_option::read_context, output};

/// How many rules, or steps of the trace, are shown without `--all`.
const SHOWN: usize = 20;

/// Show why a call gets its decision, rule by rule
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the call is allowed, 1 if it is refused, and 2 for bad input."
)]
pub struct Explain {
    /// Rule documents, tool policies or chains, in load order; may be repeated
    #[arg(long = "policy", value_name = "FILE", required_unless_present = "root", num_args = 1..)]
    files: Vec<PathBuf>,
    /// The call as a JSON object: the text itself, @ and a file, or - for standard input
    #[arg(long, value_name = "JSON|@FILE|-")]
    context: OsString,
    /// Show only what became of the rule with this name
    #[arg(long, value_name = "NAME")]
    rule: Option<String>,
    /// Show every rule, however many there are
    #[arg(long)]
    all: bool,
    /// Use a gate even if all the files are rule documents
    #[arg(long)]
    gate: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    tree: Tree,
    /// Print the explanation as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Explain {
    pub fn run(&self) -> Result<Exit, String> {
        let mut files: Vec<_> = self.files.iter().map(|path| Input::file(path)).collect();
        let mut config = self.reading.config(&files);
        files.extend(self.tree.add_to(&mut config)?);
        let mut options = ExplainOptions::default();
        (options.gate, options.unix_ms) = (self.gate, unix_ms());
        let Some(context) = read_context(&self.context) else {
            return Ok(Exit::BadInput);
        };
        let explained = analysis::explain_with(&config, &context, options);
        let mut explanation = explained.map_err(|error| {
            report::diagnostics(&error.diagnostics, &files);
            "the policies were not loaded, so nothing was decided"
        })?;
        report::diagnostics(&explanation.diagnostics, &files);
        if let Some(name) = &self.rule {
            explanation.keep_rule(name).map_err(|it| it.to_string())?;
        }
        match self.json {
            true => output::json(&explanation),
            false => output::print(&self.describe(&explanation)),
        }
        .map_err(|error| format!("cannot print the explanation: {error}"))?;
        Ok(match explanation.decision.allowed {
            true => Exit::Allowed,
            false => Exit::Refused,
        })
    }

    fn describe(&self, explanation: &Explanation) -> String {
        let decision = &explanation.decision;
        let verdict = match decision.action {
            _ if decision.allowed => paint(AnsiColor::Green, "allowed"),
            Action::Review => paint(AnsiColor::Yellow, "needs approval"),
            _ => paint(AnsiColor::Red, "denied"),
        };
        let most = if self.all { usize::MAX } else { SHOWN };
        let context = explanation.context.iter();
        let context = context.map(|it| output::printable_json(&it.to_json()));
        let chain = explanation.chain.iter().map(|step| {
            let dry_run = if step.enforced { "" } else { " (dry run)" };
            let reason = step
                .reason
                .as_ref()
                .map(|it| format!(": {}", it.trim_end()));
            let (outcome, policy, reason) =
                (step.outcome, &step.policy, reason.unwrap_or_default());
            escape_controls(&format!("{outcome:<9}  {policy}{dry_run}{reason}"))
        });
        let reason = escape_controls(decision.reason.trim_end());
        [
            format!("{verdict}: {reason}\n"),
            section("Context, as the gate fills it", context.collect()),
            section("Chain", chain.collect()),
            section("Rules", rules(&explanation.rules, most)),
            section("Trace", shortened(&explanation.trace, most)),
        ]
        .concat()
    }
}

pub fn paint(color: AnsiColor, text: &str) -> String {
    let style = color.on_default().bold();
    format!("{style}{text}{style:#}")
}

/// At most so many lines and a note of the gap. The last line is the conclusion, so it stays.
pub fn shortened(lines: &[String], most: usize) -> Vec<String> {
    let mut lines: Vec<_> = lines.iter().map(|it| escape_controls(it)).collect();
    if lines.len().saturating_sub(1) > most {
        let gap = most - 1..lines.len() - 1;
        lines.splice(gap.clone(), [format!("… {} more", gap.len())]);
    }
    lines
}

fn section(title: &str, lines: Vec<String>) -> String {
    let indented: String = lines.iter().map(|line| format!("  {line}\n")).collect();
    match lines.is_empty() {
        true => String::new(),
        false => format!("\n{title}\n{indented}"),
    }
}

/// Of a long list, only the rules that bear on the decision, in their order.
fn rules(rules: &[ExplainedRule], most: usize) -> Vec<String> {
    let interest = |rule: &ExplainedRule| match rule.status {
        RuleStatus::Won | RuleStatus::Error => Some(0),
        RuleStatus::Held => Some(1),
        RuleStatus::Dropped if rule.condition.as_ref()?.holds == Some(true) => Some(2),
        RuleStatus::Missed if rule.condition.as_ref()?.suspect => Some(3),
        _ => None,
    };
    let mut shown: Vec<_> = (0..rules.len()).collect();
    if rules.len() > most {
        shown.retain(|&at| interest(&rules[at]).is_some());
        shown.sort_by_key(|&at| interest(&rules[at]));
        shown.truncate(most / 2);
        shown.sort_unstable();
    }
    let in_full = rules.len() <= most;
    let mut lines: Vec<_> = shown
        .iter()
        .flat_map(|&at| rule(&rules[at], in_full))
        .collect();
    let mut counts: Vec<(RuleStatus, usize)> = Vec::new();
    for at in (0..rules.len()).filter(|at| shown.binary_search(at).is_err()) {
        match counts.iter_mut().find(|it| it.0 == rules[at].status) {
            Some((_, count)) => *count += 1,
            None => counts.push((rules[at].status, 1)),
        }
    }
    if !counts.is_empty() {
        let counts: Vec<_> = counts.iter().map(|(it, n)| format!("{n} {it}")).collect();
        let counts = counts.join(", ");
        lines.push(format!("not shown: {counts}; use --rule NAME or --all"));
    }
    lines
}

fn rule(rule: &ExplainedRule, in_full: bool) -> Vec<String> {
    let color = match rule.status {
        RuleStatus::Won => AnsiColor::Green,
        RuleStatus::Error => AnsiColor::Red,
        RuleStatus::Held | RuleStatus::Dropped => AnsiColor::Yellow,
        _ => AnsiColor::BrightBlack,
    };
    let (name, action, priority, at) = (&rule.name, rule.action, rule.priority, &rule.origin);
    let title = format!(
        "{name}: {action}, priority {priority} ({}:{})",
        at.file, at.line
    );
    let status = paint(color, &format!("{:<9}", rule.status));
    let mut details = vec![rule.why.clone()];
    match &rule.condition {
        Some(node) if in_full || rule.status == RuleStatus::Won => {
            let is_told = rule.why.ends_with(&node.why);
            if !is_told || node.kind != NodeKind::Compare {
                condition(node, 0, &mut details);
            }
        }
        _ => {}
    }
    let details = details
        .iter()
        .map(|it| format!("{:11}{}", "", escape_controls(it)));
    let title = format!("{status}  {}", escape_controls(&title));
    [title].into_iter().chain(details).collect()
}

fn condition(node: &ConditionNode, indent: usize, lines: &mut Vec<String>) {
    let answer = node
        .holds
        .map_or("error", |it| if it { "yes" } else { "no" });
    let what = match node.kind {
        NodeKind::Compare => &node.why,
        kind => kind.as_str(),
    };
    lines.push(format!("{:indent$}[{answer}] {what}", ""));
    (node.parts.iter()).for_each(|part| condition(part, indent + 2, lines));
}
