//! `metadata-presence` and `authorization`.

use crate::{
    gate::{
        model::texts::{check_readable, shown},
        policy::{
            Judged, Policy, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::shape,
        },
    },
    prelude::*,
    value::Value,
};

policy_type! { PRESENCE = "metadata-presence", Takes::Keys(PRESENCE_KEYS, read_presence); }

keys! { PRESENCE_KEYS:
    /// Fields that each call must have.
    must REQUIRED_KEYS "required-keys": Names;
}

policy_type! {
    AUTHORIZATION = "authorization", Takes::Keys(AUTHORIZATION_KEYS, read_authorization);
    gives |_| { Roles: true, }
}

keys! { AUTHORIZATION_KEYS:
    /// Roles that the call's `roles` must all include.
    must REQUIRED_ROLES "required-roles": Names;
}

shape! {
    Names -> Vec<String>, List(OrNull(Text.into()).into()), reports_absence: true,
    |key, settings| Some(names(key, settings))
}

fn names(key: &str, settings: &mut Settings<'_, '_, '_>) -> Vec<String> {
    let names = settings.texts(key);
    if names.is_empty() {
        let message = format!("there is nothing under `{key}`");
        settings.refuse(key, &message, "list at least one name");
    }
    names.iter().map(|(name, _)| name.trim().into()).collect()
}

struct Presence(Vec<String>);

fn read_presence(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(Presence(REQUIRED_KEYS.stated(settings)?)))
}

impl Policy for Presence {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let is_missing = |key: &&String| match scene.call.field(key) {
            Value::Null | Value::Unreadable(_) => true,
            Value::Text(text) => text.trim().is_empty(),
            _ => false,
        };
        let missing = self
            .0
            .iter()
            .filter(|_| scene.stage().is_before())
            .find(is_missing);
        let reason = |key| format!("required metadata key '{key}' is missing");
        Ok(Verdict::deny_if(missing.map(reason)))
    }
}

struct Authorization(Vec<String>);

fn read_authorization(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(Authorization(REQUIRED_ROLES.stated(settings)?)))
}

impl Policy for Authorization {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        if !scene.stage().is_before() {
            return Ok(Verdict::ADMIT);
        }
        let roles = scene.call.field("roles");
        check_readable("`roles`", roles)?;
        let claimed: Vec<&str> = match roles {
            Value::Text(text) => text.split(',').collect(),
            Value::List(items) => items.iter().filter_map(Value::as_text).collect(),
            _ => Vec::new(),
        };
        let held: Vec<_> = claimed
            .into_iter()
            .map(str::trim)
            .filter(|it| !it.is_empty())
            .collect();
        let missing = self.0.iter().find(|role| !held.contains(&role.as_str()));
        Ok(Verdict::deny_if(missing.map(
            |role| match held.is_empty() {
                true => format!(
                    "no roles claimed by subject; required: [{}]",
                    self.0.join(", ")
                ),
                false => {
                    let held = shown(&scene.masked(&held.join(", ")));
                    format!("missing required role '{role}' (subject holds: [{held}])")
                }
            },
        )))
    }
}
