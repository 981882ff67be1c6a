//! Builds, tests and lints the Rust crates.

use std::path::PathBuf;

use anyhow::Result;
use xshell::{Cmd, cmd};

use crate::cross::BARE_METAL;
use crate::project::Project;
use crate::setup;

/// Cargo merges features over the packages that a call selects, and builds a dependency again for
/// each result. So every call selects these, and picks its targets by name. xtask stays apart, as
/// it is built already.
const PRODUCT: [&str; 2] = ["--workspace", "--exclude=xtask"];

const LITE_CORE: [&str; 3] = [
    "--package=gatelatch-core",
    "--no-default-features",
    "--features=yaml,lite-patterns",
];

const LITE_JS: [&str; 3] = [
    "--package=gatelatch-js",
    "--no-default-features",
    "--features=lite",
];

const ANALYSIS_JS: [&str; 3] = [
    "--package=gatelatch-js",
    "--no-default-features",
    "--features=analysis",
];

const IN_PROCESS: [&str; 6] = [
    "--package=gatelatch-backends",
    "--package=gatelatch-cli",
    "--package=gatelatch-mcp",
    "--package=gatelatch-native",
    "--package=gatelatch-server",
    "--features=gatelatch-cli/cedar,gatelatch-cli/rego,gatelatch-cli/ml-dsa",
];

const ML_DSA: [&str; 3] = [
    "--package=gatelatch-core",
    "--features=ml-dsa",
    "--test=ml_dsa",
];

/// Builds one of the workspace's programs from the dependencies that the tests use.
pub fn binary(project: &Project, name: &str) -> Result<PathBuf> {
    // `--examples` brings in the features of the tests' own dependencies, as `cargo test` does.
    cmd!(
        project.sh,
        "cargo build {PRODUCT...} --examples --bin={name}"
    )
    .run()?;
    Ok(project.target.join("debug").join(name))
}

/// Where `binary` leaves the `gatelatch` command.
pub fn command(project: &Project) -> PathBuf {
    project.target.join("debug/gatelatch")
}

pub fn build_tests(project: &Project) -> Result<()> {
    Ok(cmd!(project.sh, "cargo test --no-run {PRODUCT...}").run()?)
}

/// Fills wasmtime's cache, so that no two tests each spend minutes on the same machine code.
/// Returns the host's conformance driver, which does it.
pub fn compile_component(project: &Project) -> Result<PathBuf> {
    let driver = binary(project, "gatelatch-conformance")?;
    cmd!(project.sh, "{driver} --driver").stdin("").run()?;
    Ok(driver)
}

pub fn test(project: &Project) -> Result<()> {
    let sh = &project.sh;
    setup::redis(project)?;
    cmd!(sh, "cargo test --package=xtask").run()?;
    Ok(cmd!(sh, "cargo test --no-fail-fast {PRODUCT...}").run()?)
}

pub fn lite_core(project: &Project) -> Result<()> {
    Ok(cmd!(project.sh, "cargo test --no-fail-fast {LITE_CORE...}").run()?)
}

pub fn python_re(project: &Project) -> Result<()> {
    let ignored = ["--test=python_re", "--", "--ignored"];
    Ok(cmd!(project.sh, "cargo test {PRODUCT...} {ignored...}").run()?)
}

pub fn replicas(project: &Project) -> Result<()> {
    setup::redis(project)?;
    // They mostly wait.
    let replicas = ["--test=replicas", "--", "--test-threads=8"];
    Ok(cmd!(project.sh, "cargo test {PRODUCT...} {replicas...}").run()?)
}

pub fn build_in_process(project: &Project) -> Result<()> {
    in_process_with(project, "--no-run")
}

pub fn in_process(project: &Project) -> Result<()> {
    in_process_with(project, "--no-fail-fast")
}

fn in_process_with(project: &Project, flag: &str) -> Result<()> {
    for packages in [&ML_DSA[..], &IN_PROCESS] {
        // Its `gatelatch` has other features, so it must not replace the one that other suites
        // are running. What is compiled on the way is still shared, through the build directory.
        cmd!(project.sh, "cargo test {flag} {packages...}")
            .env("CARGO_TARGET_DIR", project.target.join("in-process"))
            .env("CARGO_BUILD_BUILD_DIR", &project.target)
            .run()?;
    }
    Ok(())
}

pub fn no_std(project: &Project) -> Result<()> {
    let check = BARE_METAL.cargo(project, "check")?;
    let features = ["--no-default-features", "--features=plan"];
    Ok(check.arg("--package=gatelatch-core").args(features).run()?)
}

pub fn lint(project: &Project) -> Result<()> {
    let rustfmt = setup::cargo_with(&project.sh, "fmt", "rustfmt", "rustfmt-web")?;
    rustfmt.args(["--all", "--check"]).run()?;
    let strictly = ["--", "--deny=warnings"];
    let workspace = &["--workspace"][..];
    for packages in [workspace, &LITE_CORE, &LITE_JS, &ANALYSIS_JS, &IN_PROCESS] {
        let clippy = clippy(project)?.args(packages).arg("--all-targets");
        clippy.args(strictly).run()?;
    }
    let replicas = clippy(project)?.args(workspace).arg("--test=replicas");
    Ok(replicas.args(strictly).run()?)
}

fn clippy(project: &Project) -> Result<Cmd<'_>> {
    setup::cargo_with(&project.sh, "clippy", "clippy", "rust-web-clippy")
}
