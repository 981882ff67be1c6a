//! `cost-ceiling`, and the spending that the host reports.

use crate::{
    gate::{
        model::{
            call::DEFAULT_TENANT,
            texts::{decimal, fixed, shown},
        },
        policy::{
            Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::{self, Change, Keep, Transaction},
    },
    prelude::*,
};

/// Counts the tenants, and expires when all their counters do.
const LEDGER: &str = "cost-ledger";
const PERIOD_MS: i64 = 30 * 86_400_000;
const MOST_TENANTS: f64 = 10_000.0;

struct CostCeiling {
    budget: f64,
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let spellings = ["budget-usd", "ceiling-dollars"];
    settings.only(&spellings);
    let key = settings.one_of(spellings);
    let budget = settings.float(key, "a number, 0 or more", |usd| usd >= 0.0);
    Some(Box::new(CostCeiling {
        budget: budget.unwrap_or(0.0),
    }))
}

impl Policy for CostCeiling {
    fn traits(&self) -> Traits {
        Traits::keeping_state()
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        if !scene.stage().is_before() || self.budget == 0.0 {
            return Ok(Verdict::ADMIT);
        }
        let tenant = scene.call.tenant()?;
        let tenant = account(&tenant, &mut scene.state);
        let spent = scene.state.sum(&key(tenant));
        Ok(Verdict::deny_if((spent >= self.budget).then(|| {
            let (tenant, spent, budget) = (shown(tenant), fixed(spent, 4), decimal(self.budget));
            format!("cost ceiling reached for tenant {tenant} (spent {spent} of budget {budget})")
        })))
    }
}

pub(crate) fn add(tenant: Option<&str>, usd: f64, state: &mut Transaction<'_>) {
    if usd <= 0.0 {
        return;
    }
    let tenant = tenant
        .filter(|it| !it.trim().is_empty())
        .unwrap_or(DEFAULT_TENANT);
    let key = key(account(tenant, state));
    let fresh = state.after(PERIOD_MS);
    let ledger = Some(state.read(LEDGER)).filter(|ledger| ledger.exists());
    let expires = ledger.map_or(fresh, |ledger| ledger.expires);
    let add = |amount| Change::Add { amount, expires };
    if !state.read(&key).exists() {
        state.change(LEDGER.into(), add(1.0), Keep::Always);
    }
    state.change(key, add(usd), Keep::Always);
}

/// Whose counter a tenant uses.
fn account<'a>(tenant: &'a str, state: &mut Transaction<'_>) -> &'a str {
    let is_full = state.sum(LEDGER) >= MOST_TENANTS;
    match !state.read(&key(tenant)).exists() && is_full {
        true => DEFAULT_TENANT,
        false => tenant,
    }
}

fn key(tenant: &str) -> String {
    state::key("cost", "", &[tenant])
}
