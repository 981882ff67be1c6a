//! `gatelatch keygen`: a new key pair, in two new files.

use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use gatelatch_audit_file::files::beside;
use gatelatch_core::Value;
use gatelatch_core::identity::{Key, Scheme};
use serde_json::json;

use super::Format;
use crate::Exit;

/// Make a key for signing
#[derive(clap::Args)]
pub struct Keygen {
    /// Where the private key goes; the public key goes to FILE.pub. Neither may exist
    file: PathBuf,
    /// Ed25519, or ML-DSA-65 in a build with the feature ml-dsa
    #[arg(long, default_value = "Ed25519")]
    scheme: Scheme,
    #[command(flatten)]
    format: Format,
}

impl Keygen {
    pub fn run(&self) -> Result<Exit, String> {
        if self.file == Path::new("-") {
            return Err("a private key is never printed; name a file for it".into());
        }
        let key = Key::generate_with(self.scheme, random()?, random()?);
        let public = beside(&self.file, ".pub");
        create(&self.file, &key.to_value(), 0o600)?;
        create(&public, &key.public_value(), 0o644)
            .inspect_err(|_| _ = fs::remove_file(&self.file))?;

        let (private, public) = (self.file.to_string_lossy(), public.to_string_lossy());
        let fields = json!({
            "scheme": self.scheme.as_str(),
            "did": key.did(),
            "key_id": key.public_key().id(),
            "private_file": private,
            "public_file": public,
        });
        let sentence = format!("wrote {private}, to keep secret, and {public}, to share");
        self.format.print(&sentence, fields)?;
        Ok(Exit::Allowed)
    }
}

fn random<const N: usize>() -> Result<[u8; N], String> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|why| format!("cannot get random bytes: {why}"))?;
    Ok(bytes)
}

/// The file has its mode from the start. Nothing is replaced, and no link is followed.
#[cfg_attr(not(unix), expect(unused_variables, reason = "files have no mode"))]
fn create(path: &Path, content: &Value, mode: u32) -> Result<(), String> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let file = options.write(true).create_new(true).open(path);
    let written = file.and_then(|mut file| {
        let written = writeln!(file, "{}", content.to_json()).and_then(|()| file.sync_all());
        written.inspect_err(|_| _ = fs::remove_file(path))
    });
    let name = path.display();
    written.map_err(|why| match why.kind() {
        ErrorKind::AlreadyExists => format!("{name} exists, and is never replaced; use a new name"),
        _ => format!("{name}: cannot write the key: {why}"),
    })
}
