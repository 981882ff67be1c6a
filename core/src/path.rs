//! Paths as text: `\` is `/`, and nothing touches a file system.

use crate::prelude::*;

/// A path with `.` and `..` resolved.
#[derive(Debug)]
pub(crate) struct Path<'a> {
    /// The drive, as in `C:`.
    drive: Option<u8>,
    rooted: bool,
    /// Only a relative path keeps `..`, and only at its start.
    names: Vec<Cow<'a, str>>,
}

impl<'a> Path<'a> {
    pub fn new(text: &'a str) -> Self {
        Self::split(text, &['/', '\\'])
    }

    fn split(text: &'a str, separators: &[char]) -> Self {
        let (drive, text) = match text.as_bytes() {
            [letter, b':'] | [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic() => {
                (Some(letter.to_ascii_uppercase()), &text[2..])
            }
            _ => (None, text),
        };
        let rooted = drive.is_some() || text.starts_with(separators);
        let mut names: Vec<Cow<str>> = Vec::new();
        for name in text.split(separators) {
            match name {
                "" | "." => {}
                ".." if rooted || names.last().is_some_and(|last| last != "..") => {
                    names.pop();
                }
                name => names.push(name.into()),
            }
        }
        Self {
            drive,
            rooted,
            names,
        }
    }

    pub fn into_owned(self) -> Path<'static> {
        let names = self.names.into_iter().map(|name| name.into_owned().into());
        Path {
            drive: self.drive,
            rooted: self.rooted,
            names: names.collect(),
        }
    }

    pub fn is_absolute(&self) -> bool {
        self.rooted
    }

    pub fn has_drive(&self) -> bool {
        self.drive.is_some()
    }

    /// Whether a path is this folder or below it. `None` if that depends on the system: outside
    /// Windows `a\b` is one name, so a `..` after it climbs further.
    pub fn holds(&self, text: &str) -> Option<bool> {
        let is_inside = Path::new(text).below(self).is_some();
        if self.has_drive() || !text.contains('\\') || !text.split('/').any(|name| name == "..") {
            return Some(is_inside);
        }
        let Path { rooted, names, .. } = Path::split(text, &['/']);
        let climbed = format!("{}{}", if rooted { "/" } else { "" }, names.join("/"));
        (Path::new(&climbed).below(self).is_some() == is_inside).then_some(is_inside)
    }

    pub fn names(&self) -> &[Cow<'a, str>] {
        &self.names
    }

    /// The names that lead from `folder` to this path, if it is that folder or below it.
    pub fn below(&self, folder: &Path<'_>) -> Option<&[Cow<'a, str>]> {
        let (start, rest) = self.names.split_at_checked(folder.names.len())?;
        let inside = (self.drive, self.rooted) == (folder.drive, folder.rooted)
            && start == folder.names
            && rest.first().is_none_or(|name| name != "..");
        inside.then_some(rest)
    }
}

pub(crate) fn components(text: &str) -> impl Iterator<Item = &str> {
    text.split(['/', '\\'])
}
