//! The protocol for outside deciders. It keeps no state between answers.

use super::{
    Progress,
    catalog::{Catalog, DecisionId},
    config::Backend,
};
use crate::{decision::Decision, names::Action, prelude::*, text::quote};

const ANSWERS: [Action; 3] = [Action::Allow, Action::Deny, Action::Review];

/// Each backend, with its decision for each of the answers.
pub(super) struct Backends(Vec<(Backend, [DecisionId; 3])>);

impl Backends {
    pub fn new(backends: &[Backend], catalog: &mut Catalog) -> Self {
        let prepare = |backend: &Backend| {
            let decide = |action| catalog.add_decision(Decision::by_backend(action, &backend.name));
            (backend.clone(), ANSWERS.map(decide))
        };
        Self(backends.iter().map(prepare).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn answered(&self, index: usize, answer: Result<&str, &str>) -> Progress {
        let Some((backend, decisions)) = self.0.get(index) else {
            return format!("there is no backend {index}").into();
        };
        let cause = match answer {
            Ok(answer) => match ANSWERS.iter().position(|known| known.as_str() == answer) {
                Some(known) => return Progress::Decided(decisions[known]),
                None => format!("it answered {}, not allow, deny or review", quote(answer)),
            },
            Err(cause) => cause.into(),
        };
        match backend.fall_through && index + 1 < self.0.len() {
            true => Progress::AskBackend(index + 1),
            false => format!("backend {} failed: {cause}", quote(&backend.name)).into(),
        }
    }
}
