//! `intent-signals`.

use crate::{
    decision::Decision,
    document::keys::{Keys, Strangers},
    gate::{
        model::{
            intent::{self, Cue, Detector, Signal},
            texts::{any_text, number},
        },
        policy::{
            Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
    },
    names::Action,
    prelude::*,
    syntax::Node,
};

pub(crate) struct Signals {
    detector: Detector,
    threshold: f64,
}

impl Signals {
    pub fn built_in() -> Self {
        Self {
            detector: Detector::new(intent::built_in()),
            threshold: intent::THRESHOLD,
        }
    }
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&["threshold", "signals", "built-in"]);
    let mut cues = match settings.keys.flag("built-in") {
        Some(false) => Vec::new(),
        _ => intent::built_in(),
    };
    let own = settings.keys.list("signals").unwrap_or_default();
    cues.extend(own.iter().filter_map(|node| cue(node, settings)));
    if cues.is_empty() && own.is_empty() {
        settings.refuse(
            "built-in",
            "there are no signals",
            "add some under `signals`",
        );
    }
    Some(Box::new(Signals {
        threshold: settings.fraction("threshold").unwrap_or(intent::THRESHOLD),
        detector: Detector::new(cues),
    }))
}

fn cue(node: &Node, outer: &mut Settings<'_, '_, '_>) -> Option<Cue> {
    const KEYS: [&str; 3] = ["category", "confidence", "pattern"];
    let mut settings = Settings {
        keys: Keys::of(node, "a signal", outer.keys.report)?,
        options: outer.options,
    };
    settings.keys.extras(&KEYS, Strangers::Refuse);
    settings.keys.require(&KEYS[1..2]);
    let (category, confidence) = (
        settings.needed_text("category"),
        settings.fraction("confidence"),
    );
    let (pattern, span) = (
        settings.needed_text("pattern")?,
        settings.keys.get("pattern")?.span,
    );
    settings.pattern(&pattern, Ok(format!("(?i){pattern}")), span)?;
    Some((category?, confidence?, pattern))
}

impl Policy for Signals {
    fn traits(&self) -> Traits {
        Traits::reading_all()
    }

    fn reads_response(&self) -> bool {
        false
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        // A model's own answer may explain `sudo` without intending anything.
        if scene.call.tool.is_none() && !scene.stage().is_before() {
            return Ok(Verdict::ADMIT);
        }
        let mut found = Vec::new();
        any_text(scene.call.subject_matter()?, &mut |text| {
            found = self.detector.signals(text, self.threshold)?;
            Ok(!found.is_empty())
        })?;
        let strongest = found
            .iter()
            .reduce(|a, b| if b.confidence > a.confidence { b } else { a });
        let Some(Signal {
            category,
            confidence,
            ..
        }) = strongest
        else {
            return Ok(Verdict::ADMIT);
        };
        // Without the evidence, which is part of the call and so stays out of the log.
        let reason = format!(
            "intent signal: {category} (confidence {})",
            number(*confidence)
        );
        Ok(Verdict::of(Decision {
            matched_rule: Some(category.as_str().into()),
            ..Decision::new(Action::Deny, &reason)
        }))
    }
}
