//! Generates patterns, and texts that often match them.

use proptest::{collection::vec, prelude::*, sample::select};

/// Pieces that both patterns and texts are made of, with awkward cases, digits and spaces.
const WORDS: &[&str] = &[
    "a",
    "b",
    "ab",
    "AB",
    "k",
    "\u{212a}",
    "s",
    "ſ",
    "i",
    "İ",
    "ı",
    "é",
    "É",
    "σ",
    "ς",
    "Σ",
    "ß",
    "ǅ",
    "中",
    "😀",
    "1",
    "42",
    "٣",
    "²",
    " ",
    "  ",
    "\u{a0}",
    "\t",
    "\n",
    "\r",
    "\u{1f}",
    "-",
    "_",
    "\u{301}",
    "kiss",
    "a b",
    "abababababababab",
];

const CLASSES: &[&str] = &[
    ".", r"\d", r"\D", r"\w", r"\W", r"\s", r"\S", "[ab]", "[^a]", "[a-k]", "[A-Z]", "[^A-Z]",
    r"[\s-]", r"[\d_]", r"[^\W\d]", "[0-4]", "[à-ÿ]", "[α-ω]", "[Ā-⅏]", "[^α-ω]", r"[^\n]",
    r"\x41", r"\u00e9", r"\s+", r"\s*", r"\d{2}",
];

const LOOKS: &[&str] = &["^", "$", r"\b", r"\B", r"\A", r"\Z", ""];

const REPEATS: &[&str] = &[
    "?", "*", "+", "??", "*?", "+?", "{2}", "{,2}", "{2,}", "{1,3}", "{0}", "{1,2}?",
];

pub fn text() -> impl Strategy<Value = String> {
    vec(select(WORDS), 0..8).prop_map(|words| words.concat())
}

pub fn pattern() -> impl Strategy<Value = String> {
    let atom = prop_oneof![5 => select(WORDS), 3 => select(CLASSES), 1 => select(LOOKS)];
    let body = atom.prop_map(String::from).prop_recursive(4, 16, 4, |inner| {
        let opener = select(&["(?=", "(?!", "(?>", "(?i:", "(?-i:", "(?a:", "(?s:", "(?m:"][..]);
        let behind = (select(&["=", "!"][..]), select(&["a", r"\w", "ab|é ", r"\s\b"][..]));
        let reference = select(&[r"\1", r"\1?", "(?(1)a|b)", r"(?i:\1)"][..]);
        prop_oneof![
            8 => vec(inner.clone(), 2..5).prop_map(|parts| parts.concat()),
            4 => vec(inner.clone(), 2..4).prop_map(|arms| format!("(?:{})", arms.join("|"))),
            5 => (inner.clone(), select(REPEATS)).prop_map(|(part, n)| format!("(?:{part}){n}")),
            2 => (opener, inner.clone()).prop_map(|(opener, part)| format!("{opener}{part})")),
            1 => behind.prop_map(|(sign, part)| format!("(?<{sign}{part})")),
            1 => (inner.clone(), inner, reference).prop_map(|(a, b, c)| format!("({a})?{b}{c}")),
        ]
    });
    let flags = select(&["", "", "(?i)", "(?i)", "(?a)", "(?ai)", "(?m)", "(?s)"][..]);
    (flags, body).prop_map(|(flags, body)| format!("{flags}{body}"))
}

/// Text that looks like a pattern, and is usually a malformed one.
pub fn noise() -> impl Strategy<Value = String> {
    const PIECES: &[&str] = &[
        "(", ")", "(?", "(?:", "(?P<n>", "(?P=n)", "(?#", "(?<", "(?x)", "(?i)", "[", "]", "[^",
        "-", "{", "}", "{2}", ",", "*", "+", "?", "|", "^", "$", "\\", r"\1", r"\0", r"\x4", r"\b",
        r"\d", "a", "1", "7", " ", "#", "\n", "=", "!", "<", ":", "é", "i",
    ];
    vec(select(PIECES), 1..7).prop_map(|pieces| pieces.concat())
}
