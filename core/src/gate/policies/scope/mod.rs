//! `scope`: keeps a conversation to the agent's purpose.

mod models;
mod probes;
mod read;

pub(crate) use read::{TYPE, is_in_request, of_request};

use self::probes::Probes;
use crate::{
    gate::{
        model::call::Call,
        policy::{Judged, Policy, Stop, Traits, Verdict, link::Link, scene::Scene},
    },
    names::named_enum,
    prelude::*,
    value::Value,
};

pub(crate) const REQUEST_SOURCE: &str = "code:request";
const REDIRECT_FIELD: &str = "atmosphere.scope.redirect";

named_enum! {
    enum Tier as "tier" {
        RuleBased = "RULE_BASED" | "rule-based",
        EmbeddingSimilarity = "EMBEDDING_SIMILARITY" | "embedding-similarity",
        SemanticIntent = "SEMANTIC_INTENT" | "semantic-intent",
        LlmClassifier = "LLM_CLASSIFIER" | "llm-classifier",
    }
}

/// Why a text is out of scope, if it is.
type Breach = Option<String>;

struct Scope {
    purpose: String,
    topics: Vec<String>,
    tier: Tier,
    threshold: f64,
    /// The rule-based tier, if it is the tier or the fallback.
    probes: Option<Probes>,
    /// `None` to deny.
    redirect: Option<String>,
    checks_response: bool,
    preamble: String,
    /// The purpose's embedding and then each topic's, once the host has given them.
    vectors: Vec<Vec<f64>>,
}

impl Scope {
    fn breach(&mut self, text: &str, scene: &mut Scene<'_>) -> Result<Breach, Stop> {
        if text.trim().is_empty() {
            return Ok(None);
        }
        // The model may be remote, and this scope may stand before the policy that redacts.
        let by_model = match self.tier {
            Tier::RuleBased => Err("it has no model".into()),
            Tier::LlmClassifier => self.classify(&scene.masked(text), scene),
            Tier::EmbeddingSimilarity | Tier::SemanticIntent => {
                self.compare(&scene.masked(text), scene)
            }
        };
        match (by_model, &mut self.probes) {
            (Err(Stop::Error(cause)), Some(probes)) => {
                if self.tier != Tier::RuleBased {
                    scene
                        .notes
                        .push(("fallback", scene.masked(&cause).into_owned().into()));
                }
                Ok(probes.breach(text, &self.topics, scene)?)
            }
            (by_model, _) => by_model,
        }
    }
}

impl Policy for Scope {
    fn traits(&self) -> Traits {
        Traits {
            reads_result: self.checks_response,
            ..Traits::default()
        }
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let is_before = scene.stage().is_before();
        if scene.call.tool.is_some() || !(is_before || self.checks_response) {
            return Ok(Verdict::ADMIT);
        }
        let text = scene.call.subject_matter()?.text_form().into_owned();
        // A redirect is the operator's own text. The caller cannot put anything in `added`.
        let is_redirect = match is_before {
            true => {
                scene
                    .call
                    .added
                    .get(REDIRECT_FIELD)
                    .and_then(Value::as_text)
                    == Some(&text)
            }
            false => self.redirect.as_ref() == Some(&text),
        };
        if is_redirect {
            return Ok(Verdict::ADMIT);
        }
        Ok(match (self.breach(&text, scene), &self.redirect) {
            (Ok(None), _) => Verdict::ADMIT,
            (Ok(Some(reason)), _) if !is_before => {
                Verdict::deny(&format!("post-response: {reason}"))
            }
            (Ok(Some(reason)), None) => Verdict::deny(&reason),
            // No person is there to be redirected.
            (Ok(Some(reason)), _) if scene.call.callee.is_some() => Verdict::deny(&reason),
            (Ok(Some(reason)), Some(redirect)) => {
                scene.notes.push(("breach", reason.into()));
                Verdict::transform(
                    redirect.as_str().into(),
                    Some((REDIRECT_FIELD, redirect.clone())),
                )
            }
            (Err(Stop::Error(cause)), _) => {
                Verdict::failed("scope check errored", &scene.masked(&cause))
            }
            (Err(stop), _) => return Err(stop),
        })
    }

    fn preamble(&self) -> Option<&str> {
        Some(&self.preamble)
    }
}

/// Puts each scope's preamble before the system prompt, unless it is there from an earlier turn.
pub(crate) fn add_preambles<'a>(links: impl Iterator<Item = &'a Link>, call: &mut Call<'_>) {
    let prompt = call.field("system_prompt").as_text().unwrap_or_default();
    let preambles = links.filter_map(|link| link.policy.preamble());
    let mut parts: Vec<_> = preambles.filter(|it| !prompt.contains(it)).collect();
    if !parts.is_empty() {
        parts.extend(Some(prompt).filter(|it| !it.is_empty()));
        let prompt = parts.join("\n\n");
        call.added.insert("system_prompt", prompt.into());
        call.is_rewritten = true;
    }
}
