//! `gatelatch hook`: answers a coding agent's `PreToolUse` hook.

use std::io::{self, Write};
use std::{panic, path::PathBuf, process, thread, time::Duration};

use gatelatch_core::gate::Outcome;
use gatelatch_core::gate::life::{Event, Finish, Intent, Opening, Ticket};
use gatelatch_core::{Map, Value, escape_controls};
use gatelatch_native::{
    input::Input,
    json_text::{Json, field, fold},
    report, session,
    state_file::StateFile,
};

use crate::{Exit, output};

const EVENT: &str = "PreToolUse";

/// The only exit code that blocks. After any other failure, the agent runs the tool.
const BLOCK: Exit = Exit::BadInput;

/// An agent also runs the tool if it tires of waiting.
const DEADLINE: Duration = Duration::from_secs(25);

/// Answer a coding agent's PreToolUse hook, on standard input and output
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 once it has answered, and with 2, which blocks the call, on any error."
)]
pub struct Hook {
    #[command(flatten)]
    options: session::Options,
    /// Keep budgets and rates in this file; without it, every call is a first call
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
}

impl Hook {
    pub fn run(&self) -> Result<Exit, String> {
        panic::set_hook(Box::new(|panic| block(&panic.to_string())));
        thread::spawn(|| {
            thread::sleep(DEADLINE);
            block(&format!("there was no decision within {DEADLINE:?}"));
        });

        let input = Input::json("input", "-".as_ref()).content;
        let Some(mut judge) = self.options.judge(self.state.clone().map(StateFile)) else {
            return Ok(BLOCK);
        };
        let read = input.map_err(|why| why.to_string());
        let (mut ticket, event) = match read.and_then(|it| self.read_call(&it)) {
            Ok(ticket) => (ticket, Event::Wake),
            Err(why) => (
                Ticket::open(Opening::new(Intent::Check, session::random(), Value::Null)),
                Event::Fault(format!("cannot read the hook's input: {why}")),
            ),
        };
        let finish = judge.advance(&mut ticket, event).finish;
        // A review goes to a person, who could let it run with no record.
        let Some(finish) = finish.filter(|it| !it.decision.error && !judge.has_log_failed) else {
            return Ok(BLOCK);
        };
        let answer = output::printable_json(&answer(ticket.call(), &finish).to_json());
        writeln!(io::stdout(), "{answer}").map_err(|why| format!("cannot answer: {why}"))?;
        Ok(Exit::Allowed)
    }

    fn read_call(&self, input: &[u8]) -> Result<Ticket, String> {
        let input = Json::new(input)?;
        input.check_size()?;
        input.check_keys(fold)?;
        let text = |key| input.get(key).and_then(Json::text);
        if text("hook_event_name").as_deref() != Some(EVENT) {
            return Err(format!("`hook_event_name` is not {EVENT}"));
        }
        let tool = text("tool_name").ok_or("`tool_name` is not text")?;
        let arguments = input.get("tool_input").filter(|it| it.is_object());
        let arguments = arguments.ok_or("`tool_input` is not an object")?.value()?;
        let mut fields = vec![("tool_name", tool.into()), ("arguments", arguments)];
        for key in ["cwd", "permission_mode", "agent_type"] {
            fields.extend(text(key).map(|value| (key, value.into())));
        }
        let session = self
            .options
            .session(&text("session_id").unwrap_or_default())?;
        Ok(session.open(Intent::Check, Value::Map(fields.into_iter().collect())))
    }
}

fn answer(call: &Value, finish: &Finish) -> Value {
    let reviewed = finish
        .review
        .as_ref()
        .and_then(|review| field(review, "call"));
    let rewritten = finish
        .call
        .as_ref()
        .or(reviewed)
        .and_then(|it| field(it, "arguments"));
    let rewritten = rewritten.filter(|it| Some(*it) != field(call, "arguments"));
    let is_allowed = finish.decision.allowed;
    // In any other mode, an "ask" might be answered without a person.
    let mode = field(call, "permission_mode").and_then(Value::as_text);
    let can_ask = matches!(mode, None | Some("default" | "acceptEdits" | "plan"));
    let decision = match rewritten {
        // "allow" would skip the agent's own permission prompts, so say nothing.
        None if is_allowed => return Value::Map(Map::default()),
        // `updatedInput` is only sure to be used along with "allow" or "ask".
        _ if is_allowed || (finish.outcome == Outcome::Review && can_ask) => "ask",
        _ => "deny",
    };
    let reason = escape_controls(finish.decision.reason.trim_end());
    let mut output = Map::from_iter([
        ("hookEventName", Value::from(EVENT)),
        ("permissionDecision", decision.into()),
        ("permissionDecisionReason", reason.into()),
    ]);
    if let (Some(arguments), "ask") = (rewritten, decision) {
        output.insert("updatedInput", arguments.clone());
    }
    Value::Map(Map::from_iter([("hookSpecificOutput", Value::Map(output))]))
}

fn block(why: &str) {
    report::error(why, None);
    process::exit(BLOCK as i32);
}
