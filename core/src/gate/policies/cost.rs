//! `cost-ceiling`, and the spending that the host reports.

use crate::{
    gate::{
        model::{
            call::DEFAULT_TENANT,
            texts::{decimal, fixed, shown},
        },
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::shape,
        },
        state::{self, Change, Keep, Transaction},
    },
    prelude::*,
};

policy_type! {
    TYPE = "cost-ceiling", Takes::Keys(KEYS, read), is_limit;
    gives |it| {
        CostCeiling: it.number(&BUDGET) > 0.0 || it.states_above_0(CEILING.name()),
    }
}

keys! { KEYS:
    /// What a tenant may spend in 30 days. The default, {}, is off.
    may BUDGET "budget-usd": Dollars = 0.0;
    /// Another name for `budget-usd`.
    may CEILING "ceiling-dollars": Dollars;
}

shape! {
    Dollars -> f64, Amount,
    |key, settings| settings.float(key, "a number, 0 or more", |usd| usd >= 0.0)
}

/// Counts the tenants, and expires when all their counters do.
const LEDGER: &str = "cost-ledger";
const PERIOD_MS: i64 = 30 * 86_400_000;
const MOST_TENANTS: f64 = 10_000.0;

struct CostCeiling {
    budget: f64,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    if BUDGET.is_given(settings) && CEILING.is_given(settings) {
        let message = format!("`{}` means `{}`", CEILING.name(), BUDGET.name());
        CEILING.refuse(settings, &message, "keep one");
    }
    let budget = match BUDGET.is_given(settings) {
        true => BUDGET.of(settings),
        false => CEILING.stated(settings).unwrap_or(BUDGET.default),
    };
    Some(Box::new(CostCeiling { budget }))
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
