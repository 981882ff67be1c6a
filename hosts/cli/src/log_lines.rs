//! Reads an audit log line by line, in bounded memory.

use std::io::{BufRead, BufReader, Read};
use std::{fs::File, path::Path};

use gatelatch_core::{Value, limits};

/// A record may hold a call and its result.
pub const LINE_BYTES: usize = limits::LOG_LINE_BYTES;

pub struct LogLines {
    name: String,
    reader: BufReader<File>,
    line: Vec<u8>,
    number: u64,
}

pub struct Line<'a> {
    /// From 1.
    pub number: u64,
    /// With its newline.
    pub bytes: &'a [u8],
}

impl LogLines {
    pub fn open(path: &Path) -> Result<Self, String> {
        let name = path.display().to_string();
        let file =
            File::open(path).map_err(|error| format!("{name}: cannot read the log: {error}"))?;
        Ok(Self {
            name,
            reader: BufReader::new(file),
            line: Vec::new(),
            number: 0,
        })
    }

    pub fn read(&mut self) -> Result<Option<Line<'_>>, String> {
        self.line.clear();
        self.number += 1;
        let (name, number) = (&self.name, self.number);
        let mut reader = (&mut self.reader).take(LINE_BYTES as u64 + 1);
        let length = reader
            .read_until(b'\n', &mut self.line)
            .map_err(|error| format!("{name}: cannot read the log: {error}"))?;
        if length > LINE_BYTES {
            return Err(format!(
                "{name}:{number}: the line is longer than {} MiB, so it is no audit entry",
                LINE_BYTES >> 20
            ));
        }
        if number == 1
            && matches!(
                self.line[..],
                [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'{', 0, b'"', ..] | [0, b'{', ..]
            )
        {
            return Err(format!(
                "{name}:1: the file is in UTF-16, but logs are written in UTF-8; convert it back, or use the original"
            ));
        }
        if self.line.windows(3).any(|it| it == b"}\r{") {
            return Err(format!(
                "{name}:{number}: entries are separated by CR alone, but logs are written with LF; convert it back, or use the original"
            ));
        }
        Ok((length > 0).then_some(Line {
            number,
            bytes: &self.line,
        }))
    }
}

impl Line<'_> {
    /// Without the space around it, or a byte-order mark.
    pub fn content(&self) -> &[u8] {
        let bytes = self.bytes.strip_prefix("\u{feff}".as_bytes());
        bytes.unwrap_or(self.bytes).trim_ascii()
    }

    /// Whether it is what a crash leaves: the start of an entry, or the zeros of a block that was
    /// never written, and no newline. A whole entry that only lacks its newline is not torn.
    pub fn is_torn(&self) -> bool {
        !self.bytes.ends_with(b"\n")
            && matches!(self.content(), [b'{' | 0, ..])
            // Entries that were joined are not, and the advice for a torn line would lose them.
            && !self.bytes.windows(4).any(|it| it == br#""}{""#)
            && Value::from_json("line", self.content()).is_err()
    }
}
