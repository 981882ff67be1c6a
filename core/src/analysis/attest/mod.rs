//! Which risks and controls a loaded gate covers. It never rounds up.

mod controls;
mod document;
mod rules;
mod safeguard;
mod survey;
mod written;

pub use document::check_attestation;
use serde::Serialize;

use self::{
    controls::{Control, FRAMEWORKS},
    survey::{Surveyed, survey},
};
use crate::{
    engine::Config,
    gate::{Gate, evidence::Safeguard},
    identity::Bundle,
    prelude::*,
};

const NOTICE: &str = "This is a self-assessment of the loaded policies, not an audit, \
    a certification or legal advice.";

/// What a gate's host knows, and the gate does not.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Deployment<'a> {
    /// The options that the gate's rules were loaded with.
    pub rules: &'a Config,
    /// Whether the host writes every record to a hash-chained file.
    pub has_audit_file: bool,
}

impl<'a> Deployment<'a> {
    /// One with no audit file.
    pub fn new(rules: &'a Config) -> Self {
        Self {
            rules,
            has_audit_file: false,
        }
    }
}

/// A self-assessment of a gate.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Attestation {
    /// Says that it is one. Show it wherever the rest is shown.
    pub notice: &'static str,
    /// The policies that came from files, in the order in which they run.
    pub policies: Vec<AttestedPolicy>,
    /// The signed bundle that held them.
    pub bundle: Option<Bundle>,
    /// OWASP's risks, and then the EU AI Act, HIPAA and SOC 2.
    pub frameworks: Vec<Framework>,
}

/// A loaded policy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct AttestedPolicy {
    /// Its name, which no other has.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub kind: String,
    /// Its source, as the gate's status has it.
    pub source: String,
    /// Its digest, likewise.
    pub digest: String,
    /// Why it counts for nothing, if it does not count.
    pub ignored: Option<&'static str>,
}

/// A list of risks or controls.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Framework {
    /// `OWASP_AGENTIC_TOP_10`, `EU_AI_ACT`, `HIPAA` or `SOC2`.
    pub id: &'static str,
    /// Its name.
    pub title: &'static str,
    /// Its risks or controls.
    pub rows: Vec<ControlRow>,
}

/// One risk or control.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ControlRow {
    /// Such as `ASI-01` or `SOC2-CC6.1`.
    pub id: &'static str,
    /// Its name.
    pub title: &'static str,
    /// What it is about.
    pub description: &'static str,
    /// How far it is met.
    pub coverage: ControlCoverage,
    /// The safeguards that it needs and has.
    pub evidence: Vec<Evidence>,
    /// Those that it needs and lacks.
    pub missing: Vec<MissingSafeguard>,
    /// What it also takes, and no policy can give.
    pub not_addressed: Option<&'static str>,
}

/// How far a control is met, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ControlCoverage {
    /// It has no evidence.
    NotAddressed,
    /// It has some.
    Partial,
    /// It has every safeguard that it needs, and takes nothing more.
    Covered,
}

/// A safeguard that is in force.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// Such as `circuit-breaker`.
    pub safeguard: &'static str,
    /// What it does.
    pub description: &'static str,
    /// The policies that give it. None, if it is the host that does.
    pub policies: Vec<AttestedPolicy>,
    /// The file, in Gatelatch's repository, of a test that shows the mechanism.
    pub test_file: &'static str,
    /// That test's name.
    pub test_name: &'static str,
}

/// A safeguard that was not seen to be in force.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct MissingSafeguard {
    /// Such as `circuit-breaker`.
    pub safeguard: &'static str,
    /// What it would do.
    pub description: &'static str,
    /// How to get it.
    pub fix: &'static str,
}

/// Assesses the policies that the gate has loaded.
pub fn attest(gate: &Gate, deployment: &Deployment<'_>) -> Attestation {
    let gate = gate.overview();
    let surveyed = survey(&gate, deployment);
    let givers = |safeguard: Safeguard| match safeguard {
        Safeguard::SignedBundle => gate.bundle.map(|_| Vec::new()),
        Safeguard::AuditLog => deployment.has_audit_file.then(Vec::new),
        _ => {
            let givers = surveyed.iter().filter(|it| it.gives.contains(&safeguard));
            Some(givers.map(attested).collect::<Vec<_>>()).filter(|it| !it.is_empty())
        }
    };
    let frameworks = FRAMEWORKS.map(|(id, title, controls)| Framework {
        id,
        title,
        rows: controls.iter().map(|it| row(it, &givers)).collect(),
    });
    Attestation {
        notice: NOTICE,
        policies: surveyed.iter().map(attested).collect(),
        bundle: gate.bundle.cloned(),
        frameworks: frameworks.into(),
    }
}

fn attested(Surveyed { policy, gives }: &Surveyed<'_>) -> AttestedPolicy {
    AttestedPolicy {
        name: policy.name.into(),
        kind: policy.kind.into(),
        source: policy.source.into(),
        digest: policy.digest.clone(),
        ignored: gives.is_empty().then_some(match policy {
            _ if policy.is_dry_run => "it is a dry run",
            _ if policy.is_custom => "its type is the host's own",
            _ => "it was not seen to enforce any safeguard",
        }),
    }
}

fn row(control: &Control, givers: &dyn Fn(Safeguard) -> Option<Vec<AttestedPolicy>>) -> ControlRow {
    let (mut evidence, mut missing) = (Vec::new(), Vec::new());
    for &need in control.needs {
        let it = need.describe();
        match givers(need) {
            Some(policies) => evidence.push(Evidence {
                safeguard: it.id,
                description: it.does,
                policies,
                test_file: it.file,
                test_name: it.test,
            }),
            None => missing.push(MissingSafeguard {
                safeguard: it.id,
                description: it.does,
                fix: it.fix,
            }),
        }
    }
    ControlRow {
        id: control.id,
        title: control.title,
        description: control.description,
        coverage: match missing.is_empty() && control.beyond.is_none() {
            _ if evidence.is_empty() => ControlCoverage::NotAddressed,
            true => ControlCoverage::Covered,
            false => ControlCoverage::Partial,
        },
        evidence,
        missing,
        not_addressed: control.beyond,
    }
}

impl Framework {
    /// How many rows have this coverage.
    pub fn count(&self, coverage: ControlCoverage) -> usize {
        let rows = self.rows.iter();
        rows.filter(|row| row.coverage == coverage).count()
    }
}

impl ControlCoverage {
    /// `COVERED`, `PARTIAL` or `NOT_ADDRESSED`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NotAddressed => "NOT_ADDRESSED",
            Self::Partial => "PARTIAL",
            Self::Covered => "COVERED",
        }
    }
}

impl Serialize for ControlCoverage {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}
