//! Builds a gate from a host's configuration.

mod entry;
mod links;
#[cfg(feature = "analysis")]
pub(crate) mod listed;
mod loaded;
pub(super) mod types;

#[cfg(feature = "analysis")]
pub(crate) use entry::Phase;
use hashbrown::HashSet;
pub use loaded::Gate;

use self::entry::{Body, Entry, Loader};
use crate::{
    decision::Decision,
    diagnostic::{LoadError, Severity, Span},
    engine::unpack::unpack,
    gate::{model::Config, policy::Traits, state::Clock},
    identity::{Bundle, bundle},
    limits,
    names::Action,
    prelude::*,
    source::Source,
    text::quote,
};

impl Gate {
    /// Reads, checks and compiles every policy.
    pub fn load(config: &Config) -> Result<Self, LoadError> {
        match unpack(&config.rules)? {
            (_, None) => Self::of_files(config, None),
            _ if !config.swaps.is_empty() => Err(bundle::refuse_loose_files()),
            (rules, bundle) => {
                let rules = rules.into_owned();
                Self::of_files(
                    &Config {
                        rules,
                        ..config.clone()
                    },
                    bundle,
                )
            }
        }
    }

    fn of_files(config: &Config, bundle: Option<Bundle>) -> Result<Self, LoadError> {
        let mut loader = Loader::new(config);
        let mut entries = Vec::new();
        for source in &config.rules.policies {
            entries.append(&mut loader.file(source));
            if entries.len() > limits::POLICIES {
                let problem =
                    Span::START.problem("too-many-policies", "there are more than 1,000 policies");
                loader.refuse(&source.name, problem.help("join those of one type"));
                return Err(LoadError {
                    diagnostics: loader.diagnostics,
                });
            }
        }
        give_unique_names(&mut entries);
        for (name, source) in &config.swaps {
            swap(name, source, &mut entries, &mut loader);
        }
        refuse_seconds(&entries, &mut loader);
        let (links, custom_policies) = links::build(entries, &mut loader);
        let traits = (links.iter().map(links::traits)).fold(Traits::default(), Traits::and);
        let unfilled = traits.oversight.warnings(traits.reads_of_agent);
        (loader.diagnostics).extend(unfilled.map(|it| it.in_file("(options)", Severity::Warning)));
        if loader.is_refused || (config.rules.strict && !loader.diagnostics.is_empty()) {
            return Err(LoadError {
                diagnostics: loader.diagnostics,
            });
        }
        Ok(Self {
            traits,
            links,
            options: loader.options,
            plain_admission: Decision::new(Action::Allow, "No policy objected"),
            custom_policies,
            bundle,
            clock: Clock::default(),
            diagnostics: loader.diagnostics,
        })
    }

    /// Loads the gate to take this one's place. It is refused if it would let a tool run that a
    /// policy of the level `locked` does not, or if its bundle is older than this one's or has another
    /// name. Keep the [`Store`](crate::gate::Store), so that limits carry over.
    pub fn reload(&self, config: &Config) -> Result<Self, LoadError> {
        let new = Self::load(config)?;
        self.check_successor(&new).map(|()| new)
    }

    /// The checks of [`Gate::reload`], for a gate that was loaded elsewhere.
    pub fn check_successor(&self, new: &Self) -> Result<(), LoadError> {
        bundle::check_succession(self.bundle.as_ref(), new.bundle.as_ref(), &[])?;
        match (&self.traits.locked_tools, &new.traits.locked_tools) {
            (None, _) => Ok(()),
            (Some(old), Some(tools)) if tools.iter().all(|tool| old.contains(tool)) => Ok(()),
            _ => {
                let problem = Span::START.problem(
                    "locked",
                    "the gate is locked, and this would add a tool or lift the lock",
                );
                let problem =
                    problem.help("keep `level: locked` and add no tool, or create a new gate");
                Err(LoadError {
                    diagnostics: vec![problem.in_file("(options)", Severity::Error)],
                })
            }
        }
    }
}

fn refuse_seconds(entries: &[Entry], loader: &mut Loader<'_>) {
    for kind in types::BUILT_IN
        .iter()
        .filter(|it| it.is_sole)
        .map(|it| it.name)
    {
        let is_built_in = |it: &&Entry| it.kind == kind && matches!(it.body, Body::Ready(_));
        if let Some(second) = entries.iter().filter(is_built_in).nth(1) {
            let message = format!(
                "{} is a second policy of the type `{kind}`",
                quote(&second.name)
            );
            let problem = second.span.problem("bad-config", message);
            loader.refuse(
                &second.file,
                problem.help("an agent has one such state, so keep one"),
            );
        }
    }
}

/// A repeat gets a suffix, as in `limit#2`. State is kept by name, so none may be shared.
fn give_unique_names(entries: &mut [Entry]) {
    let mut taken = HashSet::new();
    if !entries.iter().any(Entry::is_kill_switch) {
        taken.insert(links::KILL_SWITCH.to_owned());
    }
    for entry in entries {
        let suffixed = (2..).map(|number| format!("{}#{number}", entry.name));
        let mut names = [entry.name.clone()].into_iter().chain(suffixed);
        entry.name = names
            .find(|name| taken.insert(name.clone()))
            .unwrap_or_default();
    }
}

fn swap(name: &str, source: &Source, entries: &mut [Entry], loader: &mut Loader<'_>) {
    let incoming = loader.file(source).into_iter().next();
    let names: Vec<_> = entries.iter().map(|entry| entry.name.as_str()).collect();
    let problem = match (names.iter().position(|known| *known == name), incoming) {
        (Some(at), Some(incoming)) => {
            entries[at] = Entry {
                name: name.into(),
                ..incoming
            };
            return;
        }
        (None, _) => Span::START
            .problem(
                "unknown-policy",
                format!("there is no policy {} to replace", quote(name)),
            )
            .help(crate::spelling::suggest(name, &names)),
        (_, None) if loader.is_refused => return,
        (_, None) => Span::START.problem("empty-file", "the file holds no policy"),
    };
    loader.refuse(&source.name, problem);
}
