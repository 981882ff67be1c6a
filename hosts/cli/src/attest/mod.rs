//! `gatelatch attest`: which risks and controls the loaded policies cover.

mod page;
mod summary;

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};

use gatelatch_core::analysis::{
    Attestation, ControlCoverage, Deployment, attest, check_attestation,
};
use gatelatch_core::identity::PublicKey;
use gatelatch_core::{Value, escape_controls};
use gatelatch_native::key_file::read_key;
use gatelatch_native::{
    clock::unix_ms,
    input::Input,
    policies::{Policies, load_gate},
    report,
};

use crate::{Exit, output};

/// Assess which OWASP risks and legal controls the policies cover
#[derive(clap::Args)]
#[command(mut_arg("files", |files| files.required_unless_present("verify")))]
pub struct Attest {
    #[command(flatten)]
    policies: Policies,
    /// Print the report as a governance-attestation/v1 document
    #[arg(long)]
    json: bool,
    /// Sign that document with this private key
    #[arg(long, value_name = "FILE", requires = "json")]
    key: Option<PathBuf>,
    /// Also write the report as one web page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Exit with 1 unless these are covered, such as ASI-02,ASI-08
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    require: Vec<String>,
    /// Exit with 1 unless these are at least partly covered
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    require_partial: Vec<String>,
    /// Only check that a --trusted-key signed this report; - is standard input
    #[arg(long, value_name = "FILE", requires = "trusted_keys", conflicts_with_all = [
        "files", "backend", "bundle_name", "min_serial", "json", "key", "html", "require", "require_partial",
    ])]
    verify: Option<PathBuf>,
}

impl Attest {
    pub fn run(&self) -> Result<Exit, String> {
        if let Some(path) = &self.verify {
            return self.check(path);
        }
        let key = self.key.as_deref().map(read_key).transpose()?;
        let load = |rules: gatelatch_core::Config| Ok((load_gate(rules.clone())?, rules));
        let Some(((gate, rules), _)) = self.policies.load(load, |(gate, _)| gate.diagnostics())
        else {
            return Ok(Exit::BadInput);
        };
        let report = attest(&gate, &Deployment::new(&rules));
        let unmet = self.unmet(&report)?;
        let document = report.to_document(unix_ms(), &format!("{OS} {ARCH}"), key.as_ref());
        if let Some(path) = &self.html {
            fs::write(path, page::render(&report, &document))
                .map_err(|why| format!("{}: cannot write the page: {why}", path.display()))?;
        }
        let printed = match self.json {
            true => output::json(&document),
            false => output::print(&summary::render(&report)),
        };
        printed.map_err(|why| format!("cannot print the report: {why}"))?;
        unmet.iter().for_each(|it| report::error(it, None));
        Ok(match unmet.is_empty() {
            true => Exit::Allowed,
            false => Exit::Refused,
        })
    }

    fn unmet(&self, report: &Attestation) -> Result<Vec<String>, String> {
        let rows = || report.frameworks.iter().flat_map(|it| &it.rows);
        let mut unmet = Vec::new();
        for (ids, least) in [
            (&self.require, ControlCoverage::Covered),
            (&self.require_partial, ControlCoverage::Partial),
        ] {
            for id in ids {
                let Some(row) = rows().find(|row| row.id.eq_ignore_ascii_case(id.trim())) else {
                    let ids: Vec<_> = rows().map(|row| row.id).collect();
                    return Err(format!(
                        "there is no control `{id}`; there are {}",
                        ids.join(", ")
                    ));
                };
                if row.coverage < least {
                    let (is, least) = (words(row.coverage), words(least));
                    unmet.push(format!("{} must be {least}, and is {is}", row.id));
                }
            }
        }
        Ok(unmet)
    }

    fn check(&self, path: &Path) -> Result<Exit, String> {
        // No policy is named, so this reads only the trusted keys.
        let Some((signing, _)) = self.policies.load(|it| Ok(it.signing), |_| &[]) else {
            return Ok(Exit::BadInput);
        };
        let keys = signing.iter().flat_map(|it| &it.trusted_keys);
        let keys: Vec<PublicKey> = keys.map(|it| it.parse()).collect::<Result<_, _>>()?;
        let Input { name, content } = Input::file_or_stdin(path);
        let bytes = content.map_err(|why| format!("{name}: cannot read the report: {why}"))?;
        let document = Value::from_json(&name, &bytes).map_err(|it| {
            let line = it.line;
            format!("{name}:{line}: it is not JSON; give what `attest --json --key` printed")
        })?;
        let (line, exit) = match check_attestation(&document, &keys) {
            Ok(key_id) => (
                format!(
                    "verified: a self-assessment of {}, signed by {key_id}",
                    time_of(&document)
                ),
                Exit::Allowed,
            ),
            Err(why) => (format!("refused: {name}: {why}"), Exit::Refused),
        };
        output::print(&(escape_controls(&line) + "\n")).map_err(|why| why.to_string())?;
        Ok(exit)
    }
}

fn time_of(document: &Value) -> &str {
    match document {
        Value::Map(fields) => fields.get("verified_at").and_then(Value::as_text),
        _ => None,
    }
    .unwrap_or_default()
}

fn words(coverage: ControlCoverage) -> &'static str {
    match coverage {
        ControlCoverage::Covered => "covered",
        ControlCoverage::Partial => "partly covered",
        ControlCoverage::NotAddressed => "not addressed",
    }
}
