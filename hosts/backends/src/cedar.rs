//! Cedar, through cedar-policy.

use cedar_policy::{
    AuthorizationError, Authorizer, Context, Decision, Effect, Entities, EntityId, EntityUid,
    ParseErrors, PolicySet, Request, RestrictedExpression,
};
use serde_json::{Map, Number, Value};

use crate::Error;

/// In Cedar's JSON, these turn a caller's data into an entity or a function call.
const ESCAPES: [&str; 3] = ["__entity", "__extn", "__expr"];
const DECIMAL_PLACES: usize = 4;

/// A set of Cedar policies.
#[derive(Clone, Debug)]
pub struct Cedar(PolicySet);

impl Cedar {
    /// Loads policies in Cedar's own syntax.
    pub fn new(policies: &str) -> Result<Self, Error> {
        let policies: PolicySet = policies.parse().map_err(|error| placed(&error, policies))?;
        match policies.num_of_templates() {
            0 => Ok(Self(policies)),
            _ => Err("it has a template, which nothing links, so it would never apply".into()),
        }
    }

    /// Asks whether `Agent::"<agent_id>"` may do `Action::"<action>"` to `Resource::"<resource>"`.
    /// A `forbid` that fails is an error, where Cedar alone would skip it.
    pub fn evaluate(&self, action: Option<&str>, context: &str) -> Result<String, Error> {
        let context: Map<String, Value> = serde_json::from_str(context)?;
        let request = Request::new(
            entity("Agent", &id(&context, "agent_id", "anonymous")?)?,
            entity("Action", action.ok_or("the context names no action")?)?,
            entity("Resource", &id(&context, "resource", "default")?)?,
            Context::from_pairs(fields(&context)?)?,
            None,
        )?;
        let response = Authorizer::new().is_authorized(&request, &self.0, &Entities::empty());
        for AuthorizationError::PolicyEvaluationError(error) in response.diagnostics().errors() {
            let policy = self.0.policy(error.policy_id());
            if policy.is_none_or(|it| it.effect() == Effect::Forbid) {
                return Err(error.to_string().into());
            }
        }
        Ok(match response.decision() {
            Decision::Allow => "allow".into(),
            Decision::Deny => "deny".into(),
        })
    }
}

/// Cedar's message, with the line that it points at.
fn placed(error: &ParseErrors, text: &str) -> String {
    let label = miette::Diagnostic::labels(error).and_then(|mut labels| labels.next());
    match label.and_then(|label| text.get(..label.offset())) {
        Some(before) => format!("line {}: {error}", before.split('\n').count()),
        None => error.to_string(),
    }
}

fn entity(kind: &str, id: &str) -> Result<EntityUid, Error> {
    Ok(EntityUid::from_type_name_and_id(
        kind.parse()?,
        EntityId::new(id),
    ))
}

fn id(context: &Map<String, Value>, key: &str, default: &str) -> Result<String, Error> {
    match context.get(key) {
        None | Some(Value::Null) => Ok(default.into()),
        Some(Value::String(id)) => Ok(id.clone()),
        Some(Value::Number(id)) => Ok(id.to_string()),
        Some(_) => Err(format!("`{key}` is not text").into()),
    }
}

fn fields(map: &Map<String, Value>) -> Result<Vec<(String, RestrictedExpression)>, Error> {
    let mut fields = Vec::new();
    for (key, value) in map {
        if ESCAPES.contains(&key.as_str()) {
            return Err(format!("the context has the key `{key}`, which Cedar reserves").into());
        }
        fields.extend(expression(value)?.map(|value| (key.clone(), value)));
    }
    Ok(fields)
}

/// `None` for a null, which Cedar lacks.
fn expression(value: &Value) -> Result<Option<RestrictedExpression>, Error> {
    Ok(Some(match value {
        Value::Null => return Ok(None),
        Value::Bool(value) => RestrictedExpression::new_bool(*value),
        Value::Number(value) => number(value).ok_or("a number has no exact form in Cedar")?,
        Value::String(text) => RestrictedExpression::new_string(text.clone()),
        Value::Array(items) => {
            let items = items.iter().filter_map(|it| expression(it).transpose());
            RestrictedExpression::new_set(items.collect::<Result<Vec<_>, _>>()?)
        }
        Value::Object(map) => RestrictedExpression::new_record(fields(map)?)?,
    }))
}

fn number(number: &Number) -> Option<RestrictedExpression> {
    if let Some(whole) = number.as_i64() {
        return Some(RestrictedExpression::new_long(whole));
    }
    // From 2^53 on, a float may already have been rounded.
    let text = number
        .as_f64()
        .filter(|it| it.abs() < (1_u64 << 53) as f64)?
        .to_string();
    match text.split_once('.') {
        None => text.parse().ok().map(RestrictedExpression::new_long),
        Some((_, places)) if places.len() > DECIMAL_PLACES => None,
        Some(_) => Some(RestrictedExpression::new_decimal(text)),
    }
}
