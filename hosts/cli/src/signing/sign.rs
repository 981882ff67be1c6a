//! `gatelatch sign`: policy files into a bundle, or a signature into a plugin manifest.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{fs, slice};

use gatelatch_core::identity::{Bundle, Key, Manifest};
use gatelatch_core::{Config, Source, Value, decode_text};
use gatelatch_native::key_file::{holds_secret, read_key};
use gatelatch_native::{clock::unix_ms, input::Input, policies::load_gate, report};
use serde_json::json;

use super::{Format, artifact_digest};
use crate::Exit;

/// Sign policy files as one bundle, or sign a plugin manifest
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").args(["policies", "manifest"]).required(true))]
pub struct Sign {
    /// The private key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The files of the bundle, in load order; may be repeated
    #[arg(long = "policy", value_name = "FILE", num_args = 1.., requires_all = ["name", "out"])]
    policies: Vec<PathBuf>,
    /// The bundle's name, the same in every release
    #[arg(long, conflicts_with = "manifest")]
    name: Option<String>,
    /// Higher in every release [default: the time, in milliseconds since 1970]
    #[arg(long, value_name = "N", conflicts_with = "manifest")]
    serial: Option<i64>,
    /// Where the bundle goes. Only another bundle is replaced
    #[arg(long, value_name = "FILE", conflicts_with = "manifest")]
    out: Option<PathBuf>,
    /// Refuse policies that have warnings or malformed patterns
    #[arg(long, conflicts_with = "manifest")]
    strict: bool,
    /// An agent-plugin.yaml, to sign in place
    #[arg(long, value_name = "FILE")]
    manifest: Option<PathBuf>,
    /// The plugin's file, to fill in or check the manifest's artifact_sha256
    #[arg(long, value_name = "FILE", conflicts_with = "policies")]
    artifact: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

impl Sign {
    pub fn run(&self) -> Result<Exit, String> {
        let key = read_key(&self.key)?;
        match (&self.manifest, &self.name, &self.out) {
            (Some(path), ..) => self.sign_manifest(&key, path)?,
            (None, Some(name), Some(out)) => self.sign_bundle(&key, name, out)?,
            _ => return Err("a bundle needs --name and --out".into()),
        }
        Ok(Exit::Allowed)
    }

    fn sign_bundle(&self, key: &Key, name: &str, out: &Path) -> Result<(), String> {
        let files: Vec<_> = self.policies.iter().map(|path| Input::file(path)).collect();
        self.check_loads(&files)?;
        let serial = self.serial.unwrap_or_else(unix_ms);
        let bundle = Bundle::sign(key, name, serial, &without_folders(files))?;
        check_replaceable(out, name, serial)?;
        replace(out, &bundle)?;
        let file = out.to_string_lossy();
        self.format.print(
            &format!("signed {file}: bundle {name}, serial {serial}"),
            json!({"file": file, "name": name, "serial": serial, "key_id": key.public_key().id()}),
        )
    }

    fn check_loads(&self, files: &[Input]) -> Result<(), String> {
        let is_key = |file: &&Input| {
            let text = file.content.as_deref().ok().and_then(decode_text);
            text.is_some_and(|it| holds_secret(&it))
        };
        if let Some(Input { name, .. }) = files.iter().find(is_key) {
            return Err(format!("{name} holds a private key, so nothing was signed"));
        }
        let mut config = Config::default();
        config.policies = files.iter().map(Input::to_source).collect();
        config.strict = self.strict;
        match load_gate(config) {
            Ok(gate) => report::diagnostics(gate.diagnostics(), files),
            Err(error) => {
                report::diagnostics(&error.diagnostics, files);
                return Err("the policies do not load, so nothing was signed".into());
            }
        }
        Ok(())
    }

    fn sign_manifest(&self, key: &Key, path: &Path) -> Result<(), String> {
        let digest = self.artifact.as_deref().map(artifact_digest).transpose()?;
        let file = Input::file(path);
        let signed = Manifest::read(&file.to_source())
            .and_then(|manifest| Ok((manifest.sign(key, digest.as_deref())?, manifest)));
        let (text, manifest) = signed.map_err(|error| {
            report::diagnostics(&error.diagnostics, slice::from_ref(&file));
            "the manifest was not signed"
        })?;
        replace(path, &text)?;
        let (file, name, version) = (&file.name, manifest.name(), manifest.version());
        self.format.print(
            &format!("signed {file}: plugin {name} {version}"),
            json!({"file": file, "name": name, "version": version, "key_id": key.public_key().id()}),
        )
    }
}

/// A path would tell of the signer's machine. A repeated name gets a number, as in `2-rules.yaml`.
fn without_folders(files: Vec<Input>) -> Vec<Source> {
    let mut taken = HashSet::new();
    let renamed = |file: Input| {
        let base = Path::new(&file.name).file_name().unwrap_or_default();
        let base = base.to_string_lossy();
        let (mut name, mut number) = (base.to_string(), 1);
        while !taken.insert(name.clone()) {
            number += 1;
            name = format!("{number}-{base}");
        }
        Input { name, ..file }.to_source()
    };
    files.into_iter().map(renamed).collect()
}

/// A slip in `--out` must not cost a key or a policy.
fn check_replaceable(path: &Path, name: &str, serial: i64) -> Result<(), String> {
    let old = match path.metadata() {
        Err(_) => return Ok(()),
        Ok(file) if file.is_file() && file.len() == 0 => return Ok(()),
        Ok(file) if file.is_file() => Input::file(path).content.unwrap_or_default(),
        Ok(_) => Vec::new(),
    };
    let file = path.display();
    let old = match Value::from_json("bundle", &old) {
        Ok(Value::Map(old)) if old.get("format") == Some(&"gatelatch-bundle".into()) => old,
        _ => return Err(format!("{file} exists and is no bundle; change --out")),
    };
    let last = old.get("serial").and_then(Value::as_f64);
    if old.get("name") == Some(&name.into())
        && let Some(last) = last.filter(|&last| last >= serial as f64)
    {
        report::warning(&format!(
            "{file} had the serial {last}, and {serial} is no higher, so it does not count as newer"
        ));
    }
    Ok(())
}

/// A reader sees the old file or the new one, never a part.
fn replace(path: &Path, text: &str) -> Result<(), String> {
    let write = || -> io::Result<()> {
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let mut draft = tempfile::Builder::new();
        #[cfg(unix)]
        draft.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let old = path.metadata().ok();
        if old.as_ref().is_some_and(|it| !it.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut draft = draft.tempfile_in(path.parent().unwrap_or(&path))?;
        if let Some(old) = old {
            draft.as_file().set_permissions(old.permissions())?;
        }
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        Ok(())
    };
    write().map_err(|why| format!("{}: cannot write it: {why}", path.display()))
}
