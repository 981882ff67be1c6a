//! Finds the name that a misspelt one was meant to be.

use crate::prelude::*;

/// The known name that `word` is a slip away from, if there is one.
pub(crate) fn near_miss<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = letters(word);
    known
        .iter()
        .filter_map(|&name| {
            let slips = if name.len() >= 8 { 2 } else { 1 };
            let name_letters = letters(name);
            (word.len().abs_diff(name_letters.len()) <= slips)
                .then(|| (edit_distance(&word, &name_letters), name))
                .filter(|(distance, _)| *distance <= slips)
        })
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// "did you mean…", or the list of names when none is close.
pub(crate) fn suggest(word: &str, known: &[&str]) -> String {
    match near_miss(word, known) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("use one of: {}", known.join(", ")),
    }
}

/// `maxTokens`, `max-tokens` and `MAX_TOKENS` are all one word.
fn letters(word: &str) -> Vec<char> {
    word.chars()
        .filter(|c| !matches!(c, '_' | '-' | ' '))
        .map(|c| c.to_ascii_lowercase())
        .collect()
}

/// Insertions, deletions, substitutions and swaps. `strsim` would need `std`.
fn edit_distance(a: &[char], b: &[char]) -> usize {
    let mut rows = vec![(0..=b.len()).collect::<Vec<_>>()];
    for i in 1..=a.len() {
        let mut row = vec![i];
        for j in 1..=b.len() {
            let substitute = rows[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            let mut best = substitute.min(rows[i - 1][j] + 1).min(row[j - 1] + 1);
            if i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] {
                best = best.min(rows[i - 2][j - 2] + 1);
            }
            row.push(best);
        }
        rows.push(row);
    }
    rows[a.len()][b.len()]
}
