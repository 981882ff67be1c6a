//! Runs the chain on one request.

mod agents;
pub(super) mod command;
pub(super) mod record;
pub(super) mod review;

use crate::{
    decision::Decision,
    gate::{
        load::Gate,
        model::{
            ByKind, Ending, Finding, Holdback, Outcome, Question, Request, Ruling, Stage, Step,
            call::Call, callee,
        },
        policies::{kill_switch, scope},
        policy::{Stop, link::Link, scene::Scene, store_full},
        state::{self, Change, Keep, Store, Transaction},
    },
    limits,
    names::Action,
    prelude::*,
    value::Value,
};

pub(crate) type Clock<'a> = dyn FnMut() -> f64 + 'a;

impl Gate {
    /// Decides one stage of one call. `clock` gives milliseconds from any start, and only times
    /// the policies for the record.
    pub fn decide(
        &mut self,
        request: &Request<'_>,
        store: &mut Store,
        clock: &mut dyn FnMut() -> f64,
    ) -> Step {
        let mut call = match Call::new(request.call, request.stage.result()) {
            Ok(call) => call,
            Err(cause) => return Step::Done(Ruling::error_deny(cause).into()),
        };
        // Not once it is admitted: it must then get as far as freeing its slots.
        if self.traits.reads_arguments
            && (request.stage.is_before() || matches!(request.stage, Stage::Result(_)))
            && let Err(cause) = call.check_arguments_are_plain(request.call)
        {
            return Step::Done(Ruling::error_deny(cause).into());
        }
        let options = self.options;
        store.share_clock(&mut self.clock, request.unix_ms);
        let (oversight, mut state) = (
            &self.traits.oversight,
            Transaction::new(store, request.unix_ms),
        );
        let actor = oversight.caller(&call, request.stage.is_before(), &mut state);
        let timeouts_ms = [
            self.traits.timeout_ms(call.tool.is_some()),
            oversight.timeout_ms(&actor),
        ];
        let mut scene = Scene {
            timeout_ms: timeouts_ms.into_iter().flatten().min(),
            request,
            options: &options,
            call,
            state,
            actor,
            is_excused: false,
            alerts: Vec::new(),
            policy: self.links[0].identity.clone(),
            counted: Vec::new(),
            counts: ByKind::default(),
            hides_pii: self.traits.finds_pii,
            waited_ms: 0.0,
            notes: Vec::new(),
            events: Vec::new(),
        };
        let mut ruling = self.rule(&mut scene, clock);
        if let Ok(ruling) = &mut ruling {
            self.observe(ruling, &mut scene);
            ruling.trust = self
                .traits
                .oversight
                .is_watched
                .then_some(scene.actor.trust);
            if scene.call.callee.is_some() && request.stage.is_before() && !ruling.decision.allowed
            {
                let reason = &mut ruling.decision.reason;
                *reason = format!("{}{reason}", callee::DENIED).into();
            }
        }
        let is_over = match request.stage {
            Stage::Partial(_) => ruling.as_ref().is_ok_and(|it| !it.decision.allowed),
            stage => matches!(stage, Stage::End(_) | Stage::Abort(_)),
        };
        for link in self.links.iter().filter(|_| is_over) {
            link.policy.free_slots(&link.identity.name, &mut scene);
        }
        let has_effect =
            !matches!(request.stage, Stage::Preview) && !request.circumstances.is_tentative;
        match (scene.state.take_missing(), ruling) {
            (Some(keys), _) => Step::Fetch(keys),
            (None, Err(question)) => {
                if has_effect {
                    scene.state.commit(Keep::AtOnce);
                }
                Step::Ask(*question)
            }
            (None, Ok(mut ruling)) if !has_effect => {
                ruling.events.clear();
                Step::Done(ruling)
            }
            (None, Ok(ruling)) => {
                scene.state.commit(if ruling.decision.allowed {
                    Keep::IfAllowed
                } else {
                    Keep::Always
                });
                Step::Done(ruling)
            }
        }
    }

    /// Why this call may not go on: the kill switch is armed, or one of its agents is barred.
    pub(in crate::gate) fn bar(
        &self,
        call: &Value,
        unix_ms: i64,
        store: &mut Store,
    ) -> Option<String> {
        let mut state = Transaction::new(store, unix_ms);
        kill_switch::armed_for(&mut state).or_else(|| {
            let call = Call::new(call, None).ok()?;
            self.traits.oversight.caller(&call, false, &mut state).bar
        })
    }

