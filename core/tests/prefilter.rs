//! The prefilter and the automaton may change no answer.

#![cfg(test)]
#![cfg(feature = "full-patterns")]

mod support;

use gatelatch_core::Engine;
use proptest::{collection::vec, prelude::*};
use serde_json::json;
use support::{config, decide, held, matching, patterns, seeded};

/// The same pattern inside a lookahead. That hides it from the prefilter and the
/// automaton, so the backtracking matcher runs it on every text.
fn unfiltered(pattern: &str) -> String {
    let flags = ["(?i)", "(?a)", "(?ai)", "(?m)", "(?s)"];
    let flags = flags.into_iter().find(|flags| pattern.starts_with(flags));
    let (flags, body) = pattern.split_at(flags.map_or(0, str::len));
    format!("{flags}(?={body})")
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn many_patterns_decide_as_running_each_in_turn(
        patterns in vec(patterns::pattern(), 1..8),
        texts in vec(patterns::text(), 20),
    ) {
        let mut alone: Vec<_> = patterns
            .iter()
            .map(|pattern| Engine::load(&config(matching(&unfiltered(pattern)))).unwrap())
            .collect();
        let rules = patterns.iter().enumerate().map(|(number, pattern)| json!({
            "name": number.to_string(),
            "condition": {"field": "text", "operator": "matches", "value": pattern},
            "action": "deny",
        }));
        let rules: Vec<_> = rules.collect();
        // Dropping the first rules in turn lets each be the one that decides.
        for first in 0..rules.len() {
            let policy = json!({"rules": rules[first..]}).to_string();
            let mut together = Engine::load(&config(policy)).unwrap();
            for text in &texts {
                let context = json!({"text": text});
                let answers = alone.iter_mut().map(|engine| held(&decide(engine, context.clone())));
                let expected = answers.enumerate().skip(first).find(|(_, a)| *a != Some(false));
                let decision = decide(&mut together, context);
                let winner = expected.filter(|(_, a)| a.is_some()).map(|(at, _)| at.to_string());
                prop_assert_eq!(decision.matched_rule.as_deref(), winner.as_deref(), "{:?}", text);
                prop_assert_eq!(decision.allowed, expected.is_none(), "{:?}", text);
            }
        }
    }

    #[test]
    fn no_pattern_breaks_the_loader(pattern in patterns::noise(), text in patterns::noise()) {
        let mut engine = Engine::load(&config(matching(&pattern))).unwrap();
        let is_malformed = engine.diagnostics().iter().any(|d| d.code == "bad-pattern");
        prop_assert_eq!(decide(&mut engine, json!({"text": text})).error, is_malformed);
    }
}

fn answer(pattern: &str, text: &str) -> Option<bool> {
    let mut engine = Engine::load(&config(matching(pattern))).unwrap();
    held(&decide(&mut engine, json!({"text": text})))
}

#[test]
fn a_pattern_that_would_explode_in_python_is_answered() {
    let run = "a".repeat(50_000);
    assert_eq!(answer("(a+)+$", &format!("{run}!")), Some(false));
    assert_eq!(answer("(a+)+$", &run), Some(true));
    assert_eq!(answer(r"^(a|aa)+\b$\n?x?", &format!("{run}é")), Some(false));
}

#[test]
fn backtracking_past_its_budget_is_an_error_deny() {
    let run = "a".repeat(50_000);
    for pattern in [r"(a|aa)+(?=b)", r"(a*)\1(?!a|$)", r"(a+)+\1(?=b)"] {
        assert_eq!(answer(pattern, &run), None, "{pattern}");
    }
    assert_eq!(answer(r"^(?:a|b)*(?=c)", &run.repeat(20)), None);
}

