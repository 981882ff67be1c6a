//! Checks the compiled engine against a plain scan, written straight from the manual.

#![cfg(test)]

mod support;

use std::cmp::{Ordering, Reverse};

use gatelatch_core::{Config, Engine, Source, Strategy as Conflicts};
use proptest::{collection::vec, option, prelude::*, sample::select};
use serde_json::{Value as Json, json};
use support::{decide, seeded};

fn lookup<'a>(context: &'a Json, field: &str) -> &'a Json {
    let nested = field
        .split('.')
        .fold(context, |value, key| match key.parse::<usize>() {
            Ok(index) if value.is_array() => &value[index],
            _ => &value[key],
        });
    if nested.is_null() {
        &context[field]
    } else {
        nested
    }
}

fn equal(a: &Json, b: &Json) -> bool {
    match (a, b) {
        (Json::Number(_), Json::Number(_)) => a.as_f64() == b.as_f64(),
        (Json::Array(a), Json::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| equal(a, b))
        }
        _ => a == b,
    }
}

fn order(a: &Json, b: &Json) -> Option<Ordering> {
    match (a, b) {
        (Json::String(a), Json::String(b)) => Some(a.chars().cmp(b.chars())),
        _ => a.as_f64()?.partial_cmp(&b.as_f64()?),
    }
}

fn has_text(value: &Json, part: &str) -> bool {
    match value {
        Json::String(text) => text.contains(part),
        Json::Array(items) => items.iter().any(|item| has_text(item, part)),
        Json::Object(map) => map.values().any(|item| has_text(item, part)),
        _ => false,
    }
}

/// For the few globs and patterns that are generated: literals around at most one wildcard.
fn wildcard(text: &str, pattern: &str, star: &str) -> bool {
    match pattern.split_once(star) {
        Some((start, end)) => text
            .strip_prefix(start)
            .is_some_and(|rest| rest.ends_with(end)),
        None => text == pattern,
    }
}

/// `None` is an error.
fn holds(condition: &Json, context: &Json) -> Option<bool> {
    for (key, settles) in [("all", false), ("any", true)] {
        if let Some(parts) = condition[key].as_array() {
            let mut answers = parts.iter().map(|part| holds(part, context));
            return answers
                .find(|a| *a != Some(!settles))
                .unwrap_or(Some(!settles));
        }
    }
    if let Some(inner) = condition.get("not") {
        return Some(!holds(inner, context)?);
    }
    let (field, value) = (
        lookup(context, condition["field"].as_str()?),
        &condition["value"],
    );
    let is_listed = |list: &Json, item| Some(list.as_array()?.iter().any(|v| equal(v, item)));
    Some(match condition["operator"].as_str()? {
        "exists" => field.is_null() != value.as_bool()?,
        _ if field.is_null() => false,
        "eq" => equal(field, value),
        "ne" => !equal(field, value),
        "gt" => order(field, value)?.is_gt(),
        "gte" => order(field, value)?.is_ge(),
        "lt" => order(field, value)?.is_lt(),
        "lte" => order(field, value)?.is_le(),
        "in" => is_listed(value, field)?,
        "not_in" => !is_listed(value, field)?,
        "contains" => match field {
            Json::Array(_) => is_listed(field, value)?,
            Json::Object(map) => value
                .as_str()
                .is_some_and(|part| map.contains_key(part) || has_text(field, part)),
            _ => field.as_str()?.contains(value.as_str()?),
        },
        "starts_with" => field.as_str()?.starts_with(value.as_str()?),
        "ends_with" => field.as_str()?.ends_with(value.as_str()?),
        "glob" => wildcard(field.as_str()?, value.as_str()?, "*"),
        "within" => format!("{}/", field.as_str()?).starts_with(&format!("{}/", value.as_str()?)),
        _ => {
            let text = field
                .as_str()
                .map_or(field.to_string().replace(".0", ""), String::from);
            match value.as_str()? {
                "(" => return None,
                pattern => match pattern.strip_prefix('^') {
                    Some(whole) => wildcard(&text, whole.trim_end_matches('$'), ".*"),
                    None => text.contains(pattern),
                },
            }
        }
    })
}

