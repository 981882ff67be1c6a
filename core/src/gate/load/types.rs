//! Every built-in policy type. Each is declared beside its code.

use crate::gate::{agents, policies, policy::declare::PolicyType};

pub(crate) static BUILT_IN: [PolicyType; 23] = [
    policies::redaction::TYPE,
    policies::cost::TYPE,
    policies::length::Z_SCORE,
    policies::lists::DENY_LIST,
    policies::lists::ALLOW_LIST,
    policies::lists::PREFERENCE,
    policies::length::MESSAGE_LENGTH,
    policies::rate::TYPE,
    policies::slots::TYPE,
    policies::window::TYPE,
    policies::metadata::PRESENCE,
    policies::metadata::AUTHORIZATION,
    policies::scope::TYPE,
    policies::signals::TYPE,
    agents::trust::TYPE,
    agents::rings::TYPE,
    agents::breaker::TYPE,
    agents::slo::TYPE,
    agents::drift::TYPE,
    agents::identity::TYPE,
    policies::kill_switch::TYPE,
    policies::rules::TYPE,
    policies::tools::TYPE,
];

pub(crate) fn built_in(name: &str) -> Option<&'static PolicyType> {
    BUILT_IN.iter().find(|it| it.name == name)
}
