//! `message-length` and `output-length-zscore`.

use crate::{
    gate::{
        model::{
            Stage,
            texts::{decimal, fixed, shown, utf16_length},
        },
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{Count, shape},
        },
        state::{self, Change, Keep},
    },
    prelude::*,
};

policy_type! { MESSAGE_LENGTH = "message-length", Takes::Keys(LENGTH_KEYS, read_message_length); }

keys! { LENGTH_KEYS:
    /// The longest message, in UTF-16 units.
    must MAX_CHARS "max-chars": Count<1>;
}

struct MessageLength(usize);

fn read_message_length(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(
        MessageLength(MAX_CHARS.stated(settings)? as usize),
    ))
}

impl Policy for MessageLength {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let message = scene.call.message().filter(|_| scene.stage().is_before());
        let (length, most) = (message.map_or(0, utf16_length), self.0);
        let reason = || format!("message length {length} exceeds maximum {most} characters");
        Ok(Verdict::deny_if((length > most).then(reason)))
    }
}

policy_type! { Z_SCORE = "output-length-zscore", Takes::Keys(Z_SCORE_KEYS, read_z_score); }

keys! { Z_SCORE_KEYS:
    /// How many of a tenant's responses are remembered. The default is {}.
    may WINDOW_SIZE "window-size": Count<2> = 50;
    /// How many standard deviations from their mean a length may be. The default is {}.
    may Z_THRESHOLD "z-threshold": Deviations = 3.0;
    /// How many responses are needed before any is denied. The default is {}.
    may MIN_SAMPLES "min-samples": Count<2> = 10;
}

shape! {
    Deviations -> f64, Amount,
    |key, settings| settings.float(key, "a number above 0", |z| z > 0.0)
}

/// How long a tenant with no responses keeps its samples.
const IDLE_MS: i64 = 30 * 86_400_000;

struct ZScore {
    window: usize,
    threshold: f64,
    least_samples: usize,
}

fn read_z_score(settings: &mut Settings<'_, '_, '_>) -> Built {
    let window = WINDOW_SIZE.of(settings) as usize;
    let least_samples = MIN_SAMPLES.of(settings) as usize;
    if least_samples > window {
        let message =
            format!("`min-samples` ({least_samples}) is more than `window-size` ({window})");
        WINDOW_SIZE.refuse(settings, &message, "the window must hold that many samples");
    }

    Some(Box::new(ZScore {
        window,
        threshold: Z_THRESHOLD.of(settings),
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
