//! Reads files, arguments and standard input, never without a bound.

use std::io::{self, Read};
use std::{ffi::OsStr, fs::File, path::Path};

use gatelatch_core::{Source, limits};

/// More than the core's limit, which counts only the fields that rules read.
const CONTEXT_BYTES: usize = 4 * limits::CONTEXT_BYTES;

/// Bytes, under the name that messages use for them.
pub struct Input {
    pub name: String,
    pub content: io::Result<Vec<u8>>,
}

impl Input {
    /// An oversized file is cut just past the limit, for the core to refuse.
    pub fn file(path: &Path) -> Self {
        let content = File::open(path).and_then(|file| read_past(limits::FILE_BYTES, file));
        Self {
            name: path.to_string_lossy().into(),
            content,
        }
    }

    /// As [`Self::file`], but `-` is standard input.
    pub fn file_or_stdin(path: &Path) -> Self {
        if path != "-" {
            return Self::file(path);
        }
        Self {
            name: "standard input".into(),
            content: read_past(limits::FILE_BYTES, io::stdin()),
        }
    }

    /// `argument`, which follows `--{option}`, is JSON, `@FILE` or `-`.
    pub fn json(option: &str, argument: &OsStr) -> Self {
        let option = format!("--{option}");
        let (name, content) = match argument.to_str().and_then(|text| text.strip_prefix('@')) {
            Some(path) => (path, File::open(path).and_then(read_context)),
            None if argument == "-" => ("standard input", read_context(io::stdin())),
            None => (&*option, Ok(argument.as_encoded_bytes().into())),
        };
        Self {
            name: name.into(),
            content,
        }
    }

    pub fn to_source(&self) -> Source {
        match &self.content {
            Ok(bytes) => Source::new(&self.name, bytes.as_slice()),
            Err(error) => Source::unreadable(&self.name, error.to_string()),
        }
    }
}

fn read_context(reader: impl Read) -> io::Result<Vec<u8>> {
    let bytes = read_past(CONTEXT_BYTES, reader)?;
    if bytes.len() > CONTEXT_BYTES {
        return Err(io::Error::other(format!(
            "it is larger than {} MiB",
            CONTEXT_BYTES >> 20
        )));
    }
    Ok(bytes)
}

fn read_past(limit: usize, reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
