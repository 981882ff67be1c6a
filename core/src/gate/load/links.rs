//! Puts the policies in their order: the kill switch first, and rule documents as one engine.

use alloc::sync::Arc;

use super::{
    entry::{Body, Entry, Loader},
    types::built_in,
};
use crate::{
    Config as EngineConfig, Engine,
    gate::{
        model::{ByKind, CustomPolicy, Identity, ToolPolicy},
        policies::{
            custom::Custom,
            kill_switch::{self, KillSwitch},
            rules::{self, Rules},
            tools::Tools,
        },
        policy::{
            Policy, Traits,
            link::{Link, Listing, Wrappers},
        },
    },
    prelude::*,
    syntax::Node,
};

pub(super) const KILL_SWITCH: &str = kill_switch::TYPE.name;

struct RuleDocument {
    listing: Listing,
    file: String,
    node: Node,
    limits: Option<Box<ToolPolicy>>,
}

pub(super) fn build(
    entries: Vec<Entry>,
    loader: &mut Loader<'_>,
) -> (Vec<Link>, Vec<CustomPolicy>) {
    let (mut links, mut customs, mut switches) = (Vec::new(), Vec::new(), Vec::new());
    let (mut pooled, mut pool_place) = (Vec::new(), None);
    for entry in entries {
        let (listing, wrappers) = (listing(&entry), entry.wrappers);
        let policy: Box<dyn Policy> = match entry.body {
            Body::Ready(policy) => policy,
            Body::KillSwitch => {
                switches.push(listing);
                continue;
            }
            Body::Custom(config) => {
                customs.push(CustomPolicy {
                    name: entry.name,
                    kind: entry.kind,
                    config,
                });
                Box::new(Custom)
            }
            Body::Rules(node, limits) => {
                let document = RuleDocument {
                    listing,
                    file: entry.file,
                    node,
                    limits,
                };
                if wrappers == Wrappers::NONE {
                    pool_place.get_or_insert(links.len());
                    pooled.push(document);
                } else {
                    // In the pool, a dry run would change what the other documents decide.
                    let rules = &loader.config.rules;
                    let alone = EngineConfig {
                        strategy: rules.strategy,
                        ascii_patterns: rules.ascii_patterns,
                        ..EngineConfig::default()
                    };
                    links.extend(engine(&alone, vec![document], wrappers, loader));
                }
                continue;
            }
        };
        links.push(link(vec![listing], wrappers, policy, ""));
    }
    let rules = &loader.config.rules;
    // With no policy at all, it is the engine that warns of it.
    if !pooled.is_empty()
        || rules.folders.is_some()
        || !rules.backends.is_empty()
        || rules.policies.is_empty()
    {
        let place = pool_place.unwrap_or(links.len());
        links.splice(place..place, engine(rules, pooled, Wrappers::NONE, loader));
    }
    links.insert(
        0,
        link(switches, Wrappers::NONE, Box::new(KillSwitch), KILL_SWITCH),
    );
    (links, customs)
}

/// What a link needs of the gate. A dry run must not time a call out, or lock the gate.
pub(super) fn traits(link: &Link) -> Traits {
    let traits = link.policy.traits();
    match link.wrappers.is_dry_run || !link.wrappers.runs_before {
        true => Traits {
            timeouts_ms: ByKind::both(None),
            has_slots: false,
            locked_tools: None,
            oversight: traits.oversight.unenforced(),
            ..traits
        },
        false => traits,
    }
}

fn listing(entry: &Entry) -> Listing {
    let source = match &entry.file {
        file if file.starts_with("code:") => file.clone(),
        file => format!("yaml:{file}"),
    };
    let (name, version) = (entry.name.as_str().into(), entry.version.clone());
    Listing {
        identity: Identity {
            name,
            source,
            version,
        }
        .into(),
        kind: entry.kind.clone(),
        file_bytes: entry.file_bytes.clone(),
    }
}

/// With no listings, the link is the built-in one of that kind.
fn link(
    mut listings: Vec<Listing>,
    mut wrappers: Wrappers,
    policy: Box<dyn Policy>,
    kind: &str,
) -> Link {
    // These only learn from a result, which they do whether or not the chain runs them.
    wrappers.runs_after &= !policy.traits().oversight.is_watched;
    if listings.is_empty() {
        let (source, version) = ("code:built-in".into(), "1.0".into());
        listings.push(Listing {
            identity: Identity {
                name: kind.into(),
                source,
                version,
            }
            .into(),
            kind: kind.into(),
            file_bytes: Arc::default(),
        });
    }
    Link {
        identity: listings[0].identity.clone(),
        excuses: built_in(&listings[0].kind).is_some_and(|it| it.is_limit),
        listings,
        wrappers,
        policy,
    }
}

fn engine(
    config: &EngineConfig,
    documents: Vec<RuleDocument>,
    wrappers: Wrappers,
    loader: &mut Loader<'_>,
) -> Option<Link> {
    let nodes: Vec<_> = documents.iter().map(|it| (&*it.file, &it.node)).collect();
    let engine = match Engine::of_nodes(config, &nodes) {
        Ok(engine) => engine,
        Err(error) => {
            loader.is_refused = true;
            loader.diagnostics.extend(error.diagnostics);
            return None;
        }
    };
    loader.diagnostics.extend_from_slice(engine.diagnostics());
    let (mut names, mut limits, mut listings) = (Vec::new(), Vec::new(), Vec::new());
    for document in documents {
        let name = document.node.get("name").and_then(Node::spelling);
        let name: Arc<str> = name.unwrap_or("unnamed").into();
        let enforce = |stated: Box<_>| Tools::new(*stated, Some(name.clone()));
        limits.extend(document.limits.map(enforce));
        names.push((name, document.listing.identity.clone()));
        listings.push(document.listing);
    }
    let backends = config.backends.iter().map(|it| it.name.clone()).collect();
    Some(link(
        listings,
        wrappers,
        Box::new(Rules::new(engine, names, limits, backends)),
        rules::TYPE.name,
    ))
}
