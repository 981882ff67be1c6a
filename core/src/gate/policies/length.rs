//! `message-length` and `output-length-zscore`.

use crate::{
    gate::{
        model::{
            Stage,
            texts::{decimal, fixed, shown, utf16_length},
        },
        policy::{
            Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::{self, Change, Keep},
    },
    prelude::*,
};

struct MessageLength(usize);

pub(crate) fn read_message_length(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&["max-chars"]);
    settings.keys.require(&["max-chars"]);
    Some(Box::new(MessageLength(
        settings.count("max-chars", 1)? as usize
    )))
}

impl Policy for MessageLength {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let message = scene.call.message().filter(|_| scene.stage().is_before());
        let (length, most) = (message.map_or(0, utf16_length), self.0);
        let reason = || format!("message length {length} exceeds maximum {most} characters");
        Ok(Verdict::deny_if((length > most).then(reason)))
    }
}

/// How long a tenant with no responses keeps its samples.
const IDLE_MS: i64 = 30 * 86_400_000;

struct ZScore {
    window: usize,
    threshold: f64,
    least_samples: usize,
}

pub(crate) fn read_z_score(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&["window-size", "z-threshold", "min-samples"]);
    let window = settings.count("window-size", 2).unwrap_or(50) as usize;
    let least_samples = settings.count("min-samples", 2).unwrap_or(10) as usize;
    if least_samples > window {
        let message =
            format!("`min-samples` ({least_samples}) is more than `window-size` ({window})");
        settings.refuse(
            "window-size",
            &message,
            "the window must hold that many samples",
        );
    }
    let threshold = settings.float("z-threshold", "a number above 0", |z| z > 0.0);
    Some(Box::new(ZScore {
        window,
        threshold: threshold.unwrap_or(3.0),
        least_samples,
    }))
}

impl Policy for ZScore {
    fn traits(&self) -> Traits {
        Traits {
            reads_result: true,
            ..Traits::keeping_state()
        }
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        // A part of a response would look too short.
        if scene.call.tool.is_some() || !matches!(scene.stage(), Stage::Result(_) | Stage::End(_)) {
            return Ok(Verdict::ADMIT);
        }
        let value = utf16_length(&scene.call.subject_matter()?.text_form()) as f64;
        let tenant = scene.call.tenant()?;
        let key = state::key("lengths", &scene.policy.name, &[&tenant]);
        let samples = scene.state.samples(&key);
        let count = samples.len();
        let mean_of = |term: &dyn Fn(f64) -> f64| {
            samples.iter().map(|length| term(*length)).sum::<f64>() / count as f64
        };
        let mean = mean_of(&|length| length);
        let variance = mean_of(&|length| (length - mean) * (length - mean));
        let z = (value - mean).abs()
            / if variance > 0.0 {
                libm::sqrt(variance)
            } else {
                1.0
            };

        let (is_learning, most) = (count < self.least_samples, self.window);
        let expires = scene.state.after(IDLE_MS);
        scene.count(
            key,
            Change::Sample {
                value,
                most,
                expires,
            },
            Keep::Always,
        )?;
        Ok(Verdict::deny_if((!is_learning && z > self.threshold).then(|| {
            let (z, most, tenant) = (fixed(z, 2), decimal(self.threshold), shown(&tenant));
            format!("response length z-score {z} exceeds threshold {most} (tenant={tenant}, possible drift)")
        })))
    }
}
