//! `pii-redaction`.

use crate::{
    gate::{
        model::pii::{self, Kinds},
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::OneOf,
        },
    },
    names::named_enum,
    prelude::*,
    value::Value,
};

policy_type! {
    TYPE = "pii-redaction", Takes::Keys(KEYS, read);
    gives |_| { Redaction: true, }
}

keys! { KEYS:
    /// Whether personal data is redacted, which is the default, or denied.
    may MODE "mode": OneOf<Mode> = Mode::Redact;
}

named_enum! {
    enum Mode as "mode" {
        Redact = "redact",
        Block = "block",
    }
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(MODE.of(settings)))
}

impl Policy for Mode {
    fn traits(&self) -> Traits {
        Traits {
            finds_pii: true,
            ..Traits::reading_all()
        }
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let matter = scene.call.subject_matter()?;
        let is_before = scene.stage().is_before();
        let mut kinds = Kinds::default();
        let Some(redacted) = pii::redact_value(matter, &mut kinds) else {
            return Ok(Verdict::ADMIT);
        };
        // A response may have been streamed already, so it is too late to rewrite it.
        let can_rewrite = is_before || scene.call.tool.is_some();
        if *self == Self::Redact && can_rewrite {
            return Ok(Verdict::transform(redacted, None));
        }
        if let (Value::Text(response), false) = (matter, is_before) {
            kinds = Kinds::each_in(response);
        }
        let part = if is_before { "request" } else { "response" };
        Ok(Verdict::deny(&format!(
            "{part} contains PII of kinds: {}",
            kinds.list()
        )))
    }
}