/// The action and rule, or `None` for an error deny.
fn scan(documents: &[Json], strategy: Conflicts, context: &Json) -> Option<(Json, Json)> {
    let rules = documents.iter().flat_map(|document| {
        let rules = document["rules"].as_array().unwrap().iter();
        rules.map(|rule| (rule, &document["scope"]))
    });
    let mut rules: Vec<_> = rules.filter(|(rule, _)| rule["enabled"] == true).collect();
    rules.sort_by_key(|(rule, _)| Reverse(rule["priority"].as_i64()));
    let mut holding = Vec::new();
    for (rule, scope) in rules {
        if holds(&rule["condition"], context)? {
            holding.push((rule, scope));
            if strategy == Conflicts::PriorityFirstMatch {
                break;
            }
        }
    }
    let with_action = |names: &[&str]| {
        holding
            .iter()
            .find(|(rule, _)| names.iter().any(|name| rule["action"] == *name))
    };
    let at_level = |level: &str| holding.iter().find(|(_, scope)| *scope == level);
    let preferred = match strategy {
        Conflicts::PriorityFirstMatch => None,
        Conflicts::DenyOverrides => with_action(&["deny", "block"]).or(with_action(&["review"])),
        Conflicts::AllowOverrides => with_action(&["allow", "audit"]),
        Conflicts::MostSpecificWins => at_level("agent").or(at_level("tenant")),
    };
    Some(match preferred.or(holding.first()) {
        Some((rule, _)) => (rule["action"].clone(), rule["name"].clone()),
        None => (documents[0]["defaults"]["action"].clone(), Json::Null),
    })
}

const TEXTS: &[&str] = &[
    "", "rm", "RM", "rm -rf", "ls", "/srv", "/srv/app", "/srvx", "é", "k",
];

fn text() -> impl Strategy<Value = Json> {
    select(TEXTS).prop_map(Json::from)
}

fn number() -> impl Strategy<Value = Json> {
    prop_oneof![
        (-2..6).prop_map(Json::from),
        (0..8).prop_map(|n| json!(f64::from(n) / 2.0))
    ]
}

fn any_value() -> impl Strategy<Value = Json> {
    prop_oneof![
        4 => text(),
        3 => number(),
        1 => any::<bool>().prop_map(Json::from),
        1 => vec(prop_oneof![text(), number()], 0..3).prop_map(Json::from),
        1 => text().prop_map(|text| json!({"k": text})),
    ]
}

fn condition() -> impl Strategy<Value = Json> {
    let pick = |names: &'static [&'static str]| select(names);
    let any_field = || pick(&["text", "count", "args.k", "args", "args.0"]);
    let text_field = || pick(&["text", "text", "text", "text", "args.k"]);
    let orders = || pick(&["gt", "gte", "lt", "lte"]);
    let some = |texts| pick(texts).prop_map(Json::from);
    let lists = vec(any_value(), 0..4).prop_map(Json::from);
    let leaf = prop_oneof![
        8 => (any_field(), pick(&["eq", "eq", "eq", "eq", "ne"]), any_value()),
        4 => (any_field(), pick(&["in", "in", "in", "not_in"]), lists),
        6 => (Just("count"), orders(), number()),
        1 => (any_field(), orders(), any_value()),
        1 => (any_field(), Just("exists"), any::<bool>().prop_map(Json::from)),
        2 => (any_field(), Just("contains"), any_value()),
        3 => (text_field(), pick(&["contains", "starts_with", "ends_with"]), text()),
        1 => (text_field(), Just("glob"), some(&["rm*", "*app", "/srv*p", "ls"])),
        1 => (text_field(), Just("within"), some(&["/srv", "/srv/app"])),
        3 => (any_field(), Just("matches"), some(&["rm", "-rf", "^/srv.*p$", "^ls$", "3", "("])),
    ];
    leaf.prop_map(
        |(field, operator, value)| json!({"field": field, "operator": operator, "value": value}),
    )
    .prop_recursive(2, 4, 3, |inner| {
        prop_oneof![
            3 => vec(inner.clone(), 0..4).prop_map(|parts| json!({"all": parts})),
            2 => vec(inner.clone(), 0..3).prop_map(|parts| json!({"any": parts})),
            1 => inner.prop_map(|part| json!({"not": part})),
        ]
    })
}

