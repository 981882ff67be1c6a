//! `intent-signals`.

use crate::{
    decision::Decision,
    document::keys::Keys,
    gate::{
        model::{
            intent::{self, Cue, Detector, Signal},
            texts::{any_text, number},
        },
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{Flag, Fraction, NeededText, shape},
        },
    },
    names::Action,
    prelude::*,
    syntax::Node,
};

policy_type! {
    TYPE = "intent-signals", Takes::Keys(KEYS, read);
    gives |it| {
        InputScreen: it.has_default(&BUILT_IN) && it.number(&THRESHOLD) <= WEAKEST_SIGNAL,
        ResultScreen: it.has_default(&BUILT_IN) && it.number(&THRESHOLD) <= WEAKEST_SIGNAL,
    }
}

/// The confidence of the weakest built-in signal.
#[cfg(feature = "analysis")]
const WEAKEST_SIGNAL: f64 = 0.7;

keys! { KEYS:
    /// The confidence from which a signal denies. The default is {}.
    may THRESHOLD "threshold": Fraction = intent::THRESHOLD;
    /// Signals of your own.
    may SIGNALS "signals": Cues;
    /// False leaves out the built-in signals.
    may BUILT_IN "built-in": Flag = true;
}

keys! { CUE_KEYS:
    /// What the signal is a sign of.
    must CATEGORY "category": NeededText;
    /// How sure a match makes it.
    must CONFIDENCE "confidence": Fraction;
    /// A regular expression, in any letter case.
    must PATTERN "pattern": NeededText;
}

shape! {
    /// `None` for each that has a fault.
    Cues -> Vec<Option<Cue>>, List(Record(CUE_KEYS).into()),
    |key, settings| Some(settings.keys.list(key)?.iter().map(|it| cue(it, settings)).collect())
}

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

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let mut cues = match BUILT_IN.of(settings) {
        false => Vec::new(),
        true => intent::built_in(),
    };
    let own = SIGNALS.stated(settings).unwrap_or_default();

    if cues.is_empty() && own.is_empty() {
        BUILT_IN.refuse(settings, "there are no signals", "add some under `signals`");
    }
    cues.extend(own.into_iter().flatten());
    Some(Box::new(Signals {
        threshold: THRESHOLD.of(settings),
        detector: Detector::new(cues),
    }))
}

fn cue(node: &Node, outer: &mut Settings<'_, '_, '_>) -> Option<Cue> {
    let mut settings = Settings {
        keys: Keys::of(node, "a signal", outer.keys.report)?,
        options: outer.options,
    };
    settings.only(CUE_KEYS);
    let (category, confidence) = (
        CATEGORY.stated(&mut settings),
        CONFIDENCE.stated(&mut settings),
    );
    let (pattern, span) = (
        PATTERN.stated(&mut settings)?,
        settings.keys.get(PATTERN.name())?.span,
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
