//! Writes the few Unicode tables that Python's `re` needs. Linking
//! `regex-syntax`'s own would add every other property to the wasm.

use std::{error::Error, fmt::Write};

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

pub fn tables() -> Result<String, Box<dyn Error>> {
    let mut tables = String::new();
    for (name, class) in [
        ("WORD", r"[\p{L}\p{N}_]"),
        ("DIGIT", r"\p{Nd}"),
        ("SPACE", r"[\s\x1C-\x1F]"),
    ] {
        let ranges = ranges_of(class)?;
        writeln!(tables, "static {name}: &[(u32, u32)] = &{ranges:?};")?;
    }
    let runs = fold_runs()?;
    writeln!(tables, "static FOLDS: &[(u32, u32, u32, u32)] = &{runs:?};")?;
    Ok(tables)
}

fn ranges_of(class: &str) -> Result<Vec<(u32, u32)>, Box<dyn Error>> {
    match regex_syntax::parse(class)?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => Ok(class
            .iter()
            .map(|range| (range.start().into(), range.end().into()))
            .collect()),
        _ => Err(format!("{class} is not a class").into()),
    }
}

/// `(first, last, step, target)`: each `first + n * step` folds to `target + n * step`.
type FoldRun = (u32, u32, u32, u32);

fn fold_runs() -> Result<Vec<FoldRun>, Box<dyn Error>> {
    let mut runs: Vec<FoldRun> = Vec::new();
    for c in '\0'..'\u{20000}' {
        let (from, to) = (u32::from(c), u32::from(fold(c)?));
        match runs.last_mut() {
            _ if from == to => {}
            Some((first, last, step, target))
                if to + *first == *target + from
                    && (from - *last == *step || (first == last && from - *last == 2)) =>
            {
                (*step, *last) = (from - *last, from);
            }
            _ => runs.push((from, from, 1, to)),
        }
    }
    Ok(runs)
}

/// The lowest character that equals `c` when case is ignored.
fn fold(c: char) -> Result<char, Box<dyn Error>> {
    // Python, unlike Unicode's simple folding, also equates the Turkish i's.
    if matches!(c, 'İ' | 'ı') {
        return Ok('I');
    }
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(c, c)]);
    class.try_case_fold_simple()?;
    Ok(class.iter().next().map_or(c, ClassUnicodeRange::start))
}
