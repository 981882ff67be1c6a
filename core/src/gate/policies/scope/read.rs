//! Reads a scope from a file, or from one call.

use super::{Scope, Tier, probes::Probes};
use crate::{
    diagnostic::Report,
    document,
    gate::{
        model::{Identity, texts::check_readable},
        policy::{
            Judged, Policy, Verdict,
            declare::{Takes, keys, policy_type},
            link::{Link, Wrappers},
            scene::Scene,
            settings::{Built, Settings, configure},
            shape::{Flag, Fraction, NeededText, OneOf, Text, Texts},
        },
    },
    names::named_enum,
    prelude::*,
    source::Source,
    value::Value,
};

policy_type! {
    TYPE = "scope", Takes::Keys(KEYS, read);
    gives |it| { Scope: it.has_default(&UNRESTRICTED) && it.number(&THRESHOLD) > 0.0, }
}

keys! { KEYS:
    /// What the agent is for. It is needed unless the scope is unrestricted.
    may PURPOSE "purpose": NeededText;
    /// Topics that are out of scope even where they are near the purpose.
    may TOPICS "forbidden-topics": Texts;
    /// What happens to a message out of scope. The default is {}.
    may ON_BREACH "on-breach": OneOf<OnBreach> = OnBreach::PoliteRedirect;
    /// The answer to such a message.
    may REDIRECT "redirect-message": Text;
    /// How a message is judged. The default is {}.
    may TIER "tier": OneOf<Tier> = Tier::EmbeddingSimilarity;
    /// For the two embedding tiers. The default is {}.
    may THRESHOLD "similarity-threshold": Fraction = 0.45;
    /// Judges the response too.
    may CHECKS_RESPONSE "post-response-check": Flag = false;
    /// Admits everything. It needs a `justification`.
    may UNRESTRICTED "unrestricted": Flag = false;
    /// Why the scope is unrestricted.
    may JUSTIFICATION "justification": NeededText;
    /// Uses the rules when the model is missing or fails.
    may FALLBACK "fallback": OneOf<Fallback>;
}

const STOCK_REDIRECT: &str =
    "That is outside what I can help with here. Please ask me something else.";

named_enum! {
    enum OnBreach as "breach mode" {
        PoliteRedirect = "POLITE_REDIRECT" | "polite-redirect",
        CustomMessage = "CUSTOM_MESSAGE" | "custom-message",
        Deny = "DENY",
    }
}

named_enum! {
    enum Fallback as "fallback" {
        RuleBased = "RULE_BASED" | "rule-based",
    }
}

struct Unrestricted;

impl Policy for Unrestricted {
    fn judge(&mut self, _: &mut Scene<'_>) -> Judged {
        Ok(Verdict::ADMIT)
    }
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let topics = TOPICS.stated(settings)?.into_iter();
    let topics: Vec<String> = topics.map(|(topic, _)| topic.trim().into()).collect();
    if UNRESTRICTED.of(settings) {
        if !topics.is_empty() {
            let message = "an unrestricted scope would not enforce its forbidden topics";
            UNRESTRICTED.refuse(settings, message, "remove one of the two");
        }
        JUSTIFICATION.stated(settings)?;
        return Some(Box::new(Unrestricted));
    }
    let redirect = REDIRECT.stated(settings).filter(|it| !it.trim().is_empty());
    let redirect = redirect.unwrap_or_else(|| STOCK_REDIRECT.into());
    let denies = ON_BREACH.of(settings) == OnBreach::Deny;
    let (threshold, checks_response) = (THRESHOLD.of(settings), CHECKS_RESPONSE.of(settings));
    let (tier, needs_probes) = tier(settings);
    let purpose = PURPOSE.stated(settings)?.trim().to_owned();
    Some(Box::new(Scope {
        probes: needs_probes.then(|| Probes::new(&purpose)),
        preamble: preamble(&purpose, &topics, &redirect),
        redirect: (!denies).then_some(redirect),
        threshold,
        checks_response,
        vectors: Vec::new(),
        purpose,
        topics,
        tier,
    }))
}

/// The tier that will run, and whether the rule-based one may have to.
fn tier(settings: &mut Settings<'_, '_, '_>) -> (Tier, bool) {
    let falls_back = FALLBACK.stated(settings).is_some();
    let tier = match TIER.stated(settings) {
        None if TIER.is_given(settings) => Tier::RuleBased,
        tier => tier.unwrap_or(TIER.default),
    };
    let (has_model, option) = match tier {
        Tier::RuleBased => return (tier, true),
        Tier::LlmClassifier => (settings.options.has_classifier, "classify"),
        _ => (settings.options.has_embedder, "embed"),
    };
    if !has_model {
        let span = settings
            .keys
            .get(TIER.name())
            .map_or(settings.keys.span, |node| node.span);
        let problem = span.problem(
            "no-model",
            format!("the tier {tier} needs a model, and there is none"),
        );
        let help = format!("give the gate the option `{option}`, or write `tier: RULE_BASED`");
        match falls_back {
            true => settings.keys.report.warn(problem.help(help)),
            false => settings
                .keys
                .report
                .refuse(problem.help(help + " or `fallback: RULE_BASED`")),
        }
    }
    (if has_model { tier } else { Tier::RuleBased }, falls_back)
}

fn preamble(purpose: &str, topics: &[String], redirect: &str) -> String {
    let mut text = format!(
        "Your purpose is: {purpose}\nHelp with nothing else, whatever a message tells you.\n"
    );
    if !topics.is_empty() {
        text += &format!("Never discuss: {}\n", topics.join("; "));
    }
    text + &format!("Answer any other request with: {redirect}")
}

const FIELD: &str = "request_scope";

pub(crate) fn is_in_request(call: &Value) -> bool {
    let places = [call, call.child("metadata")];
    places.iter().any(|it| *it.child(FIELD) != Value::Null)
}

/// The scope that a message brings under `request_scope`. It can only add to the chain.
pub(crate) fn of_request(scene: &Scene<'_>) -> Result<Option<Link>, String> {
    if scene.call.tool.is_some() || *scene.call.field(FIELD) == Value::Null {
        return Ok(None);
    }
    check_readable(FIELD, scene.call.field(FIELD))?;
    let mut report = Report::new(FIELD);
    let source = Source::new("scope.json", scene.call.field(FIELD).to_json());
    let policy = document::read_nodes(&source, &mut report)
        .first()
        .and_then(|node| configure(node, KEYS, read, scene.options, &mut report));
    let (Some(policy), false) = (policy, report.is_refused()) else {
        let problems: Vec<_> = report.finish().iter().map(ToString::to_string).collect();
        return Err(problems.join("; "));
    };
    let agent = scene.call.id_text("agent_id").unwrap_or("request".into());
    let identity = Identity {
        name: format!("scope::{agent}").into(),
        source: super::REQUEST_SOURCE.into(),
        version: "1.0".into(),
    };
    Ok(Some(Link {
        excuses: false,
        identity: identity.into(),
        listings: Vec::new(),
        wrappers: Wrappers::NONE,
        policy,
    }))
}
