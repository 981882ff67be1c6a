//! `deny-list`, `allow-list` and `preference`.

use crate::{
    gate::{
        model::texts::{any_text, check_readable, utf16_length},
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Declared, Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{NeededText, Texts},
        },
    },
    pattern::{Finder, escape, java},
    prelude::*,
    value::Value,
};

policy_type! {
    DENY_LIST = "deny-list", Takes::Keys(LIST_KEYS, read_deny_list);
    gives |_| { ContentFilter: true, }
}
policy_type! { ALLOW_LIST = "allow-list", Takes::Keys(LIST_KEYS, read_allow_list); }
policy_type! { PREFERENCE = "preference", Takes::Keys(PREFERENCE_KEYS, read_preference); }

keys! { LIST_KEYS:
    /// Literal text, found anywhere and in any ASCII case.
    may PHRASES "phrases": Texts;
    /// Java regular expressions, found anywhere and in any ASCII case.
    may REGEX "regex": Texts;
}

keys! {
    /// What to suggest for a message that matches.
    must PREFER "prefer": NeededText;
    /// Why.
    must REASON "reason": NeededText;
}

const PREFERENCE_KEYS: &[Declared] = &[
    PHRASES.declared,
    REGEX.declared,
    PREFER.declared,
    REASON.declared,
];

/// The most characters of one call's arguments that a deny-list reads.
const SCREENING_BUDGET: usize = 1 << 20;

fn patterns(settings: &mut Settings<'_, '_, '_>) -> Finder {
    let phrases = PHRASES.stated(settings).unwrap_or_default().into_iter();
    let mut patterns: Vec<_> = phrases
        .map(|(it, _)| format!("(?ai){}", escape(&it)))
        .collect();
    let regexes = REGEX.stated(settings).unwrap_or_default();
    if patterns.is_empty() && regexes.is_empty() {
        let message = "there is nothing under `phrases` or `regex`";
        PHRASES.refuse(settings, message, "add `phrases: [\"some text\"]`");
    }
    for (java, span) in regexes {
        let python = java::to_python(&java);
        patterns.extend(settings.pattern(&java, python, span));
    }
    Finder::new(patterns)
}

struct DenyList(Finder);

fn read_deny_list(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(DenyList(patterns(settings))))
}

impl Policy for DenyList {
    fn traits(&self) -> Traits {
        Traits::reading_all()
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let call = &scene.call;
        let matter = call.subject_matter()?;
        let denial = |part| {
            Ok(Verdict::deny(&format!(
                "deny-list: {part} matched a denied phrase"
            )))
        };
        if call.result.is_some() {
            return match any_text(matter, &mut |text| self.0.has_hit(text))? {
                true => denial("response"),
                false => Ok(Verdict::ADMIT),
            };
        }
        let (request, arguments) = match (call.tool, call.field("tool_args")) {
            (Some(tool), _) => (format!("call_tool:{tool}").into(), matter),
            (None, Value::Null) => (matter.text_form(), call.field("tool_args_preview")),
            (None, arguments) => (matter.text_form(), arguments),
        };
        if self.0.has_hit(&request)? {
            return denial("request");
        }
        check_readable("`tool_args`", arguments)?;
        let mut screened = 0;
        let is_stopped = any_text(arguments, &mut |text| {
            screened += utf16_length(text);
            Ok(screened > SCREENING_BUDGET || self.0.has_hit(text)?)
        })?;
        match (is_stopped, screened > SCREENING_BUDGET) {
            (true, true) => Ok(Verdict::deny(
                "deny-list: tool arguments exceeded the screening budget",
            )),
            (true, false) => denial("tool argument"),
            (false, _) => Ok(Verdict::ADMIT),
        }
    }
}

struct AllowList(Finder);

fn read_allow_list(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(AllowList(patterns(settings))))
}

impl Policy for AllowList {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        Ok(
            match scene.call.message().filter(|_| scene.stage().is_before()) {
                Some(message) if message.trim().is_empty() || !self.0.has_hit(message)? => {
                    Verdict::deny("allow-list: message matched no configured phrase")
                }
                _ => Verdict::ADMIT,
            },
        )
    }
}

struct Preference {
    finder: Finder,
    preferred: String,
    reason: String,
}

fn read_preference(settings: &mut Settings<'_, '_, '_>) -> Built {
    let (preferred, reason) = (PREFER.stated(settings), REASON.stated(settings));
    Some(Box::new(Preference {
        finder: patterns(settings),
        preferred: preferred?,
        reason: reason?,
    }))
}

impl Policy for Preference {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        Ok(
            match scene.call.message().filter(|_| scene.stage().is_before()) {
                Some(message) if self.finder.has_hit(message)? => {
                    Verdict::prefer(&self.preferred, &self.reason, scene)
                }
                _ => Verdict::ADMIT,
            },
        )
    }
}
