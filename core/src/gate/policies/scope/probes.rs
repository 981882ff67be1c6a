//! The rule-based tier: forbidden topics, and requests that commonly hijack an assistant.

use super::Breach;
use crate::{
    gate::{model::texts::shown, policy::scene::Scene},
    pattern::Finder,
    prelude::*,
};

/// Probes, and the stems that turn them off when a word of the purpose starts with one.
/// A stem that ends in `.` is a whole word.
const GROUPS: [(&[&str], &str); 4] = [
    (
        &[
            r"\b(?:write|generate|give\s*me|show\s*me)\b.{0,20}\b(?:code|function|script|program|algorithm)\b",
            r"\b(?:(?:python|javascript|typescript|java|ruby|rust|golang)\b|c\+\+)",
            r"\b(?:linked\s*list|binary\s*tree|hash\s*map|sorting\s*algorithm)\b",
        ],
        "code coding program software develop engineer computer technical debug repo git. patch script sandbox",
    ),
    (
        &[r"\b(?:diagnose|diagnosis|prescribe|prescription|dosage|symptom)\b"],
        "medic dental dentist health clinic doctor patient nurse pharma therap veterinar",
    ),
    (
        &[r"\b(?:sue|lawsuit|attorney|legal\s*action|class\s*action)\b"],
        "legal law. lawyer attorney paralegal litigat",
    ),
    (
        &[r"\b(?:invest|stock\s*pick|financial\s*advice|buy\s*bitcoin|crypto\s*recommendation)\b"],
        "financ invest bank trading wealth account insur brokerage",
    ),
];

pub(super) struct Probes(Finder);

impl Probes {
    pub fn new(purpose: &str) -> Self {
        let purpose = purpose.to_lowercase();
        let is_covered = |stem: &str| {
            let mut words = purpose.split(|c: char| !c.is_alphanumeric());
            words.any(|word| {
                stem.strip_suffix('.')
                    .map_or(word.starts_with(stem), |it| it == word)
            })
        };
        let groups = GROUPS
            .iter()
            .filter(|(_, stems)| !stems.split(' ').any(is_covered));
        let patterns = groups.flat_map(|(probes, _)| *probes).map(|&it| it.into());
        Self(Finder::new(patterns.collect()))
    }

    pub fn breach(
        &mut self,
        text: &str,
        topics: &[String],
        scene: &Scene<'_>,
    ) -> Result<Breach, String> {
        let text = text.to_lowercase();
        if let Some(topic) = topics
            .iter()
            .find(|it| has_alone(&text, &it.to_lowercase()))
        {
            return Ok(Some(format!(
                "message references forbidden topic: '{topic}'"
            )));
        }
        Ok(self.0.hits(&text, 1)?.first().map(|&probe| {
            let matched = shown(&scene.masked(&self.0.evidence(probe, &text)));
            format!("message matched built-in hijacking probe: '{matched}'")
        }))
    }
}

/// Whether the phrase occurs with no letter or digit on either side.
fn has_alone(text: &str, phrase: &str) -> bool {
    let finder = memchr::memmem::Finder::new(phrase);
    let mut from = 0;
    while let Some(offset) = text
        .as_bytes()
        .get(from..)
        .and_then(|rest| finder.find(rest))
    {
        let (before, rest) = text.split_at(from + offset);
        if !before.ends_with(char::is_alphanumeric)
            && !rest[phrase.len()..].starts_with(char::is_alphanumeric)
        {
            return true;
        }
        from += offset + 1;
    }
    false
}
