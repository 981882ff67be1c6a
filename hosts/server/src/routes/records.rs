//! This replica's recent records, newest first.

use axum::{extract::State, http::Uri};
use gatelatch_core::gate::policy_entries;
use serde_json::json;

use super::{Shared, body::count};
use crate::failure::{Json, Reply};
use crate::lock;

const USUAL_LIMIT: usize = 100;
/// Of the entries by policy, as Atmosphere keeps.
const MOST_DECISIONS: usize = 500;

pub async fn decisions(State(app): Shared, uri: Uri) -> Reply {
    let limit = count(&uri, "limit", USUAL_LIMIT)?.min(MOST_DECISIONS);
    let recent = lock(&app.views.recent);
    let entries = (recent.records.iter().rev()).flat_map(|it| policy_entries(it).into_iter().rev());
    let entries: Vec<_> = entries.take(limit).collect();
    drop(recent);
    Json::of(&entries)
}

/// Give a reply's `count` as the next request's `after`, to get only what is new.
pub async fn records(State(app): Shared, uri: Uri) -> Reply {
    let (limit, after) = (count(&uri, "limit", USUAL_LIMIT)?, count(&uri, "after", 0)?);
    let recent = lock(&app.views.recent);
    let (count, new) = (recent.count, (recent.count as usize).saturating_sub(after));
    let records: Vec<_> = recent
        .records
        .iter()
        .rev()
        .take(limit.min(new))
        .cloned()
        .collect();
    drop(recent);
    Json::of(&json!({"count": count, "records": records}))
}

pub async fn commitments(State(app): Shared, uri: Uri) -> Reply {
    let limit = count(&uri, "limit", USUAL_LIMIT)?;
    let recent = lock(&app.views.recent);
    let mut commitments: Vec<_> = recent
        .commitments
        .iter()
        .rev()
        .take(limit)
        .map(|it| json!(it))
        .collect();
    drop(recent);
    for it in &mut commitments {
        (it["eventTimestamp"], it["signed"]) = (it["issuedAt"].clone(), true.into());
    }
    Json::of(&commitments)
}
