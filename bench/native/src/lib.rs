//! The engine's side of the line protocol in `bench/src/job.ts`.

use std::hint::black_box;
use std::time::{Duration, Instant};
use std::{env, fs, io};

use serde::{Deserialize, Serialize};
use serde_json::json;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Deserialize)]
pub struct Job {
    pub yaml: String,
    contexts: Vec<serde_json::Value>,
}

impl Job {
    /// Reads the file that the last argument names.
    pub fn from_args() -> Result<Self> {
        let path = env::args_os().skip(1).last().ok_or("name a job file")?;
        Ok(serde_json::from_slice(&fs::read(path)?)?)
    }

    /// Each context as JSON.
    pub fn contexts(&self) -> Vec<String> {
        self.contexts.iter().map(ToString::to_string).collect()
    }
}

#[derive(Serialize)]
pub struct Answer {
    pub allowed: bool,
    /// For an error deny its reason, so that it cannot pass for a denying default.
    pub rule: Option<String>,
}

/// Times `decide` over the inputs, as many times over as each line of standard input says.
pub fn serve<Input, Decision>(
    load_time: Duration,
    inputs: &[Input],
    mut decide: impl FnMut(&Input) -> Decision,
    read: impl Fn(Decision) -> Answer,
) -> Result<()> {
    let mut decisions = Vec::with_capacity(inputs.len());
    for line in io::stdin().lines() {
        let passes: u32 = line?.parse()?;
        let start = Instant::now();
        for _ in 0..passes {
            decisions.clear();
            decisions.extend(black_box(inputs).iter().map(&mut decide));
            black_box(&decisions);
        }
        let ns = start.elapsed().as_nanos();
        let answers: Vec<_> = decisions.drain(..).map(&read).collect();
        let reply = json!({ "ns": ns, "loadNs": load_time.as_nanos(), "answers": answers });
        println!("{reply}");
    }
    Ok(())
}