    fn rule(
        &mut self,
        scene: &mut Scene<'_>,
        clock: &mut Clock<'_>,
    ) -> Result<Box<Ruling>, Box<Question>> {
        if let Stage::Abort(ending) = scene.stage() {
            return Ok(aborted(ending, scene).into());
        }
        if !self.has_room_for_agent(scene) {
            return Ok(Ruling::new(Outcome::Deny, store_full()).into());
        }
        let mut request_scope = match scope::of_request(scene) {
            Ok(link) => link,
            Err(cause) => return Ok(Ruling::error_deny(scene.masked(&cause)).into()),
        };
        let needs_counts =
            self.traits.counts && (scene.stage().is_before() || self.traits.reads_result);
        let session = needs_counts.then(|| read_counts(scene));
        let mut findings = self.findings(request_scope.as_mut(), scene, clock)?;
        let mut ruling = match self.conclude(&mut findings, session, scene) {
            Ok(ruling) => ruling,
            Err(Stop::Ask(question)) => return Err(question),
            Err(Stop::Error(cause)) => Ruling::error_deny(scene.masked(&cause)),
            Err(Stop::StoreFull) => Ruling::new(Outcome::Deny, store_full()),
        };
        ruling.findings = findings;
        if self.options.include_context || self.traits.audits_fully {
            ruling.context = Some(record::loggable(scene, self.may_hide_more(&ruling)));
        }
        if ruling.decision.allowed {
            self.instruct(&mut ruling, request_scope.as_ref(), scene);
        }
        Ok(ruling.into())
    }

    /// What each policy says, up to the first that denies.
    fn findings(
        &mut self,
        request_scope: Option<&mut Link>,
        scene: &mut Scene<'_>,
        clock: &mut Clock<'_>,
    ) -> Result<Vec<Finding>, Box<Question>> {
        let mut findings = Vec::with_capacity(self.links.len());
        let (kill_switch, others) = self.links.split_at_mut(1);
        let links = kill_switch.iter_mut().chain(request_scope).chain(others);
        let (stage, mut started) = (scene.stage(), clock());
        for link in links.filter(|link| link.is_active(stage)) {
            let mut finding = link.judge(scene)?;
            let finished = clock();
            finding.ms += finished - core::mem::replace(&mut started, finished);
            let denies = finding.says(Outcome::Deny);
            findings.push(finding);
            if denies {
                break;
            }
        }
        Ok(findings)
    }

    fn conclude(
        &self,
        findings: &mut [Finding],
        session: Option<String>,
        scene: &mut Scene<'_>,
    ) -> Result<Ruling, Stop> {
        if let Some(key) = session.filter(|_| scene.stage().is_before()) {
            self.count_call(
                key,
                findings.last().is_some_and(|it| it.says(Outcome::Deny)),
                scene,
            )?;
        }
        if let Some(Finding {
            decision: Some(denial),
            ..
        }) = findings.last().filter(|it| it.says(Outcome::Deny))
        {
            return Ok(Ruling::new(Outcome::Deny, denial.clone()));
        }
        Ok(review::settle(findings, scene)?.unwrap_or_else(|| self.admission(findings)))
    }

    fn count_call(&self, key: String, is_denied: bool, scene: &mut Scene<'_>) -> Result<(), Stop> {
        let expires = scene.state.after(self.options.session_idle_ms);
        if is_denied {
            // A session that keeps being refused is not idle, and must not get a new budget.
            if scene.state.read(&key).exists() {
                scene
                    .state
                    .change(key, Change::Keep { expires }, Keep::Always);
            }
            return Ok(());
        }
        let is_tool = scene.call.tool.is_some();
        let is_enforced = |link: &Link| !link.wrappers.is_dry_run && link.policy.traits().counts;
        match scene.count(key, Change::Call { is_tool, expires }, Keep::IfAllowed) {
            Err(Stop::StoreFull) if !self.links.iter().any(is_enforced) => Ok(()),
            counted => counted,
        }
    }

