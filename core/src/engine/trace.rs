//! Shows the parts of one evaluation: which rules took part, and what each comparison gave.

use alloc::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::{
    Engine, Progress,
    catalog::Catalog,
    check::Check,
    fact::{Fact, Facts},
    merge::{Entry, merge},
    searches::Searches,
    tree::chain,
};
use crate::{prelude::*, value::Value};

/// Rules and documents are known by their positions. Disabled rules have none.
#[derive(Default)]
pub(crate) struct Trace {
    /// False if the context was refused before any rule was tried.
    pub has_run: bool,
    /// From the root, if the folders were consulted.
    pub path: Option<String>,
    /// The documents from the root down to the path.
    pub along: Vec<usize>,
    /// Those of them that apply. With none, the flat documents do.
    pub chain: Vec<usize>,
    /// The rules that apply, in the order in which they are tried.
    pub order: Vec<usize>,
    /// The rules of the chain that merging left out.
    pub losses: HashMap<usize, Loss>,
    /// For an override with no condition, the rule whose condition it uses.
    pub lenders: HashMap<usize, usize>,
    /// By rule, what each comparison of its own condition gives, from left to right.
    pub answers: Vec<Vec<Result<bool, String>>>,
    pub winner: Option<usize>,
    /// The document whose default decided.
    pub default: Option<usize>,
}

#[derive(Clone, Copy)]
pub(crate) enum Loss {
    OverriddenBy(usize),
    NameHeldBy(usize),
    NothingToOverride,
}

pub(crate) struct LoadedFile {
    pub name: Arc<str>,
    pub is_flat: bool,
}

impl Engine {
    /// In the order of their documents.
    pub(crate) fn files(&self) -> Vec<LoadedFile> {
        let policies = &self.catalog.policies;
        let all: Vec<_> = (0..policies.len()).collect();
        let file = |own: &[usize]| LoadedFile {
            name: policies[own[0]].file.clone(),
            is_flat: own[0] < self.flat_policies.len(),
        };
        self.catalog.by_file(&all).map(file).collect()
    }

    /// The rule that decides, else the document whose default does.
    pub(crate) fn decider(&mut self, context: &Value) -> (Option<usize>, Option<usize>) {
        let progress = (context.is_map()).then(|| self.run(&mut self.fields.pick(context), None));
        let Some(Progress::Decided(id)) = progress else {
            return (None, None);
        };
        let Catalog {
            rules, policies, ..
        } = &self.catalog;
        (
            rules.binary_search_by_key(&id, |it| it.decision).ok(),
            policies.iter().position(|it| it.default == id),
        )
    }

    pub(crate) fn trace(&mut self, context: &Value) -> Trace {
        let mut trace = Trace::default();
        (trace.winner, trace.default) = self.decider(context);
        let mut by_field = self.fields.pick(context);
        let facts = Facts::new(&self.fields, &mut by_field).filter(|_| context.is_map());
        let Some(facts) = facts else {
            return trace;
        };
        if self.locate(&facts, &mut trace).is_none() {
            return trace;
        }
        let catalog = &self.catalog;
        trace.has_run = true;
        trace.order = match trace.chain.is_empty() {
            true => self.flat.entries.iter().map(|it| it.rule).collect(),
            false => follow_merging(catalog, &mut trace),
        };
        for rule in &catalog.rules {
            let mut answers = Vec::new();
            if let Some(check) = &rule.check {
                answer(check, &facts, &mut self.searches, &mut answers);
            }
            trace.answers.push(answers);
        }
        self.searches.forget();
        trace
    }

    /// `None` if the path is refused.
    fn locate(&self, facts: &Facts<'_>, trace: &mut Trace) -> Option<()> {
        let Some(scoped) = &self.scoped else {
            return Some(());
        };
        let given = match facts.get(scoped.path_field) {
            Fact::Text(path) => path,
            Fact::Other(Value::Null) if scoped.lock_root => "",
            other => return other.is_missing().then_some(()),
        };
        let names = scoped.tree.locate(given).ok()?;
        trace.along = scoped.tree.policies_along(&names).ok()?;
        let path = trace.path.insert(names.join("/"));
        trace.chain = chain(&self.catalog, &trace.along, path);
        // A locked root can take a deny from a chain that `inherit: false` cut off.
        for end in 1..=trace.along.len() {
            let above = chain(&self.catalog, &trace.along[..end], path);
            let entries = merge(&self.catalog, &above).into_iter();
            let borrowing = entries.filter(|it| it.rule != it.condition_from);
            (trace.lenders).extend(borrowing.map(|it| (it.rule, it.condition_from)));
        }
        Some(())
    }
}

/// Merges one more file at a time, notes what each loses, and gives the last order.
fn follow_merging(catalog: &Catalog, trace: &mut Trace) -> Vec<usize> {
    let (mut before, mut end) = (Vec::<Entry>::new(), 0);
    for file in catalog.by_file(&trace.chain) {
        end += file.len();
        let after = merge(catalog, &trace.chain[..end]);
        let kept: HashSet<_> = after.iter().map(|it| it.rule).collect();
        let (old, new) = (holders(catalog, &before), holders(catalog, &after));
        let name = |rule: usize| &*catalog.rules[rule].name;
        let own = file
            .iter()
            .flat_map(|&at| catalog.policies[at].rules.clone());
        for rule in own.filter(|rule| !kept.contains(rule)) {
            let loss = old.get(name(rule)).map(|&it| Loss::NameHeldBy(it));
            (trace.losses).insert(rule, loss.unwrap_or(Loss::NothingToOverride));
        }
        for Entry { rule, .. } in before.into_iter().filter(|it| !kept.contains(&it.rule)) {
            let loss = new.get(name(rule)).map(|&it| Loss::OverriddenBy(it));
            trace.losses.extend(loss.map(|loss| (rule, loss)));
        }
        before = after;
    }
    before.iter().map(|it| it.rule).collect()
}

/// By name. Among namesakes, one that denies is what keeps an override out.
fn holders<'a>(catalog: &'a Catalog, entries: &[Entry]) -> HashMap<&'a str, usize> {
    let mut holders = HashMap::new();
    for entry in entries {
        let rule = &catalog.rules[entry.rule];
        if rule.action.denies() || !holders.contains_key(&*rule.name) {
            holders.insert(&*rule.name, entry.rule);
        }
    }
    holders
}

fn answer(
    check: &Check,
    facts: &Facts<'_>,
    searches: &mut Searches,
    answers: &mut Vec<Result<bool, String>>,
) {
    match check {
        Check::Leaf(_) => answers.push(check.holds(facts, searches)),
        Check::Not(inner) => answer(inner, facts, searches, answers),
        Check::All(parts) | Check::Any(parts) => {
            (parts.iter()).for_each(|part| answer(part, facts, searches, answers));
        }
    }
}