fn document() -> impl Strategy<Value = Json> {
    let action = || select(&["allow", "audit", "deny", "block", "review"][..]);
    let rule = (
        condition(),
        action(),
        0..3,
        prop::bool::weighted(0.9),
        any::<u32>(),
    )
        .prop_map(|(condition, action, priority, enabled, name)| {
            json!({"name": format!("r{name}"), "condition": condition, "action": action,
                   "priority": priority, "enabled": enabled})
        });
    (vec(rule, 0..7), action(), select(&["global", "tenant", "agent"][..])).prop_map(
        |(rules, action, scope)| json!({"rules": rules, "scope": scope, "defaults": {"action": action}}),
    )
}

fn context() -> impl Strategy<Value = Json> {
    let text = option::weighted(0.8, prop_oneof![9 => text(), 1 => any_value()]);
    let count = option::weighted(0.8, prop_oneof![9 => number(), 1 => any_value()]);
    (text, count, option::of(any_value()), option::weighted(0.2, any_value())).prop_map(
        |(text, count, args, dotted)| json!({"text": text, "count": count, "args": args, "args.k": dotted}),
    )
}

fn assert_decides_as_scan(documents: &[Json], strategy: Conflicts, contexts: Vec<Json>) {
    let mut config = Config::default();
    config.strategy = strategy;
    config.policies = documents
        .iter()
        .map(|d| Source::new("p.json", d.to_string()))
        .collect();
    let mut engine = Engine::load(&config).unwrap();
    for context in contexts {
        let expected = scan(documents, strategy, &context);
        let decision = decide(&mut engine, context.clone());
        let ours = (json!(decision.action), json!(decision.matched_rule));
        assert_eq!((!decision.error).then_some(ours), expected, "{context}");
        assert!(!(decision.error && decision.allowed));
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn the_engine_decides_as_a_plain_scan(
        documents in vec(document(), 1..3),
        strategy in prop_oneof![
            3 => Just(Conflicts::PriorityFirstMatch),
            1 => Just(Conflicts::DenyOverrides),
            1 => Just(Conflicts::AllowOverrides),
            1 => Just(Conflicts::MostSpecificWins),
        ],
        contexts in vec(context(), 25),
    ) {
        assert_decides_as_scan(&documents, strategy, contexts);
    }

    #[test]
    fn thresholds_decide_as_a_plain_scan(
        bounds in vec((select(&["gt", "gte", "lt", "lte"][..]), number()), 1..10),
        contexts in vec(context(), 15),
    ) {
        let rules = bounds.iter().enumerate().map(|(at, (operator, value))| json!({
            "name": at.to_string(), "action": "deny", "enabled": true,
            "condition": {"field": "count", "operator": operator, "value": value},
        }));
        let document = json!({"rules": rules.collect::<Vec<_>>(), "defaults": {"action": "allow"}});
        assert_decides_as_scan(&[document], Conflicts::PriorityFirstMatch, contexts);
    }
}

#[test]
fn thousands_of_rules_on_hundreds_of_fields_decide_as_a_plain_scan() {
    let rules = (0..9000).map(|n| {
        let (field, operator) = (format!("f{}", n % 300), ["eq", "ends_with"][n / 300 % 2]);
        json!({"name": n.to_string(), "action": "deny", "enabled": true, "priority": n % 7,
               "condition": {"field": field, "operator": operator, "value": format!("v{}", n / 900)}})
    });
    let document = json!({"rules": rules.collect::<Vec<_>>(), "defaults": {"action": "allow"}});
    let contexts = (0..40).map(|n| {
        json!({format!("f{}", n * 23 % 300): format!("v{}", n % 12), format!("f{}", 299 - n): "xv9"})
    });
    assert_decides_as_scan(
        &[document],
        Conflicts::PriorityFirstMatch,
        contexts.collect(),
    );
}
