//! `bench-limits WASM PLACE`: the runner that src/limits/sdk.ts describes, for the wasmtime host.

use std::time::Instant;
use std::{env, fs, io};

use gatelatch_bench::Result;
use gatelatch_wasmtime::{Gate, GateOptions, Policies, RunError, Runtime};
use serde_json::{Value, json};

fn memory(key: &str) -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let (_, rest) = status
        .split_once(key)
        .ok_or("the status has no such line")?;
    let kibibytes = rest.split_whitespace().next().unwrap_or_default();
    Ok(1024 * kibibytes.parse::<u64>()?)
}

fn unless_denied(ran: std::result::Result<Value, RunError<io::Error>>) -> Result<Option<Value>> {
    match ran {
        Err(RunError::Denied(_)) => Ok(None),
        ran => Ok(Some(ran?)),
    }
}

fn main() -> Result<()> {
    let is_result = env::args().nth(2).ok_or("name the place")? == "result";
    let before = memory("VmRSS:")?;
    let input: Value = serde_json::from_slice(&fs::read("input.json")?)?;
    let input_bytes = memory("VmRSS:")?.saturating_sub(before);

    let runtime = Runtime::open(env::args_os().nth(1).ok_or("name the component")?)?;
    let policies = Policies::default().file("tools.json").file("chain.json");
    let gate = Gate::new(&runtime, policies, GateOptions::default())?;
    let session = gate.session(&json!({}))?;
    let ordinary = json!({"tool_name": "save", "arguments": {}});
    let (mut call, mut result) = (ordinary.clone(), json!("saved"));
    match is_result {
        true => result = input,
        false => call["arguments"] = input,
    }

    // The tool only borrows its arguments, so it writes them out, and that time is taken off.
    let start = Instant::now();
    let mut in_tool = std::time::Duration::ZERO;
    let returned = unless_denied(session.run(&call, |running| {
        let start = Instant::now();
        if !is_result {
            save(&running.call()["arguments"])?;
        }
        in_tool = start.elapsed();
        Ok(result)
    }))?;
    let ns = (start.elapsed() - in_tool).as_nanos();
    let next = unless_denied(session.run(&ordinary, |_| Ok(json!("saved"))))?;
    let outcome = json!({
        "ns": ns,
        "servesNext": next == Some(json!("saved")),
        "peakBytes": memory("VmHWM:")?,
        "inputBytes": input_bytes,
    });
    if let (true, Some(returned)) = (is_result, returned) {
        save(&returned)?;
    }
    println!("{outcome}");
    Ok(())
}

fn save(passed: &Value) -> io::Result<()> {
    let mut file = io::BufWriter::new(fs::File::create("passed.json")?);
    serde_json::to_writer(&mut file, passed)?;
    io::Write::flush(&mut file)
}