#[test]
fn a_run_of_one_class_is_not_tried_again_from_each_start() {
    let links = r#"{"url":"https://learn.example.com/é"},"#.repeat(3000);
    let token = format!("{}@corp.com", "a".repeat(100_000));
    for (pattern, text, expected) in [
        (r"https?://(?!(api\.test|.*\.example\.com))", &links, false),
        (r"(?=.*url)(?=.*send)", &links, false),
        (r"(?=.*?send)(?=.*?url)", &links, false),
        (r"url.*learn.*example(?!\.com)", &links, false),
        (r"\w+@(?!corp\.com)", &token, false),
        (r"(a+)+(?=b)", &token, false),
        (r"(?>a*)(?<=b)", &token, false),
        (r"(?=.*@)(?!a*a@)\S", &token, true),
    ] {
        assert_eq!(answer(pattern, text), Some(expected), "{pattern}");
    }
}

#[test]
fn patterns_with_more_distinct_characters_than_bytes_stay_exact() {
    let words: Vec<String> = ('一'..).take(900).map(|c| format!("{c}x")).collect();
    let latin: String = ('a'..='z').chain('A'..='Z').chain('0'..='9').collect();
    for edge in ["", r"\b"] {
        let pattern = format!("{edge}(?:{}|{latin}_){edge}", words.join("|"));
        let mut engine = Engine::load(&config(matching(&pattern))).unwrap();
        let mut is_found = |text: String| held(&decide(&mut engine, json!({"text": text})));
        assert_eq!(is_found(format!("- {latin}_")), Some(true));
        for word in words.iter().step_by(37) {
            assert_eq!(is_found(format!("é {word}.")), Some(true));
            assert_eq!(is_found(format!("丁{word}")), Some(edge.is_empty()));
            assert_eq!(is_found(word.replace('x', "X")), Some(false));
        }
    }
    assert_eq!(
        answer(&format!(r"\B|{}", words.join("|")), "丧"),
        Some(false)
    );
}

#[test]
fn no_atom_is_missed_when_the_automaton_forgets_its_states() {
    // 3,000 words of 14 letters have twice as many states as are kept.
    let word = |number: u64| -> String {
        let bits = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (0..14)
            .map(|at| char::from(b'a' + (bits >> (4 * at) & 15) as u8))
            .collect()
    };
    let words: Vec<_> = (1..=3000).map(word).collect();
    let rule = |word: &String| {
        json!({
            "name": word,
            "condition": {"field": "text", "operator": "matches", "value": word},
            "action": "deny",
        })
    };
    let policy = json!({"rules": words.iter().map(rule).collect::<Vec<_>>()});
    let mut engine = Engine::load(&config(policy.to_string())).unwrap();
    for word in words.iter().cycle().take(6000) {
        let decision = decide(&mut engine, json!({"text": format!("é {word}")}));
        assert_eq!(decision.matched_rule.as_deref(), Some(&**word));
    }
}

#[test]
fn a_match_is_found_however_many_places_its_first_atom_has() {
    for count in [0, 1, 40, 3000, 300_000] {
        for (pattern, filler, hit) in [
            (r"\bab\s+c\d+x", "ab  c1 ", "ab \u{a0}\n c٣x"),
            (r"ab.*yz", "ab\n", "ab - yz"),
            (r"(?i)(?:kk|ſs)+t\b", "kk", " \u{212a}kSst"),
        ] {
            let filler = filler.repeat(count);
            assert_eq!(answer(pattern, &format!("{filler}{hit}")), Some(true));
            assert_eq!(answer(pattern, &format!("{hit} {filler}")), Some(true));
            assert_eq!(answer(pattern, &format!("yz xt\n{filler}")), Some(false));
        }
    }
}

#[test]
fn nested_repeats_that_would_fill_the_memory_are_malformed() {
    for repeat in ["+", "+?", "{1,}", "{2,}", "{1,2}", "{2}"] {
        let nested = |depth| {
            format!(
                "(?=a){}a{}",
                "(?:".repeat(depth),
                format!("){repeat}").repeat(depth)
            )
        };
        assert_eq!(answer(&nested(3), "aaaaaaaa"), Some(true), "{repeat}");
        let engine = Engine::load(&config(matching(&nested(20)))).unwrap();
        assert_eq!(engine.diagnostics()[0].code, "bad-pattern", "{repeat}");
    }
}
