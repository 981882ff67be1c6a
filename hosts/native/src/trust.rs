//! The options that say whose signatures count.

use std::path::{Path, PathBuf};

use gatelatch_core::decode_text;
use gatelatch_core::identity::{PublicKey, Signing};

use super::key_file::{holds_secret, warn_if_exposed};
use crate::{input::Input, report};

#[derive(clap::Args)]
pub struct Trust {
    /// Accept only what this public key has signed; may be repeated
    #[arg(long = "trusted-key", value_name = "FILE")]
    trusted_keys: Vec<PathBuf>,
    /// Refuse a bundle of any other name
    #[arg(long, value_name = "NAME", requires = "trusted_keys")]
    bundle_name: Option<String>,
    /// Refuse a bundle whose serial is lower
    #[arg(long, value_name = "N", requires = "trusted_keys", value_parser = clap::value_parser!(i64).range(0..))]
    min_serial: Option<i64>,
}

pub struct TrustedKey {
    pub file: String,
    pub key: PublicKey,
    text: String,
}

impl Trust {
    pub fn keys(&self) -> Result<Vec<TrustedKey>, String> {
        self.trusted_keys.iter().map(|path| read(path)).collect()
    }

    /// What a bundle must meet, if any key was named.
    pub fn signing(&self, keys: &[TrustedKey]) -> Option<Signing> {
        let mut signing = Signing::default();
        signing.trusted_keys = keys.iter().map(|key| key.text.clone()).collect();
        signing.name = self.bundle_name.clone();
        signing.min_serial = self.min_serial.unwrap_or(0);
        (!self.trusted_keys.is_empty()).then_some(signing)
    }
}

fn read(path: &Path) -> Result<TrustedKey, String> {
    let Input { name, content } = Input::file(path);
    let bytes = content.map_err(|why| format!("{name}: cannot read the key: {why}"))?;
    let text = decode_text(&bytes).unwrap_or_default().into_owned();
    let key = text.parse().map_err(|why| {
        format!("{name}: {why}; give the .pub file that `gatelatch keygen` wrote")
    })?;
    if holds_secret(&text) {
        report::warning(&format!("{name} is a private key; the public one will do"));
        warn_if_exposed(path);
    }
    Ok(TrustedKey {
        file: name,
        key,
        text,
    })
}
