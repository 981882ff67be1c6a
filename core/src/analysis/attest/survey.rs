//! Which safeguards each loaded policy gives. Where that is in doubt, it gives none.

use super::{
    Deployment,
    rules::{self, Powers},
    written::Files,
};
use crate::{
    gate::{
        RULES, built_in,
        evidence::{
            Around, Evidence,
            Safeguard::{self, *},
        },
        listed::{Listed, Overview},
    },
    prelude::*,
    syntax::Node,
};

pub(super) struct Surveyed<'a> {
    pub policy: &'a Listed<'a>,
    pub gives: Vec<Safeguard>,
}

pub(super) fn survey<'a>(gate: &'a Overview<'a>, host: &Deployment<'_>) -> Vec<Surveyed<'a>> {
    let files = Files::of(&gate.links);
    let mut policies = Vec::new();
    for link in &gate.links {
        let configs: Vec<_> = link.iter().map(|it| files.candidates(it)).collect();
        let powers = powers_of(link, &configs, host);
        let each = link.iter().zip(configs).zip(powers);
        policies.extend(each.filter(|((policy, _), _)| !policy.file_bytes.is_empty()));
    }
    let mut around = Around {
        has_approver: gate.has_approver,
        are_alerts_seen: gate.wants_events || host.has_audit_file,
        is_trust_read: false,
    };
    around.is_trust_read = policies.iter().any(|((policy, configs), powers)| {
        let gives = common(policy, configs, *powers, around);
        powers.reads_trust || gives.contains(&Rings) || gives.contains(&Registry)
    });
    let surveyed = policies.into_iter().map(|((policy, configs), powers)| {
        let gives = common(policy, &configs, powers, around);
        Surveyed { policy, gives }
    });
    surveyed.collect()
}

fn is_enforced(policy: &Listed<'_>) -> bool {
    !policy.is_dry_run && !policy.is_custom
}

fn powers_of(link: &[Listed<'_>], configs: &[Vec<&Node>], host: &Deployment<'_>) -> Vec<Powers> {
    let is_rules = |it: &&Listed<'_>| it.kind == RULES.name && is_enforced(it) && it.runs_before;
    // One document may hide another's rules, so all must be known. A folder may replace them.
    let is_known = configs.iter().all(|it| it.len() == 1) && host.rules.folders.is_none();
    match link.first().filter(is_rules) {
        Some(first) if is_known => rules::powers(&configs.concat(), first.runs_after, host.rules),
        _ => vec![Powers::default(); link.len()],
    }
}

/// What the policy gives, whichever of these are its settings.
fn common(
    policy: &Listed<'_>,
    configs: &[&Node],
    powers: Powers,
    around: Around,
) -> Vec<Safeguard> {
    let each = configs
        .iter()
        .filter(|_| is_enforced(policy))
        .map(|config| {
            let evidence = Evidence {
                config,
                always_denies: &|tool| policy.always_denies(tool),
                rules_deny: powers.denies,
                rules_review: powers.reviews,
                around,
            };
            let mut gives =
                built_in(policy.kind).map_or_else(Vec::new, |it| (it.safeguards)(&evidence));
            gives.retain(|&safeguard| runs_for(safeguard, policy));
            gives
        });
    let both = |mut all: Vec<_>, next: Vec<_>| {
        all.retain(|it| next.contains(it));
        all
    };
    each.reduce(both).unwrap_or_default()
}

fn runs_for(safeguard: Safeguard, policy: &Listed<'_>) -> bool {
    match safeguard {
        ResultScreen => policy.runs_after,
        Redaction => policy.runs_before && policy.runs_after,
        _ => policy.runs_before,
    }
}
