//! Decides for a path, keeping what the folders above it deny.

use hashbrown::HashMap;

use super::{
    Progress, RealPath,
    catalog::{Catalog, DecisionId},
    fact::Fact,
    merge::merge,
    rule_list::{Evaluation, RuleList},
    tree::{Tree, chain},
};
use crate::{limits, names::Strategy, prelude::*, text::quote, value::Value};

/// What a list of rules comes to.
#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Final(DecisionId),
    /// No rule held. This default applies unless there are backends.
    Default(DecisionId),
}

impl RuleList {
    #[inline]
    pub(super) fn verdict(&self, on: &mut Evaluation<'_>) -> Result<Verdict, String> {
        let winner = self.winner(on)?;
        let default = on.only.map_or(self.default, |subset| subset.default);
        Ok(winner.map_or(Verdict::Default(default), Verdict::Final))
    }
}

pub(super) struct Scoped {
    pub tree: Tree,
    pub path_field: usize,
    pub on_disk: bool,
    pub lock_root: bool,
    pub lists: Lists,
}

impl Scoped {
    /// The error is whatever comes instead of a verdict.
    pub fn verdict(
        &mut self,
        flat: &RuleList,
        real_path: RealPath<'_>,
        on: &mut Evaluation<'_>,
    ) -> Result<Verdict, Progress> {
        let given = match on.facts.get(self.path_field) {
            Fact::Text(path) => path,
            Fact::Other(Value::Null) if self.lock_root => "",
            Fact::Other(Value::Null) => return Ok(flat.verdict(on)?),
            other => return Err(format!("`path` is {}, but must be text", other.kind()).into()),
        };
        let mut names = self.tree.locate(given)?;
        if self.on_disk && !names.is_empty() {
            let ask = || Progress::ResolvePath(self.tree.path_on_disk(given, &names));
            let real = real_path.ok_or_else(ask)?;
            let real = real.map_err(|cause| format!("cannot resolve {}: {cause}", quote(given)))?;
            names = self.tree.locate(real)?;
        }
        let along = self.tree.policies_along(&names)?;
        Ok(self.decide(flat, &along, &names.join("/"), on)?)
    }

    fn decide(
        &mut self,
        flat: &RuleList,
        along: &[usize],
        path: &str,
        on: &mut Evaluation<'_>,
    ) -> Result<Verdict, String> {
        let catalog = on.catalog;
        let own = chain(catalog, along, path);
        let verdict = self.lists.get(catalog, &own).unwrap_or(flat).verdict(on)?;
        let lock_root = self.lock_root;
        let denial = |verdict| match verdict {
            Verdict::Default(_) if !lock_root => None,
            Verdict::Final(id) | Verdict::Default(id) => catalog.denies(id).then_some(id),
        };
        match verdict {
            // Merging keeps every deny, so none above can hold when no rule does.
            Verdict::Default(_) if !lock_root => return Ok(verdict),
            Verdict::Final(id) | Verdict::Default(id) if catalog.denies(id) => {
                return Ok(Verdict::Final(id));
            }
            _ => {}
        }
        if lock_root
            && !own.is_empty()
            && let Some(id) = denial(flat.verdict(on)?)
        {
            return Ok(Verdict::Final(id));
        }
        let ancestry = if lock_root { along } else { &own };
        let mut end = 0;
        for file in catalog.by_file(ancestry) {
            end += file.len();
            let above = chain(catalog, &ancestry[..end], path);
            if above != own
                && let Some(list) = self.lists.get(catalog, &above)
                && let Some(id) = denial(list.verdict(on)?)
            {
                return Ok(Verdict::Final(id));
            }
        }
        Ok(verdict)
    }
}

/// The merged rules of each chain, compiled on first need.
pub(super) struct Lists {
    strategy: Strategy,
    by_chain: HashMap<Vec<usize>, RuleList>,
    /// Counted in rules.
    size: usize,
}

impl Lists {
    pub fn new(strategy: Strategy) -> Self {
        Self {
            strategy,
            by_chain: HashMap::new(),
            size: 0,
        }
    }

    /// `None` for an empty chain.
    fn get(&mut self, catalog: &Catalog, chain: &[usize]) -> Option<&RuleList> {
        const EMPTY_LIST_SIZE: usize = 16;
        let default = catalog.policies[*chain.last()?].default;
        if !self.by_chain.contains_key(chain) {
            if self.size > 2 * limits::RULES {
                *self = Self::new(self.strategy);
            }
            let list = RuleList::new(catalog, merge(catalog, chain), self.strategy, default);
            self.size += EMPTY_LIST_SIZE + list.entries.len();
            self.by_chain.insert(chain.into(), list);
        }
        self.by_chain.get(chain)
    }
}
