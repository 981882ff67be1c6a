//! The hash chain of an audit log, which is one line of JSON for each record.
//!
//! A line ends in `,"entry_hash":"…"}`, the SHA-256 of every byte before that. Those bytes hold the
//! record, `format_version`, `sequence` and `previous_hash`, so no second spelling of a line passes.

use core::{fmt, str::FromStr};

use crate::{digest::sha256, prelude::*, value::Value};

const FORMAT_VERSION: i64 = 1;
const HASH_KEY: &str = ",\"entry_hash\":\"";
const HASH_LENGTH: usize = 64;
/// How every line begins, since its keys are sorted.
const LINE_START: &[u8] = br#"{"action":"#;

/// What to do to a log before the next line is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovery {
    /// Its head, once that is done.
    pub head: Head,
    /// How many bytes at its end are part of a line, to be moved to a file beside it.
    pub set_aside: usize,
    /// What to append then.
    pub append: &'static str,
}

/// The end of a log, written as `<entries>:<hash>`. Kept elsewhere, it shows a log cut short or
/// rewritten. The default is that of an empty log.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Head {
    entries: u64,
    hash: String,
}

impl Head {
    /// How many entries there are, which is also the next one's sequence number.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The head of a log whose last line this is. The error says what is wrong with the line.
    pub fn after(line: &[u8]) -> Result<Self, String> {
        Ok(Line::read(line)?.head)
    }

    /// How to go on with a log that a crash may have cut in the middle of a line. `tail` is its
    /// last bytes, and `is_whole` says that they are all of it. `None` asks for a longer tail.
    pub fn recover(tail: &[u8], is_whole: bool) -> Result<Option<Recovery>, String> {
        const NO_LOG: &str = "it is not an audit log";
        let line_start = |bytes: &[u8]| memchr::memrchr(b'\n', bytes).map_or(0, |at| at + 1);
        let (lines, fragment) = tail.split_at(line_start(tail));
        let lines = lines.trim_ascii_end();
        let (earlier, last_line) = lines.split_at(line_start(lines));
        if earlier.is_empty() && !is_whole {
            return match tail.len() <= 2 * crate::limits::LOG_LINE_BYTES {
                true => Ok(None),
                false => Err(NO_LOG.into()),
            };
        }
        let (head, append, set_aside) = match Self::after(fragment) {
            Ok(head) => (head, "\n", 0),
            Err(_) if !last_line.is_empty() => {
                let help = "run `gatelatch audit verify`, and start a new file";
                let head = Self::after(last_line);
                let head = head.map_err(|why| format!("its last entry {why}; {help}"))?;
                (head, "", fragment.len())
            }
            Err(_) if LINE_START.starts_with(fragment) || fragment.starts_with(LINE_START) => {
                (Self::default(), "", fragment.len())
            }
            Err(_) => return Err(NO_LOG.into()),
        };
        Ok(Some(Recovery {
            head,
            append,
            set_aside,
        }))
    }

    /// The line for the next record, without its newline, and the head after it.
    pub fn append(&self, record: &Value) -> Result<(String, Self), String> {
        let (Value::Map(record), Ok(_)) = (record, record.measure(2 * crate::limits::DEPTH)) else {
            return Err("a record must be a map of JSON values".into());
        };
        let mut fields = record.clone();
        fields.insert("format_version", FORMAT_VERSION.into());
        fields.insert("sequence", (self.entries as i64).into());
        fields.insert("previous_hash", self.hash.as_str().into());
        let mut line = Value::Map(fields).to_json();
        line.pop();
        let (entries, hash) = (self.entries + 1, sha256(&[line.as_bytes()]));
        line.extend([HASH_KEY, &hash, "\"}"]);
        match line.len() < crate::limits::LOG_LINE_BYTES {
            true => Ok((line, Self { entries, hash })),
            false => Err("the record is over 64 MiB".into()),
        }
    }
}

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.entries, self.hash)
    }
}

impl FromStr for Head {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = || {
            let (entries, hash) = text.trim().split_once(':')?;
            let entries = entries.parse::<u64>().ok().filter(|it| *it < 1 << 53)?;
            let is_hash = hash.len() == if entries == 0 { 0 } else { HASH_LENGTH }
                && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
            is_hash.then(|| Self {
                entries,
                hash: hash.to_ascii_lowercase(),
            })
        };
        read().ok_or_else(|| "a head is a count of entries, a colon and 64 hex digits".into())
    }
}

