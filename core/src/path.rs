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
        let (drive, text) = match text.as_bytes() {
            [letter, b':'] | [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic() => {
                (Some(letter.to_ascii_uppercase()), &text[2..])
            }
            _ => (None, text),
        };
        let rooted = drive.is_some() || text.starts_with(['/', '\\']);
        let mut names: Vec<Cow<str>> = Vec::new();
        for name in components(text) {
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
