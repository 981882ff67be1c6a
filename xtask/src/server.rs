//! Tests the server with what it meets outside: Redis, Prometheus, a browser and workerd.

use std::path::PathBuf;

use anyhow::Result;
use xshell::cmd;

use crate::project::Project;
use crate::{build, setup};

fn binary(project: &Project) -> Result<PathBuf> {
    cmd!(project.sh, "cargo build --package=gatelatch-cli").run()?;
    Ok(project.target.join("debug/gatelatch"))
}

pub fn replicas(project: &Project) -> Result<()> {
    setup::redis(project)?;
    // They mostly wait.
    let test = cmd!(
        project.sh,
        "cargo test -p gatelatch-cli --test=replicas -- --test-threads=8"
    );
    Ok(test.run()?)
}

pub fn monitoring(project: &Project) -> Result<()> {
    let sh = &project.sh;
    binary(project)?;
    setup::unpacked(project, "promtool", "prometheus")?;
    let _tests = sh.push_dir("tests/integrations/server");
    cmd!(sh, "npm ci --ignore-scripts --prefer-offline").run()?;
    Ok(cmd!(sh, "node --test --test-reporter=spec").run()?)
}

pub fn console(project: &Project) -> Result<()> {
    let sh = &project.sh;
    setup::node_modules(sh)?;
    setup::chromium(sh)?;
    let test = cmd!(sh, "npm --prefix web run test:console");
    Ok(test.env("GATELATCH", binary(project)?).run()?)
}

pub fn stores(project: &Project) -> Result<()> {
    let sh = &project.sh;
    build::npm(project)?;
    binary(project)?;
    setup::redis(project)?;
    setup::with_tarball(sh, "tests/integrations/stores", "the Redis clients")?;
    let _tests = sh.push_dir("tests/integrations/stores");
    Ok(cmd!(sh, "node --test --test-reporter=spec").run()?)
}