    /// The last rewrite explains the decision, else the last advice, else the rules.
    fn admission(&self, findings: &[Finding]) -> Ruling {
        let last = |outcome| {
            findings
                .iter()
                .rfind(|it| it.says(outcome) && it.decision.is_some())
        };
        let order = [
            Outcome::Transform,
            Outcome::Prefer,
            Outcome::Review,
            Outcome::Admit,
        ];
        let Some(Finding {
            outcome,
            decision: Some(decision),
            ..
        }) = order.into_iter().find_map(last)
        else {
            return Ruling::new(Outcome::Admit, self.plain_admission.clone());
        };
        let mut ruling = Ruling::new(*outcome, decision.clone());
        if *outcome == Outcome::Review {
            let decision = &mut ruling.decision;
            decision.reason = format!("Approved: {}", decision.reason).into();
            (ruling.outcome, decision.allowed, decision.action) =
                (Outcome::Admit, true, Action::Allow);
        }
        let mut decisions = findings
            .iter()
            .filter(|it| !it.is_dry_run)
            .flat_map(|it| &it.decision);
        if decisions.any(|decision| decision.action == Action::Audit) {
            ruling.decision.action = Action::Audit;
        }
        let advice = last(Outcome::Prefer).and_then(|finding| finding.notes.first());
        ruling.preferred = advice.and_then(|(_, text)| text.as_text()).map(Into::into);
        ruling
    }

    /// Whether a custom policy, which may redact, has not had its turn at the text.
    fn may_hide_more(&self, ruling: &Ruling) -> bool {
        self.links
            .iter()
            .filter(|it| it.policy.traits().is_custom)
            .any(|link| {
                let own = ruling.findings.iter().find(|it| it.policy == link.identity);
                own.is_none_or(|it| {
                    it.outcome == Outcome::Deny || (it.is_dry_run && it.outcome != Outcome::Admit)
                })
            })
    }

    /// Adds what the host needs to go on with a call that is allowed.
    fn instruct(&self, ruling: &mut Ruling, request_scope: Option<&Link>, scene: &mut Scene<'_>) {
        let stage = scene.stage();
        if stage.is_before() && scene.call.action().is_none() {
            let links = request_scope.into_iter().chain(&self.links);
            scope::add_preambles(
                links.filter(|link| !link.wrappers.is_dry_run),
                &mut scene.call,
            );
        }
        ruling.call = scene
            .call
            .is_rewritten
            .then(|| Value::Map(scene.call.take_in_given_form()));
        ruling.events = core::mem::take(&mut scene.events);
        if let Some(Cow::Owned(result)) = scene.call.result.take() {
            ruling.result = Some(result);
        }
        match stage {
            Stage::Begin => ruling.timeout_ms = scene.timeout_ms,
            Stage::Partial(text) => ruling.holdback = Some(self.holdback(text)),
            _ => {}
        }
    }

    fn holdback(&self, text: &Value) -> Holdback {
        let text = text.as_text().unwrap_or_default();
        let tail = text.char_indices().rev().take(self.options.hold_back);
        Holdback {
            held: text[tail.last().map_or(text.len(), |(at, _)| at)..].into(),
            next_check: limits::STREAM_CHECK_CHARS
                .max(text.len() / limits::STREAM_CHECKS_PER_DOUBLING),
        }
    }
}

/// A call that the gate itself stopped is denied. One that failed is only recorded.
fn aborted(ending: Ending, scene: &mut Scene<'_>) -> Ruling {
    let denial = match ending {
        Ending::Error | Ending::Cancelled => {
            let decision = Decision::new(Action::Allow, "The call gave no result");
            return Ruling::new(Outcome::Admit, decision);
        }
        Ending::Timeout => {
            let timeout_ms = scene.request.circumstances.timeout_ms.or(scene.timeout_ms);
            let seconds = timeout_ms.unwrap_or_default() / 1000;
            let reason = format!("The call ran past its time-out of {seconds} s");
            Decision {
                matched_rule: Some("timeout_seconds".into()),
                ..Decision::new(Action::Deny, &reason)
            }
        }
        Ending::Killed => {
            let reason = kill_switch::reason(scene);
            Decision {
                policy_name: Some(scene.policy.name.clone()),
                ..Decision::new(
                    Action::Deny,
                    reason.as_deref().unwrap_or("The call was killed"),
                )
            }
        }
    };
    Ruling::new(Outcome::Deny, denial)
}

pub(crate) fn session_key(id: Option<&str>) -> String {
    state::key("session", "", &[id.unwrap_or_default()])
}

/// Gives the key of the session's counts.
fn read_counts(scene: &mut Scene<'_>) -> String {
    let key = session_key(scene.call.id_text("session_id").as_deref());
    scene.counts = scene.state.calls(&key);
    if !scene.stage().is_before() {
        // By now the call has counted itself.
        let own = scene.counts.of_mut(scene.call.tool.is_some());
        *own = (*own - 1.0).max(0.0);
    }
    key
}
