//! Seeded random cases, each with policies and a context of its own.

mod dice;
mod policies;
mod spread;
mod values;

pub use self::dice::Dice;
pub use self::spread::Spread;

use self::policies::policy;
use self::values::{Json, map};
use crate::case::one_line;

const STRATEGIES: [&str; 4] = [
    "priority_first_match",
    "deny_overrides",
    "allow_overrides",
    "most_specific_wins",
];
const FOLDERS: [&str; 4] = ["", "app/", "app/😀/", "é/"];
const BACKEND_RESULTS: [&str; 8] = [
    "allow", "allow", "deny", "review", "review", "error", "throw", "maybe",
];

pub fn id(number: u64) -> String {
    format!("random-{number}")
}

/// A line for a driver.
pub fn case(seed: u64, number: u64) -> String {
    let dice = &mut Dice::new(seed, number);
    let is_scoped = dice.one_in(6);
    let context = context(dice, is_scoped);
    let policies = dice.several(1, 2, |dice| Json::Text(policy(dice, &context)));
    let mut case = vec![
        ("id", Json::Text(id(number))),
        ("kind", if is_scoped { "scoped" } else { "flat" }.into()),
        ("policies", Json::List(policies)),
    ];
    if is_scoped {
        case.push(("files", files(dice, &context)));
        case.push(("lock_root", Json::Bool(dice.one_in(2))));
    }
    if dice.one_in(3) {
        case.push(("strategy", dice.pick(&STRATEGIES).into()));
    }
    if dice.one_in(4) {
        case.push(("backends", backends(dice)));
    }
    for (option, odds) in [("ascii_patterns", 8), ("strict", 30)] {
        if dice.one_in(odds) {
            case.push((option, Json::Bool(true)));
        }
    }
    case.push(("context", context));
    let entries = case.into_iter().map(|(key, value)| (key.into(), value));
    let line = one_line(&Json::Map(entries.collect()).to_string());
    if dice.one_in(4) { ascii(&line) } else { line }
}

fn context(dice: &mut Dice, is_scoped: bool) -> Json {
    if dice.one_in(200) {
        return values::value(dice, 1);
    }
    let mut entries = values::entries(dice, 1, 2);
    // These three go into the audit entry, whatever their type.
    for (key, odds) in [("tool_name", 2), ("agent_id", 2), ("action", 6)] {
        if dice.one_in(odds) {
            entries.push((key.into(), values::value(dice, 1)));
        }
    }
    if dice.one_in(2) {
        entries.push(("arguments".into(), Json::Map(values::entries(dice, 1, 2))));
    }
    if dice.one_in(6) {
        entries.push(("deep".into(), values::deep(dice)));
    }
    if is_scoped && !dice.one_in(10) {
        let name = dice.pick(&["a.txt", "𝟘.md", "src\\b", "x/y/z", "c", "../up"]);
        let path = format!("{}{name}", dice.pick(&FOLDERS));
        entries.push(("path".into(), Json::Text(path)));
    }
    Json::Map(entries)
}

fn files(dice: &mut Dice, context: &Json) -> Json {
    let file = |folder| {
        let text = dice.one_in(2).then(|| Json::Text(policy(dice, context)))?;
        Some((format!("{folder}governance.yaml"), text))
    };
    Json::Map(FOLDERS.into_iter().filter_map(file).collect())
}

fn backends(dice: &mut Dice) -> Json {
    let count = 1 + dice.below(2);
    let backend = |number| {
        map([
            (
                "name",
                Json::Text(format!("b{number}{}", values::text(dice))),
            ),
            ("result", dice.pick(&BACKEND_RESULTS).into()),
            ("fall_through", Json::Bool(dice.one_in(2))),
        ])
    };
    Json::List((0..count).map(backend).collect())
}

/// The same JSON, with an astral character as a pair of escapes.
fn ascii(json: &str) -> String {
    let spell = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii() => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.encode_utf16().map(spell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Native, runner::Runner};

    #[test]
    fn a_case_depends_on_its_seed_and_number_alone() {
        assert_eq!(case(1, 7), case(1, 7));
        assert_ne!(case(1, 7), case(2, 7));
    }

    #[test]
    fn the_cases_come_to_every_outcome_often() {
        let mut runner = Runner::new(&Native);
        let answer = |number| runner.answer(&case(1, number));
        let spread = Spread::of(&(1..=1000).map(answer).collect::<Vec<_>>());
        for (decider, expected) in [
            ("rule", 500..800),
            ("default", 80..300),
            ("backend", 15..100),
            ("error", 30..150),
            ("refused load", 10..80),
        ] {
            assert!(expected.contains(&spread.deciders[decider]), "{spread}");
        }
        assert_eq!(spread.actions.len(), 5, "{spread}");
        assert!(spread.actions.values().all(|it| *it > 100), "{spread}");
    }
}
