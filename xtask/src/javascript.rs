//! Tests and lints the npm package, and the pages in web/.

use std::path::Path;

use anyhow::{Result, ensure};
use xshell::cmd;

use crate::cross::WASM;
use crate::project::Project;
use crate::{native, setup};

pub const BACKENDS: &str = "tests/integrations/backends";
pub const DIALECTS: &str = "tests/integrations/dialects";
pub const FRAMEWORKS: &str = "tests/integrations/frameworks";
pub const MCP: &str = "tests/integrations/mcp";
pub const MODELS: &str = "tests/integrations/models";
pub const PACKAGING: &str = "tests/integrations/packaging";
pub const Z3: &str = "tests/integrations/z3";
pub const RUNTIMES: &str = "tests/runtimes";

/// Runs each `NAME.test.mjs` in `folder`.
pub fn test(project: &Project, folder: &str) -> Result<()> {
    test_some(project, folder, |_| true)
}

pub fn test_some(project: &Project, folder: &str, is_wanted: fn(&str) -> bool) -> Result<()> {
    let sh = &project.sh;
    let files: Vec<_> = (sh.read_dir(folder)?.iter())
        .filter_map(|file| file.file_name()?.to_str())
        .filter(|file| file.strip_suffix(".test.mjs").is_some_and(is_wanted))
        .map(|file| Path::new(folder).join(file))
        .collect();
    ensure!(!files.is_empty(), "{folder} has no tests for this suite");
    Ok(cmd!(sh, "node --test --test-reporter=spec {files...}").run()?)
}

/// For tests that run in their own folder.
pub fn test_inside(project: &Project, folder: &str) -> Result<()> {
    let _tests = project.sh.push_dir(folder);
    test(project, ".")
}

pub fn in_node(project: &Project) -> Result<()> {
    test_some(project, RUNTIMES, |name| {
        !name.starts_with("chromium") && !name.starts_with("workerd")
    })
}

pub fn in_chromium(project: &Project) -> Result<()> {
    setup::chromium(&project.sh)?;
    test_some(project, RUNTIMES, |name| name.starts_with("chromium"))
}

pub fn in_workerd(project: &Project) -> Result<()> {
    test_some(project, RUNTIMES, |name| name.starts_with("workerd"))
}

pub fn size(project: &Project) -> Result<()> {
    project.refuse_draft("a size budget")?;
    test_some(project, PACKAGING, |name| name == "size")
}

pub fn projects(project: &Project) -> Result<()> {
    setup::chromium(&project.sh)?;
    test_some(project, PACKAGING, |name| {
        !["size", "install"].contains(&name)
    })
}

pub fn install(project: &Project) -> Result<()> {
    project.refuse_draft("an install from git")?;
    let outcome = test_some(project, PACKAGING, |name| name == "install");
    // npm's clone built in our target directory, where its output could pass for a later edit's.
    let clean = WASM.cargo(project, "clean")?.arg("--profile=wasm");
    let packages = ["--package=gatelatch-core", "--package=gatelatch-js"];
    clean.args(packages).run()?;
    outcome
}

/// Installs the agent frameworks, and the Node 22 that they need.
pub fn install_frameworks(project: &Project) -> Result<()> {
    let sh = &project.sh;
    setup::with_tarball(sh, FRAMEWORKS)?;
    let _frameworks = sh.push_dir(FRAMEWORKS);
    if !sh.path_exists("node_modules/node/bin/node") {
        // The only install script that runs: it fetches this platform's binary from npm.
        cmd!(sh, "npm rebuild node --ignore-scripts=false").run()?;
    }
    Ok(())
}

pub fn frameworks(project: &Project) -> Result<()> {
    let sh = &project.sh;
    let _frameworks = sh.push_dir(FRAMEWORKS);
    let node = sh.current_dir().join("node_modules/node/bin/node");
    let no_telemetry = [
        ("LANGCHAIN_TRACING_V2", "false"),
        ("LANGSMITH_TRACING", "false"),
        ("MASTRA_TELEMETRY_DISABLED", "1"),
        ("OPENAI_AGENTS_DISABLE_TRACING", "1"),
    ];
    let test = cmd!(sh, "{node} --test --test-reporter=spec");
    Ok(test.envs(no_telemetry).run()?)
}

pub fn playground(project: &Project) -> Result<()> {
    setup::chromium(&project.sh)?;
    cmd!(project.sh, "npm --prefix web run typecheck").run()?;
    Ok(cmd!(project.sh, "npm --prefix web test").run()?)
}

pub fn console(project: &Project) -> Result<()> {
    setup::chromium(&project.sh)?;
    let test = cmd!(project.sh, "npm --prefix web run test:console");
    Ok(test.env("GATELATCH", native::command(project)).run()?)
}

/// The benchmark's types are checked when it is built.
pub fn lint(project: &Project) -> Result<()> {
    let sh = &project.sh;
    cmd!(sh, "npm exec --no -- biome ci --error-on-warnings").run()?;
    cmd!(sh, "npm exec --no -- tsc --project npm").run()?;
    Ok(cmd!(sh, "npm exec --no -- tsc --project examples").run()?)
}
