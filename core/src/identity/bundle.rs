//! Policy files in one signed file, and loading only such a file.

use serde::Serialize;

use super::{Key, PublicKey, key::encode};
use crate::{
    diagnostic::{LoadError, Problem, Severity, Span},
    limits,
    prelude::*,
    source::Source,
    text::quote,
    value::{Map, Value},
};

const FORMAT: &str = "gatelatch-bundle";
const FORMAT_VERSION: i64 = 1;
/// Every host's numbers hold it exactly.
const MOST_SERIAL: i64 = (1 << 53) - 1;

/// What a bundle must meet. With this in a [`Config`](crate::Config), its one policy file must be a bundle.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Signing {
    /// Each is the text of a public key file, or the raw key in base64. With none, nothing loads.
    pub trusted_keys: Vec<String>,
    /// The name that it must have.
    pub name: Option<String>,
    /// The least serial number. A reload raises it by itself, but a new process knows only this.
    pub min_serial: i64,
}

/// A bundle whose signature has been checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bundle {
    /// Its name.
    pub name: String,
    /// A later bundle of that name has a higher one.
    pub serial: i64,
    /// The id of the key that signed it.
    pub key_id: String,
}

impl Bundle {
    /// `{name, serial, key_id}`.
    pub fn to_value(&self) -> Value {
        Value::map([
            ("name", self.name.as_str().into()),
            ("serial", self.serial.into()),
            ("key_id", self.key_id.as_str().into()),
        ])
    }

    /// The bundle file. It holds each file's name and text, in load order.
    pub fn sign(key: &Key, name: &str, serial: i64, files: &[Source]) -> Result<String, String> {
        if name.trim().is_empty() || files.is_empty() || !(0..=MOST_SERIAL).contains(&serial) {
            return Err("a bundle needs a name, a file, and a serial from 0 to 2^53 - 1".into());
        }
        let entry = |file: &Source| {
            let unread = |it: Problem| it.in_file(&file.name, Severity::Error).to_string();
            let text = file.text().map_err(unread)?;
            Ok(Value::map([
                ("name", file.name.as_str().into()),
                ("text", (*text).into()),
            ]))
        };
        let files: Result<_, String> = files.iter().map(entry).collect();
        let mut bundle = Map::from_iter([
            ("format", FORMAT.into()),
            ("format_version", FORMAT_VERSION.into()),
            ("name", name.into()),
            ("serial", serial.into()),
            ("key_id", key.public_key().id().into()),
            ("files", Value::List(files?)),
        ]);
        bundle.insert(
            "signature",
            encode(&key.sign(signed_text(&bundle).as_bytes())),
        );
        let text = Value::Map(bundle).to_json() + "\n";
        match text.len() <= limits::FILE_BYTES {
            true => Ok(text),
            false => Err("the bundle would be larger than 8 MiB".into()),
        }
    }

    /// Checks a bundle file, and gives the files in it.
    pub fn open(file: &Source, signing: &Signing) -> Result<(Self, Vec<Source>), LoadError> {
        let keys = signing.trusted_keys.iter().map(|text| trusted(text));
        let keys = (keys.collect::<Result<Vec<_>, _>>()).map_err(|it| refusal("(options)", it))?;
        let opened = verify(file, &keys).and_then(|(bundle, files)| {
            bundle.check_is_due(signing.name.as_deref(), signing.min_serial)?;
            Ok((bundle, files))
        });
        opened.map_err(|problem| refusal(&file.name, problem))
    }

    fn check_is_due(&self, name: Option<&str>, min_serial: i64) -> Result<(), Problem> {
        if let Some(name) = name.filter(|&name| name != self.name) {
            let message = format!("the bundle is {}, not {}", quote(&self.name), quote(name));
            let help = "load the right bundle; to change its name, start anew";
            Err(Span::START.problem("wrong-bundle", message).help(help))
        } else if self.serial < min_serial {
            let message = format!("the bundle's serial {} is below {min_serial}", self.serial);
            let help = "to go back to these policies, sign them again with a higher serial";
            Err(Span::START.problem("rolled-back", message).help(help))
        } else {
            Ok(())
        }
    }
}