struct Line {
    head: Head,
    previous_hash: String,
}

impl Line {
    fn read(line: &[u8]) -> Result<Self, &'static str> {
        const CHANGED: &str = "was changed: its hash does not match";
        // Editors and version control add these, and they change no entry.
        let line = line
            .strip_prefix("\u{feff}".as_bytes())
            .unwrap_or(line)
            .trim_ascii_end();
        let ending = HASH_KEY.len() + HASH_LENGTH + 2;
        let (body, ending) = line.split_at(line.len().saturating_sub(ending));
        let hash = sha256(&[body]);
        let fields = Value::from_json("line", line).map_err(|_| "was changed: it is not JSON")?;
        if fields
            .child("format_version")
            .as_f64()
            .is_some_and(|it| it > FORMAT_VERSION as f64)
        {
            return Err("was changed, or is of a newer format");
        }
        let sequence = fields
            .child("sequence")
            .as_f64()
            .filter(|it| (0.0..9e15).contains(it));
        match (sequence, fields.child("previous_hash")) {
            (Some(sequence), Value::Text(previous))
                if ending == [HASH_KEY, &hash, "\"}"].concat().as_bytes() =>
            {
                Ok(Self {
                    head: Head {
                        entries: sequence as u64 + 1,
                        hash,
                    },
                    previous_hash: previous.clone(),
                })
            }
            _ => Err(CHANGED),
        }
    }
}

/// The first thing that is wrong with a log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The entry's sequence number, from 0.
    pub entry: u64,
    /// The line where it shows, from 1.
    pub line: u64,
    /// What happened to the entry, as in "was removed".
    pub problem: &'static str,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "entry {} (line {}) {}",
            self.entry, self.line, self.problem
        )
    }
}

impl core::error::Error for Fault {}

const REMOVED: &str = "was removed";

/// Checks a log line by line, in constant memory.
#[derive(Debug, Default)]
pub struct Verifier {
    head: Head,
    saved: Option<Head>,
    lines: u64,
    fault: Option<Fault>,
}

impl Verifier {
    /// With a saved head, the log must still hold that entry. It may have grown since.
    pub fn new(saved: Option<Head>) -> Self {
        Self {
            saved,
            ..Self::default()
        }
    }

    /// Takes the next line. Blank lines are passed over.
    pub fn push(&mut self, line: &[u8]) {
        self.lines += 1;
        match &mut self.fault {
            _ if line.trim_ascii().is_empty() => {}
            None => self.fault = self.take(line).err(),
            Some(fault) if fault.problem == REMOVED => {
                if Line::read(line).is_ok_and(|line| line.head.entries == fault.entry + 1) {
                    fault.problem = "was reordered: it comes later in the file";
                }
            }
            Some(_) => {}
        }
    }

    /// The head of a log that is whole.
    pub fn finish(self) -> Result<Head, Fault> {
        let is_short = self
            .saved
            .is_some_and(|saved| saved.entries > self.head.entries);
        let cut = is_short.then_some(Fault {
            entry: self.head.entries,
            line: self.lines + 1,
            problem: "was removed: the log ends before the saved head",
        });
        self.fault.or(cut).map_or(Ok(self.head), Err)
    }

    fn take(&mut self, line: &[u8]) -> Result<(), Fault> {
        let (entry, number) = (self.head.entries, self.lines);
        let fault = |problem| Fault {
            entry,
            line: number,
            problem,
        };
        let Line {
            head,
            previous_hash,
        } = Line::read(line).map_err(fault)?;
        let is_saved = |saved: &Head| saved.entries == head.entries;
        if head.entries > entry + 1 {
            return Err(fault(REMOVED));
        } else if head.entries <= entry {
            return Err(fault("was reordered: an earlier entry stands in its place"));
        } else if previous_hash != self.head.hash {
            return Err(Fault {
                entry: entry.saturating_sub(1),
                line: number.saturating_sub(1).max(1),
                problem: "was changed and hashed again, or the next one was: the chain breaks between them",
            });
        } else if self
            .saved
            .as_ref()
            .is_some_and(|saved| is_saved(saved) && *saved != head)
        {
            return Err(fault(
                "is not the saved head: it or an earlier entry was rewritten",
            ));
        }
        self.head = head;
        Ok(())
    }
}
