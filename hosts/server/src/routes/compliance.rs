//! The compliance matrix of the policies in force, in Atmosphere's shapes.

use std::sync::Arc;

use axum::extract::State;
use gatelatch_core::Config;
use gatelatch_core::analysis::{
    Attestation, ControlCoverage, ControlRow, Deployment, Evidence, Framework, attest,
};
use gatelatch_core::gate::iso_time;
use gatelatch_native::clock::unix_ms;
use serde_json::{Value as Fields, json};
use tokio::sync::Mutex;

use super::Shared;
use crate::{
    App,
    failure::{Failure, Json, Reply},
    lock,
};

const OWASP: &str = "OWASP_AGENTIC_TOP_10";

/// Decisions wait while the gate is assessed, so that is done at most once for each load.
pub struct Assessor {
    rules: Config,
    has_audit_file: bool,
    /// With how many reloads there had been.
    last: Mutex<Option<(u64, Arc<Attestation>)>>,
}

impl Assessor {
    pub fn new(rules: &Config, has_audit_file: bool) -> Self {
        Self {
            rules: rules.clone(),
            has_audit_file,
            last: Mutex::default(),
        }
    }
}

async fn assess(app: Arc<App>) -> Result<Arc<Attestation>, Failure> {
    let mut last = app.assessor.last.lock().await;
    // Counted first, so that a reload in between makes the report look old, and never new.
    let reloads = lock(&app.loaded).reloads;
    if let Some((_, report)) = last.as_ref().filter(|(at, _)| *at == reloads) {
        return Ok(report.clone());
    }
    let shared = app.clone();
    let report = app.worker.with_gate(move |gate| {
        let mut deployment = Deployment::new(&shared.assessor.rules);
        deployment.has_audit_file = shared.assessor.has_audit_file;
        Arc::new(attest(gate, &deployment))
    });
    Ok(last.insert((reloads, report.await?)).1.clone())
}

/// On a task of its own, so that the work is kept even if the client hangs up.
async fn report(app: Arc<App>) -> Result<Arc<Attestation>, Failure> {
    let assessed = tokio::spawn(assess(app)).await;
    assessed.map_err(|why| Failure::unavailable(why.to_string()))?
}

pub async fn owasp(State(app): Shared) -> Reply {
    let report = report(app).await?;
    let framework = report.frameworks.iter().find(|it| it.id == OWASP);
    Json::of(&framework.map(|it| matrix(it, report.notice)))
}

pub async fn frameworks(State(app): Shared) -> Reply {
    let report = report(app).await?;
    let others = report.frameworks.iter().filter(|it| it.id != OWASP);
    let matrices = others.map(|it| (it.id, matrix(it, report.notice)));
    Json::of(&Fields::from_iter(matrices))
}

pub async fn findings(State(app): Shared) -> Reply {
    let report = report(app).await?;
    let finding = |framework: &Framework, row: &ControlRow| {
        json!({
            "framework": framework.id,
            "controlId": id_of(row),
            "title": row.title,
            "description": row.description,
            "status": row.coverage,
            "notes": notes(row),
            "evidence": evidence(row, "consumerGrep"),
        })
    };
    let frameworks = || report.frameworks.iter();
    let findings = frameworks().flat_map(|it| it.rows.iter().map(|row| finding(it, row)));
    Json::of(&json!({
        "schemaVersion": "agt-verify/1",
        "generatedAt": iso_time(unix_ms()),
        "notice": report.notice,
        "findings": Fields::from_iter(findings),
        "summary": Fields::from_iter(frameworks().map(|it| (it.id, counts(it)))),
    }))
}

fn matrix(framework: &Framework, notice: &str) -> Fields {
    let row = |row: &ControlRow| {
        json!({
            "id": id_of(row),
            "title": row.title,
            "description": row.description,
            "coverage": row.coverage,
            "notes": notes(row),
            "evidence": evidence(row, "consumer_grep"),
            "missing": row.missing,
        })
    };
    json!({
        "framework": framework.title,
        "notice": notice,
        "rows": Fields::from_iter(framework.rows.iter().map(row)),
        "coverage_counts": counts(framework),
        "total_rows": framework.rows.len(),
    })
}

/// Atmosphere writes OWASP's `ASI-01` as `A01`.
fn id_of(row: &ControlRow) -> String {
    row.id.replacen("ASI-", "A", 1)
}

/// Nothing counts for being planned, so no row is `DESIGN`.
fn counts(framework: &Framework) -> Fields {
    json!({
        "COVERED": framework.count(ControlCoverage::Covered),
        "PARTIAL": framework.count(ControlCoverage::Partial),
        "DESIGN": 0,
        "NOT_ADDRESSED": framework.count(ControlCoverage::NotAddressed),
    })
}

/// What keeps the row from being covered.
fn notes(row: &ControlRow) -> String {
    let missing = (row.missing.iter()).map(|it| format!("Missing {}: {}", it.safeguard, it.fix));
    let beyond = (row.not_addressed).map(|it| format!("Not addressed: {it}"));
    missing.chain(beyond).collect::<Vec<_>>().join("\n")
}

/// Atmosphere names a class, and what to search for to find its users. Here those are the
/// safeguard and the policies that give it.
fn evidence(row: &ControlRow, users_key: &str) -> Fields {
    let each = |it: &Evidence| {
        let names: Vec<_> = it.policies.iter().map(|it| it.name.as_str()).collect();
        json!({
            "class": it.safeguard,
            "test": format!("{}: {}", it.test_file, it.test_name),
            users_key: names.join(", "),
            "description": it.description,
        })
    };
    row.evidence.iter().map(each).collect()
}