/// Refuses policies that may not take the place of those from the `old` bundle.
pub(crate) fn check_succession(
    old: Option<&Bundle>,
    new: Option<&Bundle>,
    files: &[Source],
) -> Result<(), LoadError> {
    let outcome = match (old, new) {
        (None, _) => Ok(()),
        (Some(old), Some(new)) => new.check_is_due(Some(&old.name), old.serial),
        (Some(_), None) => Err(unsigned("a reload cannot do without the trusted keys")),
    };
    let file = files.first().map_or("(options)", |it| &it.name);
    outcome.map_err(|problem| refusal(file, problem))
}

/// For a configuration that trusts no key.
pub(crate) fn refuse_bundles(files: &[Source]) -> Result<(), LoadError> {
    let Some(file) = files.iter().find(|file| read(file).is_some()) else {
        return Ok(());
    };
    let problem = Span::START.problem(
        "untrusted-key",
        "this is a signed bundle, and no key is trusted",
    );
    Err(refusal(
        &file.name,
        problem.help("give the signer's public key as a trusted key"),
    ))
}

pub(crate) fn refuse_loose_files() -> LoadError {
    let message = "with trusted keys, the policies must be one bundle, with no folders or swaps";
    refusal("(options)", unsigned(message))
}

fn unsigned(message: &str) -> Problem {
    let help = "put all the files in one bundle, with `gatelatch sign`";
    Span::START.problem("unsigned", message).help(help)
}

pub(super) fn refusal(file: &str, problem: Problem) -> LoadError {
    LoadError {
        diagnostics: vec![problem.in_file(file, Severity::Error)],
    }
}

fn trusted(text: &str) -> Result<PublicKey, Problem> {
    text.parse().map_err(|why| {
        let problem = Span::START.problem("bad-key", format!("a trusted key is unusable: {why}"));
        problem.help("give the text of the public file that `gatelatch keygen` wrote")
    })
}

/// `None` for a file that is no bundle.
fn read(file: &Source) -> Option<Map> {
    let text = file.text().ok()?;
    memchr::memmem::find(text.as_bytes(), FORMAT.as_bytes())?;
    match Value::from_json("bundle", text.as_bytes()).ok()? {
        Value::Map(map) if map.get("format") == Some(&FORMAT.into()) => Some(map),
        _ => None,
    }
}

/// It holds the name of its format, so no other text that a key signs can pass for it.
fn signed_text(bundle: &Map) -> String {
    let signed = bundle.iter().filter(|(key, _)| *key != "signature");
    Value::map(signed.map(|(key, value)| (key, value.clone()))).to_json()
}

fn verify(file: &Source, keys: &[PublicKey]) -> Result<(Bundle, Vec<Source>), Problem> {
    file.text()?;
    let fields = read(file).ok_or_else(|| unsigned("the file is not a signed bundle"))?;
    let (text, bundle) = (signed_text(&fields), Value::Map(fields));
    if *bundle.child("format_version") != FORMAT_VERSION.into() {
        let problem = Span::START.problem("unsupported-format", "the bundle is of a newer format");
        return Err(problem.help("upgrade Gatelatch"));
    }
    let key_id = bundle.child("key_id").text_form();
    let key = keys.iter().find(|key| key.id() == key_id).ok_or_else(|| {
        let message = format!("the bundle's key {} is not trusted", quote(&key_id));
        let problem = Span::START.problem("untrusted-key", message);
        problem.help("sign it with a trusted key, or trust this one")
    })?;
    let is_whole = bundle.measure(limits::DEPTH).is_ok()
        && key.verifies_text(&text, bundle.child("signature"));
    let source = |it: &Value| {
        Some(Source::new(
            it.child("name").as_text()?,
            it.child("text").as_text()?,
        ))
    };
    let contents = || {
        let opened = Bundle {
            name: bundle.child("name").as_text()?.into(),
            serial: bundle.child("serial").as_f64()? as i64,
            key_id: key.id(),
        };
        let files: Option<Vec<_>> = bundle.child("files").items().iter().map(source).collect();
        Some((opened, files.filter(|files| !files.is_empty())?))
    };
    is_whole.then(contents).flatten().ok_or_else(|| {
        let problem = Span::START.problem(
            "bad-signature",
            "the bundle was changed after it was signed",
        );
        problem.help("get it again from its source, or sign it again")
    })
}
