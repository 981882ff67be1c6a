//! The test suites. Each builds and installs what it needs, so each runs alone.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use xshell::cmd;

use crate::cross::{BARE_METAL, WASM};
use crate::project::Project;
use crate::{build, sdks, server, setup};

/// xtask is tested apart: in the same call, merged features would rebuild its dependencies.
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

/// A name, what it checks, and how.
type Suite = (&'static str, &'static str, fn(&Project) -> Result<()>);

const QUICK: &[Suite] = &[
    // First, since later suites refresh it.
    ("go-wasm", "That Go's wasm is current", sdks::check_go_wasm),
    ("rust", "The Rust crates, and the lite core", rust),
    ("npm", "The JavaScript API", npm),
    ("conformance", "The cases, in Node", conformance),
    ("docs", "The examples in the docs", docs),
];

const SLOW: &[Suite] = &[
    ("lint", "Formatters, linters and type checks", lint),
    ("no-std", "The core, for a bare-metal target", no_std),
    ("python-re", "Patterns, against Python's `re`", python_re),
    ("size", "The size budgets", size),
    ("chromium", "The cases, in Chromium", chromium),
    ("workerd", "The cases, in workerd", workerd),
    ("packaging", "The tarball, in each runtime", packaging),
    ("install", "npm and cargo, from a git URL", install),
    ("models", "The scope tiers, on a real model", models),
    ("frameworks", "The adapters, in each framework", frameworks),
    ("mcp", "The MCP proxy, with the official SDK", mcp),
    ("in-process", "Rego, Cedar and ML-DSA", in_process),
    ("backends", "OPA and Cedar, on the real engines", backends),
    ("z3", "Numeric invariants, against Z3", z3),
    ("dialects", "Other spellings, against their SDK", dialects),
    ("playground", "The playground, in Chromium", playground),
    ("replicas", "Servers that share a Redis", server::replicas),
    ("monitoring", "OpenAPI, metrics, traces", server::monitoring),
    ("console", "The console, in Chromium", server::console),
    ("stores", "npm on Redis, and at the edge", server::stores),
    ("python", "The Python SDK", sdks::test_python),
    (
        "py-install",
        "The wheel, and pip from git",
        sdks::install_python,
    ),
    (
        "py-adapters",
        "The Python frameworks",
        sdks::python_frameworks,
    ),
    ("go", "The Go SDK, under -race", sdks::test_go),
    ("hosts", "The cases, through every host", every_host),
    ("bench", "That the benchmark runs", quick_bench),
];

pub fn list() -> String {
    let table = |suites: &[Suite]| -> String {
        let row = |(name, about, _): &Suite| format!("  {name:<21}  {about}\n");
        suites.iter().map(row).collect()
    };
    let (quick, slow) = (table(QUICK), table(SLOW));
    format!("Quick suites:\n{quick}\nSlow suites:\n{slow}")
}

/// Runs every chosen suite, also after one has failed.
pub fn run(project: &Project, names: &[&str]) -> Result<()> {
    let mut report = String::new();
    let mut failed = Vec::new();
    for (name, _, run) in choose(names)? {
        eprintln!("==> test {name}");
        let start = Instant::now();
        let mut outcome = "ok";
        if let Err(error) = run(project) {
            eprintln!("error: {error:#}");
            failed.push(name);
            outcome = "FAILED";
        }
        let seconds = start.elapsed().as_secs();
        report += &format!("\n{name:<12} {outcome:<6} {seconds:>4} s");
    }
    println!("{report}");
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    Ok(())
}

fn choose(names: &[&str]) -> Result<Vec<Suite>> {
    let find = |name: &&str| {
        let suite = QUICK.iter().chain(SLOW).find(|suite| suite.0 == *name);
        let unknown = || format!("there is no suite {name:?}\n\n{}", list());
        suite.copied().with_context(unknown)
    };
    match names {
        [] => Ok(QUICK.to_vec()),
        ["--slow"] => Ok(SLOW.to_vec()),
        _ => names.iter().map(find).collect(),
    }
}

fn rust(project: &Project) -> Result<()> {
    build::component(project)?;
    let sh = &project.sh;
    cmd!(sh, "cargo test --package=xtask").run()?;
    cmd!(sh, "cargo test --no-fail-fast {PRODUCT...}").run()?;
    Ok(cmd!(sh, "cargo test {LITE_CORE...}").run()?)
}

fn npm(project: &Project) -> Result<()> {
    node_test(project, "npm/test", |_| true)
}

fn conformance(project: &Project) -> Result<()> {
    node_test(project, "tests/runtimes", |name| {
        !name.starts_with("chromium") && !name.starts_with("workerd")
    })
}

fn docs(project: &Project) -> Result<()> {
    node_test(project, "tests/docs", |_| true)
}

fn lint(project: &Project) -> Result<()> {
    let sh = &project.sh;
    let rustfmt = setup::cargo_with(sh, "fmt", "rustfmt", "rustfmt-web")?;
    rustfmt.args(["--all", "--check"]).run()?;
    for packages in [&["--workspace"][..], &LITE_CORE, &LITE_JS, &ANALYSIS_JS] {
        let clippy = setup::cargo_with(sh, "clippy", "clippy", "rust-web-clippy")?;
        let strictly = ["--all-targets", "--", "--deny=warnings"];
        clippy.args(packages).args(strictly).run()?;
    }

    let clippy = setup::cargo_with(sh, "clippy", "clippy", "rust-web-clippy")?;
    clippy
        .args(["--workspace", "--test=replicas", "--", "--deny=warnings"])
        .run()?;

    build::npm(project)?;
    cmd!(sh, "npm exec --no -- biome ci --error-on-warnings").run()?;
    cmd!(sh, "npm exec --no -- tsc --project npm").run()?;
    cmd!(sh, "npm exec --no -- tsc --project examples").run()?;
    cmd!(sh, "npm --prefix bench run build").run()?;

    sdks::lint_python(project)?;
    sdks::lint_go(project)
}

