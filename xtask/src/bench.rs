//! Builds and runs the benchmark.

use anyhow::Result;
use xshell::cmd;

use crate::project::Project;
use crate::{build, setup};

pub fn run(project: &Project, args: &[&str]) -> Result<()> {
    project.refuse_draft("the benchmark")?;
    let sh = &project.sh;
    build::npm(project)?;
    if !args.contains(&"--no-peers") {
        build::component(project)?;
        setup::chromium(sh)?;
        setup::program(sh, "wrk", "wrk")?;
    }
    let bench = sh.current_dir().join("bench");
    // A path among the arguments is relative to where the user is.
    let _caller = sh.push_dir(&project.caller);
    Ok(cmd!(sh, "npm --prefix {bench} --silent start -- {args...}").run()?)
}

pub fn build(project: &Project) -> Result<()> {
    Ok(cmd!(project.sh, "npm --prefix bench run build").run()?)
}

/// The tests of the backends use the benchmark's OPA.
pub fn build_opa(project: &Project) -> Result<()> {
    setup::go()?;
    let script = "import { opa } from './bench/src/tools.ts'; opa();";
    Ok(cmd!(
        project.sh,
        "node --import=tsx --input-type=module --eval {script}"
    )
    .run()?)
}
