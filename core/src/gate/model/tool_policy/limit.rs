//! The numbers of a tool policy.

use crate::{document::keys::Keys, names::named_enum, syntax::Node};

named_enum! {
    pub(crate) enum Limit as "limit" {
        MaxToolCalls = "max_tool_calls",
        MaxTokens = "max_tokens",
        TimeoutSeconds = "timeout_seconds",
        CheckpointFrequency = "checkpoint_frequency",
        MaxConcurrent = "max_concurrent",
        BackpressureThreshold = "backpressure_threshold",
        ConfidenceThreshold = "confidence_threshold",
        DriftThreshold = "drift_threshold",
    }
}

impl Limit {
    pub const ALL: [Self; 8] = [
        Self::MaxToolCalls,
        Self::MaxTokens,
        Self::TimeoutSeconds,
        Self::CheckpointFrequency,
        Self::MaxConcurrent,
        Self::BackpressureThreshold,
        Self::ConfidenceThreshold,
        Self::DriftThreshold,
    ];

    pub fn default(self) -> f64 {
        match self {
            Self::MaxToolCalls | Self::MaxConcurrent => 10.0,
            Self::MaxTokens => 4096.0,
            Self::TimeoutSeconds => 300.0,
            Self::CheckpointFrequency => 5.0,
            Self::BackpressureThreshold => 8.0,
            Self::ConfidenceThreshold => 0.8,
            Self::DriftThreshold => 0.15,
        }
    }

    pub fn is_tighter(self, value: f64, than: f64) -> bool {
        match self {
            Self::ConfidenceThreshold => value > than,
            _ => value < than,
        }
    }

    pub fn read(self, key: &str, keys: &mut Keys<'_, '_, '_>) -> Option<f64> {
        let (expected, least, is_whole) = match self {
            Self::ConfidenceThreshold | Self::DriftThreshold => {
                ("a number from 0 to 1", 0.0, false)
            }
            Self::MaxToolCalls => ("a whole number from 0 to 10^12", 0.0, true),
            _ => ("a whole number from 1 to 10^12", 1.0, true),
        };
        let fits = |value: &f64| match is_whole {
            true => (least..=1e12).contains(value) && *value == *value as i64 as f64,
            false => (least..=1.0).contains(value),
        };
        keys.typed(key, expected, |node: &Node| {
            crate::document::keys::number(node)?.as_f64().filter(fits)
        })
    }
}
