//! Builds an engine from a host's configuration.

use super::{
    Buffers, Config, Engine,
    backends::Backends,
    compile::Compiler,
    merge::pool,
    ranks::RankSet,
    rule_list::RuleList,
    scoped::{Lists, Scoped},
    searches::Searches,
    tree::Tree,
    tree_warnings::{self, Holders},
};
#[cfg(feature = "gate")]
use crate::identity::bundle;
use crate::{
    decision::Decision,
    diagnostic::{LoadError, Span},
    names::Action,
    prelude::*,
};

impl Engine {
    /// Reads, checks and compiles every policy.
    pub fn load(config: &Config) -> Result<Self, LoadError> {
        #[cfg(feature = "gate")]
        {
            let (config, bundle) = super::unpack::unpack(config)?;
            Self::of_files(&config).map(|engine| Self { bundle, ..engine })
        }
        #[cfg(not(feature = "gate"))]
        Self::of_files(config)
    }

    /// Loads the engine to take this one's place. Unlike [`Engine::load`], it refuses a bundle that
    /// is older than this one's, or has another name.
    #[cfg(feature = "gate")]
    pub fn reload(&self, config: &Config) -> Result<Self, LoadError> {
        let new = Self::load(config)?;
        bundle::check_succession(self.bundle(), new.bundle(), &config.policies).map(|()| new)
    }

    /// The signed bundle that the policies came from, if they did.
    #[cfg(feature = "gate")]
    pub fn bundle(&self) -> Option<&bundle::Bundle> {
        self.bundle.as_ref()
    }

    fn of_files(config: &Config) -> Result<Self, LoadError> {
        let mut compiler = Compiler::new(config.ascii_patterns);
        for source in &config.policies {
            compiler.is_refused |= compiler.file(source, compiler.flat_place()).is_none();
        }
        Self::finish(config, compiler)
    }

    /// Goes on from the flat policies.
    pub(super) fn finish(config: &Config, mut compiler: Compiler) -> Result<Self, LoadError> {
        let flat_count = compiler.catalog.policies.len();
        tree_warnings::of_merging(0..flat_count, &[], &Holders::new(), &mut compiler);
        let scoped = config.folders.as_ref().map(|folders| Scoped {
            tree: Tree::load(folders, config.lock_root, &mut compiler),
            path_field: compiler.fields.number("path"),
            on_disk: folders.on_disk,
            lock_root: config.lock_root,
            lists: Lists::new(config.strategy),
        });
        let has_folders = scoped
            .as_ref()
            .is_some_and(|scoped| !scoped.tree.is_empty());
        let has_flat = flat_count > 0 || !config.policies.is_empty();
        if !has_flat && config.backends.is_empty() && !has_folders {
            let message = "no policy is loaded, so every call is allowed";
            let problem = Span::START.problem("nothing-loaded", message);
            compiler.warn("(options)", problem.help("pass a policy"));
        } else if scoped.is_some() && !has_folders {
            let problem = Span::START.problem("empty-tree", "no folder has a policy");
            compiler.warn("(options)", problem.help("add a `governance.yaml`"));
        }

        let Compiler {
            mut catalog,
            mut fields,
            diagnostics,
            ..
        } = compiler;
        if compiler.is_refused || (config.strict && !diagnostics.is_empty()) {
            return Err(LoadError { diagnostics });
        }
        fields.finish();
        let flat_policies: Vec<_> = (0..flat_count).collect();
        let default = match flat_policies.first() {
            Some(&first) => catalog.policies[first].default,
            None => catalog.add_decision(Decision::by_default(Action::Allow, None)),
        };
        let entries = pool(&catalog, &flat_policies);
        Ok(Self {
            flat: RuleList::new(&catalog, entries, config.strategy, default),
            backends: Backends::new(&config.backends, &mut catalog),
            searches: Searches::new(compiler.patterns, compiler.needs),
            candidates: RankSet::new(catalog.rules.len()),
            wire_buffers: Buffers::default(),
            #[cfg(feature = "gate")]
            bundle: None,
            flat_policies,
            catalog,
            fields,
            scoped,
            diagnostics,
        })
    }
}
