//! Respells a Java pattern for Python's grammar. What is not respelt means the same in both,
//! or does not parse.

use super::escape;
use crate::prelude::*;

/// Escapes that stand for a class, with what goes between its brackets.
const CLASSES: [(&str, &str); 13] = [
    ("h", r" \t\xa0\u1680\u180e\u2000-\u200a\u202f\u205f\u3000"),
    ("v", r"\n\x0b\f\r\x85\u2028\u2029"),
    ("p{Lower}", "a-z"),
    ("p{Upper}", "A-Z"),
    ("p{Alpha}", "a-zA-Z"),
    ("p{Digit}", "0-9"),
    ("p{Alnum}", "a-zA-Z0-9"),
    ("p{XDigit}", "0-9a-fA-F"),
    ("p{Punct}", r"!-/:-@\[-`{-~"),
    ("p{Space}", r"\s"),
    ("p{Blank}", r" \t"),
    ("p{ASCII}", r"\x00-\x7f"),
    ("p{Cntrl}", r"\x00-\x1f\x7f"),
];

const OUTSIDE_CLASSES: [(&str, &str); 3] = [
    ("R", r"(?:\r\n|[\n\x0b\f\r\x85\u2028\u2029])"),
    ("Z", r"(?=\n?\Z)"),
    ("z", r"\Z"),
];

/// The error says what has no spelling. The result ignores ASCII case, and its classes are ASCII.
pub(crate) fn to_python(java: &str) -> Result<String, &'static str> {
    let mut python = String::from("(?ai)");
    let (mut chars, mut in_class, mut was_class) = (java.chars(), false, false);
    while let Some(c) = chars.next() {
        let rest = chars.as_str();
        let is_class = c == '\\' && rest.starts_with(['w', 'W', 'd', 'D', 's', 'S', 'h', 'v', 'p']);
        let follows_class = core::mem::replace(&mut was_class, is_class);
        let (spelling, rest): (Cow<'_, str>, _) = match c {
            '\\' => escaped(rest, in_class),
            // After a class such as `\w`, Java takes a `-` literally.
            '-' if in_class && follows_class => (r"\-".into(), rest),
            '[' if in_class => return Err("a class inside a class"),
            '&' if in_class && rest.starts_with('&') => return Err("`&&` in a class"),
            '[' => {
                in_class = true;
                // A `]` that comes first is a member.
                let opening = ["^]", "]"].into_iter().find(|it| rest.starts_with(it));
                let (opening, rest) = rest.split_at(opening.map_or(0, str::len));
                (format!("[{opening}").into(), rest)
            }
            '(' if !in_class && is_named_group(rest) => ("(?P".into(), &rest[1..]),
            c => {
                in_class &= c != ']';
                python.push(c);
                continue;
            }
        };
        python.push_str(&spelling);
        chars = rest.chars();
    }
    Ok(python)
}

fn is_named_group(rest: &str) -> bool {
    let name = rest.strip_prefix("?<").unwrap_or_default();
    name.starts_with(|c: char| c.is_ascii_alphabetic())
}

/// The spelling of what follows a backslash, and the rest.
fn escaped(text: &str, in_class: bool) -> (Cow<'_, str>, &str) {
    let among = |table: &[(&str, &'static str)]| {
        let strip = |&(name, spelling): &(&str, _)| Some((spelling, text.strip_prefix(name)?));
        table.iter().find_map(strip)
    };
    let enclosed = |open: &str, close: &str| text.strip_prefix(open)?.split_once(close);
    if let Some(quoted) = text.strip_prefix('Q') {
        let (literal, rest) = quoted.split_once(r"\E").unwrap_or((quoted, ""));
        (escape(literal).into(), rest)
    } else if let Some((members, rest)) = among(&CLASSES) {
        match in_class {
            true => (members.into(), rest),
            false => (format!("[{members}]").into(), rest),
        }
    } else if let Some((spelling, rest)) = among(&OUTSIDE_CLASSES).filter(|_| !in_class) {
        (spelling.into(), rest)
    } else if let Some((digits, rest)) = enclosed("x{", "}").filter(|(it, _)| it.len() <= 8) {
        (format!(r"\U{digits:0>8}").into(), rest)
    } else if let Some((name, rest)) = enclosed("k<", ">") {
        (format!("(?P={name})").into(), rest)
    } else if let Some(digits) = text.strip_prefix('0') {
        // Java takes up to three more digits, to 0377, where Python takes two.
        let most = if digits.starts_with(['0', '1', '2', '3']) {
            3
        } else {
            2
        };
        let length = digits
            .bytes()
            .take(most)
            .take_while(|it| matches!(it, b'0'..=b'7'))
            .count();
        let (octal, rest) = digits.split_at(length);
        (format!(r"\{octal:0>3}").into(), rest)
    } else if let Some(rest) = text.strip_prefix('e') {
        (r"\x1b".into(), rest)
    } else {
        let (next, rest) = text.split_at(text.chars().next().map_or(0, char::len_utf8));
        (format!(r"\{next}").into(), rest)
    }
}