fn no_std(project: &Project) -> Result<()> {
    let check = BARE_METAL.cargo(project, "check")?;
    let features = ["--no-default-features", "--features=plan"];
    Ok(check.arg("--package=gatelatch-core").args(features).run()?)
}

fn python_re(project: &Project) -> Result<()> {
    let ignored = ["--test=python_re", "--", "--ignored"];
    Ok(cmd!(project.sh, "cargo test {PRODUCT...} {ignored...}").run()?)
}

fn size(project: &Project) -> Result<()> {
    build::component(project)?;
    node_test(project, "tests/integrations/packaging", |name| name == "size")
}

fn chromium(project: &Project) -> Result<()> {
    setup::chromium(&project.sh)?;
    node_test(project, "tests/runtimes", |name| name.starts_with("chromium"))
}

fn workerd(project: &Project) -> Result<()> {
    node_test(project, "tests/runtimes", |name| name.starts_with("workerd"))
}

fn packaging(project: &Project) -> Result<()> {
    setup::chromium(&project.sh)?;
    node_test(project, "tests/integrations/packaging", |name| {
        !["size", "install"].contains(&name)
    })
}

fn install(project: &Project) -> Result<()> {
    let outcome = node_test(project, "tests/integrations/packaging", |name| name == "install");
    // npm's clone built in our target directory, where its output could pass for a later edit's.
    let clean = WASM.cargo(project, "clean")?.arg("--profile=wasm");
    clean
        .arg("--package=gatelatch-core")
        .arg("--package=gatelatch-js")
        .run()?;
    outcome
}

fn models(project: &Project) -> Result<()> {
    build::npm(project)?;
    setup::transformers(&project.sh)?;
    node_test(project, "tests/integrations/models", |_| true)
}

fn frameworks(project: &Project) -> Result<()> {
    build::npm(project)?;
    let sh = &project.sh;
    let node = setup::frameworks(sh)?;
    let _frameworks = sh.push_dir("tests/integrations/frameworks");
    let no_telemetry = [
        ("LANGCHAIN_TRACING_V2", "false"),
        ("LANGSMITH_TRACING", "false"),
        ("MASTRA_TELEMETRY_DISABLED", "1"),
        ("OPENAI_AGENTS_DISABLE_TRACING", "1"),
    ];
    let test = cmd!(sh, "{node} --test --test-reporter=spec");
    Ok(test.envs(no_telemetry).run()?)
}

fn mcp(project: &Project) -> Result<()> {
    let sh = &project.sh;
    cmd!(sh, "cargo build --package=gatelatch-cli").run()?;
    let _tests = sh.push_dir("tests/integrations/mcp");
    cmd!(sh, "npm ci --ignore-scripts --prefer-offline").run()?;
    Ok(cmd!(sh, "node --test --test-reporter=spec filesystem.test.mjs").run()?)
}

fn in_process(project: &Project) -> Result<()> {
    let sh = &project.sh;
    let packages = [
        "--package=gatelatch-backends",
        "--package=gatelatch-cli",
        "--features=cedar,rego,gatelatch-cli/ml-dsa",
    ];
    cmd!(
        sh,
        "cargo test -p gatelatch-core --features=ml-dsa --test=ml_dsa"
    )
    .run()?;
    cmd!(sh, "cargo test {packages...}").run()?;
    let clippy = setup::cargo_with(sh, "clippy", "clippy", "rust-web-clippy")?;
    let strictly = ["--all-targets", "--", "--deny=warnings"];
    Ok(clippy.args(packages).args(strictly).run()?)
}

fn backends(project: &Project) -> Result<()> {
    build::npm(project)?;
    setup::backends(&project.sh)?;
    node_test(project, "tests/integrations/backends", |_| true)
}

fn z3(project: &Project) -> Result<()> {
    build::npm(project)?;
    setup::with_tarball(&project.sh, "tests/integrations/z3", "Z3")?;
    node_test(project, "tests/integrations/z3", |_| true)
}

fn dialects(project: &Project) -> Result<()> {
    build::npm(project)?;
    setup::with_tarball(&project.sh, "tests/integrations/dialects", "the TypeScript SDK")?;
    node_test(project, "tests/integrations/dialects", |_| true)
}

fn playground(project: &Project) -> Result<()> {
    build::playground(project)?;
    setup::chromium(&project.sh)?;
    cmd!(project.sh, "npm --prefix web run typecheck").run()?;
    Ok(cmd!(project.sh, "npm --prefix web test").run()?)
}

fn every_host(project: &Project) -> Result<()> {
    crate::conformance::run(project, &[])
}

fn quick_bench(project: &Project) -> Result<()> {
    bench(project, &["--quick"])
}

pub fn bench(project: &Project, args: &[&str]) -> Result<()> {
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

/// Builds the package, and runs each `NAME.test.mjs` in `folder` whose name is wanted.
fn node_test(project: &Project, folder: &str, is_wanted: fn(&str) -> bool) -> Result<()> {
    build::npm(project)?;
    let sh = &project.sh;
    let files: Vec<_> = (sh.read_dir(folder)?.iter())
        .filter_map(|file| file.file_name()?.to_str())
        .filter(|file| file.strip_suffix(".test.mjs").is_some_and(is_wanted))
        .map(|file| Path::new(folder).join(file))
        .collect();
    ensure!(!files.is_empty(), "{folder} has no tests for this suite");
    Ok(cmd!(sh, "node --test --test-reporter=spec {files...}").run()?)
}
