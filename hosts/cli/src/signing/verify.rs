//! `gatelatch verify-signature`: whether a trusted key signed a bundle or a plugin manifest.

use std::{path::PathBuf, slice};

use gatelatch_core::LoadError;
use gatelatch_core::identity::{Bundle, Manifest};
use gatelatch_native::trust::{Trust, TrustedKey};
use gatelatch_native::{input::Input, report};
use serde_json::{Value as Json, json};

use super::{Format, artifact_digest};
use crate::Exit;

/// Any other fault is in the input, and says nothing of a signature.
const REFUSALS: [&str; 6] = [
    "unsigned",
    "untrusted-key",
    "bad-signature",
    "wrong-bundle",
    "rolled-back",
    "wrong-artifact",
];

/// Check the signature of a bundle or a plugin manifest
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the signature is valid, 1 if it is refused, and 2 for bad input.",
    group = clap::ArgGroup::new("subject").args(["policy", "manifest"]).required(true).requires("trusted_keys")
)]
pub struct Verify {
    /// A bundle
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// An agent-plugin.yaml
    #[arg(long, value_name = "FILE", conflicts_with_all = ["bundle_name", "min_serial"])]
    manifest: Option<PathBuf>,
    /// The plugin's file, which must match the manifest's artifact_sha256
    #[arg(long, value_name = "FILE", conflicts_with = "policy")]
    artifact: Option<PathBuf>,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    format: Format,
}

/// What was signed, in words and as fields, and the id of the key that signed it.
struct Valid {
    subject: String,
    fields: Json,
    key_id: String,
}

impl Verify {
    pub fn run(&self) -> Result<Exit, String> {
        let keys = self.trust.keys()?;
        let digest = self.artifact.as_deref().map(artifact_digest).transpose()?;
        let path = self.policy.as_ref().or(self.manifest.as_ref());
        let file = Input::file(path.ok_or("give --policy or --manifest")?);
        let outcome = match self.policy {
            Some(_) => self.bundle(&file, &keys),
            None => manifest(&file, &keys, digest.as_deref()),
        };
        match outcome {
            Ok(valid) => self.accept(valid, &keys),
            Err(error) => self.refuse(&error, &file),
        }
    }

    fn bundle(&self, file: &Input, keys: &[TrustedKey]) -> Result<Valid, LoadError> {
        let signing = self.trust.signing(keys).unwrap_or_default();
        let (bundle, _) = Bundle::open(&file.to_source(), &signing)?;
        Ok(Valid {
            subject: format!("bundle {}, serial {}", bundle.name, bundle.serial),
            fields: json!({"name": bundle.name, "serial": bundle.serial}),
            key_id: bundle.key_id,
        })
    }

    fn accept(&self, mut valid: Valid, keys: &[TrustedKey]) -> Result<Exit, String> {
        let signer = keys.iter().find(|it| it.key.id() == valid.key_id);
        let signer = signer.map_or(&valid.key_id, |it| &it.file);
        let sentence = format!("valid: {}, signed by {signer}", valid.subject);
        valid.fields["valid"] = true.into();
        valid.fields["key_id"] = valid.key_id.into();
        self.format.print(&sentence, valid.fields)?;
        Ok(Exit::Allowed)
    }

    fn refuse(&self, error: &LoadError, file: &Input) -> Result<Exit, String> {
        match &error.diagnostics[..] {
            [fault] if REFUSALS.contains(&fault.code) => {
                let help = fault.help.as_ref().map(|help| format!("; {help}"));
                self.format.print(
                    &format!("refused: {}{}", fault.message, help.unwrap_or_default()),
                    json!({"valid": false, "code": fault.code, "reason": fault.message}),
                )?;
                Ok(Exit::Refused)
            }
            faults => {
                report::diagnostics(faults, slice::from_ref(file));
                Err("no signature was checked".into())
            }
        }
    }
}

fn manifest(file: &Input, keys: &[TrustedKey], digest: Option<&str>) -> Result<Valid, LoadError> {
    let manifest = Manifest::read(&file.to_source())?;
    let keys: Vec<_> = keys.iter().map(|it| it.key.clone()).collect();
    let key_id = manifest.verify(&keys, digest)?.id();
    if manifest.artifact_sha256().is_some() && digest.is_none() {
        report::warning("the artifact was not checked; give it with --artifact");
    }
    let (name, version) = (manifest.name(), manifest.version());
    Ok(Valid {
        subject: format!("plugin {name} {version}"),
        fields: json!({"name": name, "version": version, "artifact_checked": digest.is_some()}),
        key_id,
    })
}
