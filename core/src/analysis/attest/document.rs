//! An attestation as a `governance-attestation/v1` document, and its signature.

use super::{Attestation, AttestedPolicy, ControlCoverage, ControlRow, Framework};
use crate::{
    audit::iso_time,
    digest::sha256,
    identity::{Bundle, Key, PublicKey, encoding::sorted_json, key::encode},
    limits,
    prelude::*,
    value::{Map, Value, text_or_null},
};

const SCHEMA: &str = "governance-attestation/v1";
const FORMAT_VERSION: i64 = 1;

impl Attestation {
    /// Microsoft's keys for the OWASP rows, and the whole matrix under `gatelatch`. With a key,
    /// `signature` covers all of it. The time is in milliseconds since 1970.
    pub fn to_document(&self, unix_ms: i64, platform: &str, key: Option<&Key>) -> Value {
        let rows = self.frameworks.first().map_or(&[][..], |it| &it.rows);
        let failures: Vec<_> = rows.iter().filter_map(shortfall).collect();
        let (total, passed) = (rows.len() as i64, (rows.len() - failures.len()) as i64);
        let shared = [
            ("mode", "components".into()),
            ("strict", false.into()),
            ("allow_failures_used", false.into()),
            ("passed", failures.is_empty().into()),
            ("controls_passed", passed.into()),
            ("controls_total", total.into()),
            (
                "toolkit_version",
                concat!("gatelatch ", env!("CARGO_PKG_VERSION")).into(),
            ),
            ("python_version", "".into()),
            ("verified_at", iso_time(unix_ms).into()),
            ("evidence_source", self.notice.into()),
            ("controls", list(rows, control)),
            ("evidence_checks", Value::List(Vec::new())),
            ("failures", list(&failures, |it| it.as_str().into())),
        ];
        let hashed = shared
            .iter()
            .cloned()
            .chain([("platform_info", platform.into())]);
        let hash = sha256(&[sorted_json(&Value::map(hashed), " ").as_bytes()]);
        let mut document = Map::from_iter(shared.into_iter().chain([
            ("schema", SCHEMA.into()),
            ("coverage_pct", (passed * 100 / total.max(1)).into()),
            ("platform", platform.into()),
            ("attestation_hash", hash.into()),
            ("gatelatch", self.matrix()),
        ]));
        if let Some(key) = key {
            document.insert("key_id", key.public_key().id().into());
            let signature = key.sign(signed_text(&document).as_bytes());
            document.insert("signature", encode(&signature));
        }
        Value::Map(document)
    }

    fn matrix(&self) -> Value {
        Value::map([
            ("format_version", FORMAT_VERSION.into()),
            ("notice", self.notice.into()),
            ("policies", list(&self.policies, policy)),
            (
                "bundle",
                self.bundle.as_ref().map_or(Value::Null, Bundle::to_value),
            ),
            ("frameworks", list(&self.frameworks, framework)),
        ])
    }
}

/// Gives the id of the trusted key that signed all of the document, or why none did.
pub fn check_attestation(document: &Value, trusted_keys: &[PublicKey]) -> Result<String, String> {
    let (Value::Map(fields), Some(SCHEMA)) = (document, document.child("schema").as_text()) else {
        return Err("it is no attestation".into());
    };
    if *document.child("gatelatch").child("format_version") != FORMAT_VERSION.into() {
        return Err("it is not from Gatelatch, or is of a newer format".into());
    }
    // Such a part would be signed as null, whatever another reader makes of it.
    if document.measure(limits::DEPTH).is_err() {
        return Err("a part of it has no one meaning, as when a key is repeated".into());
    }
    let signature = fields.get("signature").ok_or("it is not signed")?;
    let is_signer = |key: &&PublicKey| document.child("key_id").as_text() == Some(&key.id());
    let key = trusted_keys.iter().find(is_signer);
    let key = key.ok_or("it is not signed by a trusted key")?;
    match key.verifies_text(&signed_text(fields), signature) {
        true => Ok(key.id()),
        false => Err("it was changed after it was signed".into()),
    }
}

/// The first line keeps this signature from passing for one on anything else.
fn signed_text(document: &Map) -> String {
    let fields = document.iter().filter(|(key, _)| *key != "signature");
    let fields = Value::map(fields.map(|(key, value)| (key, value.clone())));
    format!("gatelatch-attestation\n{}", sorted_json(&fields, ""))
}

fn list<T>(items: &[T], write: impl Fn(&T) -> Value) -> Value {
    Value::List(items.iter().map(write).collect())
}

fn shortfall(row: &ControlRow) -> Option<String> {
    let missing = row.missing.iter().map(|it| it.safeguard);
    let lacks: Vec<_> = missing.chain(row.not_addressed).collect();
    let (id, coverage) = (row.id, row.coverage.as_str());
    (row.coverage != ControlCoverage::Covered)
        .then(|| format!("{id} is {coverage}. Missing: {}", lacks.join(", ")))
}

fn control(row: &ControlRow) -> Value {
    let safeguards: Vec<_> = row.evidence.iter().map(|it| it.safeguard).collect();
    Value::map([
        ("id", row.id.into()),
        ("name", row.title.into()),
        ("present", (row.coverage == ControlCoverage::Covered).into()),
        ("module", "gatelatch".into()),
        ("component", safeguards.join(", ").into()),
        ("error", text_or_null(shortfall(row).as_deref())),
    ])
}

fn policy(policy: &AttestedPolicy) -> Value {
    Value::map([
        ("name", policy.name.as_str().into()),
        ("type", policy.kind.as_str().into()),
        ("source", policy.source.as_str().into()),
        ("digest", policy.digest.as_str().into()),
        ("ignored", text_or_null(policy.ignored)),
    ])
}

fn framework(framework: &Framework) -> Value {
    Value::map([
        ("id", framework.id.into()),
        ("title", framework.title.into()),
        ("rows", list(&framework.rows, row)),
    ])
}

fn row(row: &ControlRow) -> Value {
    let evidence = list(&row.evidence, |it| {
        Value::map([
            ("safeguard", it.safeguard.into()),
            ("description", it.description.into()),
            ("policies", list(&it.policies, policy)),
            ("test_file", it.test_file.into()),
            ("test_name", it.test_name.into()),
        ])
    });
    let missing = list(&row.missing, |it| {
        Value::map([
            ("safeguard", it.safeguard.into()),
            ("description", it.description.into()),
            ("fix", it.fix.into()),
        ])
    });
    Value::map([
        ("id", row.id.into()),
        ("title", row.title.into()),
        ("description", row.description.into()),
        ("coverage", row.coverage.as_str().into()),
        ("evidence", evidence),
        ("missing", missing),
        ("not_addressed", text_or_null(row.not_addressed)),
    ])
}
