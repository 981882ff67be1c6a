//! A JSON Schema of the plans that a policy can accept, for a model's structured output.

use super::Policy;
use crate::{
    prelude::*,
    value::{Value, list_of},
};

impl Policy {
    /// A JSON Schema for a plan with this policy's tools. A plan that fits it still needs verifying.
    pub fn schema(&self) -> Value {
        let call = |(name, definition): (&str, Option<&super::policy::Definition>)| {
            // Its own references would point into the wrong document here.
            let parameters = definition.map(|it| &it.parameters);
            let parameters =
                parameters.filter(|it| it.is_map() && !it.to_json().contains("\"$ref\""));
            let tool = Value::map([("type", "string".into()), ("enum", list_of([name]))]);
            let arguments = parameters.map_or_else(|| of_type("object"), with_references);
            let properties = [
                ("label", of_type("string")),
                ("toolName", tool),
                ("arguments", arguments),
                (
                    "resultBinding",
                    Value::map([("type", list_of(["string", "null"]))]),
                ),
            ];
            object(&properties)
        };
        let steps = Value::map([
            ("type", "array".into()),
            ("items", Value::map([("$ref", "#/$defs/step".into())])),
        ]);
        let mut kinds: Vec<_> = self.0.usable_tools().map(call).collect();
        if self.0.allows_branches {
            kinds.push(object(&[
                ("label", of_type("string")),
                ("condition", of_type("string")),
                ("then", steps.clone()),
                ("otherwise", steps.clone()),
            ]));
        }
        let step = match kinds.is_empty() {
            true => false.into(),
            false => Value::map([("anyOf", Value::List(kinds))]),
        };
        let mut plan = object(&[("goal", of_type("string")), ("steps", steps)]);
        if let Value::Map(plan) = &mut plan {
            plan.insert("$defs", Value::map([("step", step)]));
        }
        plan
    }
}

fn of_type(name: &str) -> Value {
    Value::map([("type", name.into())])
}

/// Strict structured output wants every key required, and no others allowed.
fn object(properties: &[(&str, Value)]) -> Value {
    Value::map([
        ("type", "object".into()),
        ("properties", Value::map(properties.iter().cloned())),
        ("required", list_of(properties.iter().map(|it| it.0))),
        ("additionalProperties", false.into()),
    ])
}

/// The schema, with a reference allowed in place of each value inside.
fn with_references(schema: &Value) -> Value {
    let Value::Map(keywords) = schema else {
        return schema.clone();
    };
    let or_reference = |schema: &Value| {
        let reference = Value::map([("type", "string".into()), ("pattern", "^@[^@]".into())]);
        Value::map([(
            "anyOf",
            Value::List(vec![with_references(schema), reference]),
        )])
    };
    let keywords = keywords
        .iter()
        .filter(|(key, _)| !matches!(*key, "$schema" | "$id"));
    Value::map(keywords.map(|(key, value)| {
        let value = match (key, value) {
            ("properties", Value::Map(all)) => {
                Value::map(all.iter().map(|(name, it)| (name, or_reference(it))))
            }
            ("items" | "additionalProperties", Value::Map(_)) => or_reference(value),
            ("anyOf" | "allOf", Value::List(all)) => {
                Value::List(all.iter().map(with_references).collect())
            }
            _ => value.clone(),
        };
        (key, value)
    }))
}
