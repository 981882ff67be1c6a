//! The table of test suites, and of the steps that build and install what they need.

use anyhow::{Context, Result, ensure};

use crate::javascript::{self as js, BACKENDS, DIALECTS, MCP, MODELS, Z3};
use crate::project::Project;
use crate::schedule::Lane::{self, Cargo, Download, Test, Wasm};
use crate::schedule::Task;
use crate::server::{self, RELEASE, SERVER, STORES};
use crate::{bench, build, conformance, native, sdks, setup};

type Run = fn(&Project) -> Result<()>;
type Needs = &'static [&'static str];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Step,
    Quick,
    Slow,
}

pub struct Entry {
    pub task: Task,
    kind: Kind,
    about: &'static str,
    /// Whether it has no time-out, and so can give way to those that do.
    pub is_patient: bool,
    pub run: Run,
}

const fn step(name: &'static str, lane: Lane, needs: Needs, run: Run) -> Entry {
    Entry {
        task: Task { name, lane, needs },
        kind: Kind::Step,
        about: "",
        is_patient: true,
        run,
    }
}

const fn quick(
    name: &'static str,
    about: &'static str,
    lane: Lane,
    needs: Needs,
    run: Run,
) -> Entry {
    Entry {
        kind: Kind::Quick,
        about,
        is_patient: false,
        ..step(name, lane, needs, run)
    }
}

const fn slow(
    name: &'static str,
    about: &'static str,
    lane: Lane,
    needs: Needs,
    run: Run,
) -> Entry {
    Entry {
        kind: Kind::Slow,
        ..quick(name, about, lane, needs, run)
    }
}

const fn patient(entry: Entry) -> Entry {
    Entry {
        is_patient: true,
        ..entry
    }
}

const TOOLS: &str = "install npm tools";
const CHROMIUM: &str = "install Chromium";
const REDIS: &str = "install Redis";
const PACKAGE: &str = "build package";
const COMPONENT: &str = "build component";
const GO_MODULE: &str = "build Go's wasm";
const COMMAND: &str = "build command";
const MACHINE_CODE: &str = "compile component";
const PYTHON_SDK: &str = "install Python SDK";
const WHEEL: &str = "build wheel";
const BENCH: &str = "build benchmark";
const OPA: &str = "build OPA";

/// In each lane the earlier entry starts first, so long ones come before short ones. Entries that
/// run at the same time must not write to the same place: what two of them share is a step.
#[rustfmt::skip]
pub const ALL: &[Entry] = &[
    // Ahead of the step that would refresh it.
    quick("go-wasm", "That Go's wasm is current", Wasm, &[], sdks::check_go_wasm),

    step(TOOLS, Download, &[], |it| setup::node_modules(&it.sh)),
    step(REDIS, Download, &[], setup::redis),
    step(CHROMIUM, Download, &[], |it| setup::chromium(&it.sh)),
    step(PACKAGE, Wasm, &[TOOLS], build::npm),
    step(COMPONENT, Wasm, &[TOOLS], build::component),
    step(GO_MODULE, Wasm, &[], build::go),
    step("build Rust tests", Cargo, &[], native::build_tests),
    step(COMMAND, Cargo, &[], |it| native::binary(it, "gatelatch").map(drop)),
    step(MACHINE_CODE, Cargo, &[COMPONENT], |it| native::compile_component(it).map(drop)),
    step(PYTHON_SDK, Download, &[GO_MODULE], |it| sdks::python_with_sdk(it).map(drop)),
    step(WHEEL, Download, &[GO_MODULE], build::python),
    step(OPA, Download, &[TOOLS], bench::build_opa),
    step("install for release", Download, &[], |it| setup::packages(&it.sh, RELEASE)),
    step("install for stores", Download, &[PACKAGE], |it| setup::with_tarball(&it.sh, STORES)),
    step("install for frameworks", Download, &[PACKAGE], js::install_frameworks),
    step("install for models", Download, &[PACKAGE], |it| setup::with_tarball(&it.sh, MODELS)),
    step("install for backends", Download, &[PACKAGE], |it| setup::with_tarball(&it.sh, BACKENDS)),
    step("install for z3", Download, &[PACKAGE], |it| setup::with_tarball(&it.sh, Z3)),
    step("install for dialects", Download, &[PACKAGE], |it| setup::with_tarball(&it.sh, DIALECTS)),
    step("install for mcp", Download, &[], |it| setup::packages(&it.sh, MCP)),
    step("install for server", Download, &[], |it| setup::packages(&it.sh, SERVER)),
    step("install promtool", Download, &[], server::promtool),
    step("build playground", Download, &[PACKAGE], build::playground),
    step(BENCH, Download, &[PACKAGE], bench::build),

    quick("rust", "The Rust crates", Cargo, &["build Rust tests", MACHINE_CODE, REDIS], native::test),
    patient(quick("lite-core", "The core, with the lite features", Cargo, &[], native::lite_core)),
    quick("npm", "The JavaScript API", Test, &[PACKAGE], |it| js::test(it, "npm/test")),
    quick("runtimes/node", "The cases, in Node", Test, &[PACKAGE], js::in_node),
    quick("docs", "The examples in the docs", Test, &[PACKAGE], |it| js::test(it, "tests/docs")),

    slow("replicas", "Servers that share a Redis", Cargo, &[COMMAND, REDIS], native::replicas),
    step("build in-process", Cargo, &[], native::build_in_process),
    slow("in-process", "Rego, Cedar and ML-DSA", Cargo, &["build in-process"], native::in_process),
    patient(slow("lint/rust", "rustfmt and clippy", Cargo, &[], native::lint)),
    slow("release", "That what a release offered and stored still works", Cargo, &["install for release", PACKAGE, COMMAND, PYTHON_SDK, REDIS], server::release),
    patient(slow("no-std", "The core, for a bare-metal target", Cargo, &[], native::no_std)),
    patient(slow("python-re", "Patterns, against Python's `re`", Cargo, &[], native::python_re)),
    patient(slow("packaging/install", "npm and cargo, from a git URL", Wasm, &[PACKAGE], js::install)),

    slow("go", "The Go SDK, under -race", Test, &[GO_MODULE, REDIS], sdks::test_go),
    slow("packaging/projects", "The tarball, in each runtime", Test, &[PACKAGE, CHROMIUM], js::projects),
    slow("python-frameworks", "The Python adapters, in each framework", Test, &[WHEEL], sdks::python_frameworks),
    slow("python", "The Python SDK", Test, &[PYTHON_SDK, COMMAND, REDIS], sdks::test_python),
    slow("hosts", "The cases, through every host", Test, &[PACKAGE, MACHINE_CODE, COMMAND, PYTHON_SDK, CHROMIUM], |it| conformance::run(it, &[])),
    slow("bench", "That the benchmark runs", Test, &[BENCH, OPA, MACHINE_CODE, COMMAND, GO_MODULE, CHROMIUM], |it| bench::run(it, &["--quick"])),
    slow("stores", "Every SDK on one Redis, and the edge", Test, &["install for stores", COMMAND, GO_MODULE, PYTHON_SDK, REDIS], server::stores),
    slow("py-install", "The wheel, and pip from git", Test, &[WHEEL], sdks::install_python),
    slow("web/playground", "The playground, in Chromium", Test, &["build playground", CHROMIUM], js::playground),
    slow("web/console", "The console, in Chromium", Test, &[TOOLS, COMMAND, CHROMIUM], js::console),
    slow("models", "The scope tiers, on a real model", Test, &["install for models"], |it| js::test(it, MODELS)),
    slow("frameworks", "The adapters, in each framework", Test, &["install for frameworks"], js::frameworks),
    slow("backends", "OPA and Cedar, on the real engines", Test, &["install for backends", OPA], |it| js::test(it, BACKENDS)),
    slow("z3", "Numeric invariants, against Z3", Test, &["install for z3"], |it| js::test(it, Z3)),
    slow("dialects", "Other spellings, against their SDK", Test, &["install for dialects"], |it| js::test(it, DIALECTS)),
    slow("server", "OpenAPI, metrics and traces", Test, &["install for server", "install promtool", COMMAND], server::test),
    slow("mcp", "The MCP proxy, with the official SDK", Test, &["install for mcp", COMMAND], |it| js::test_inside(it, MCP)),
    slow("runtimes/chromium", "The cases, in Chromium", Test, &[PACKAGE, CHROMIUM], js::in_chromium),
    slow("runtimes/workerd", "The cases, in workerd", Test, &[PACKAGE], js::in_workerd),
    slow("packaging/size", "The size budgets", Test, &[PACKAGE, COMPONENT], js::size),
    slow("lint/js", "Biome and tsc", Test, &[BENCH], js::lint),
    slow("lint/python", "ruff and mypy", Test, &[PYTHON_SDK], sdks::lint_python),
    slow("lint/go", "gofmt and go vet", Test, &[], sdks::lint_go),
];

pub fn find(name: &str) -> Result<&'static Entry> {
    let entry = ALL.iter().find(|entry| entry.task.name == name);
    entry.with_context(|| format!("there is no suite or step {name:?}"))
}

fn of_kind(kind: Kind) -> impl Iterator<Item = &'static Entry> {
    ALL.iter().filter(move |entry| entry.kind == kind)
}

/// The suites that these arguments name. `lint` stands for every `lint/…`.
pub fn choose(names: &[&str]) -> Result<Vec<&'static str>> {
    let names_of = |kind| of_kind(kind).map(|entry| entry.task.name);
    match names {
        [] => return Ok(names_of(Kind::Quick).collect()),
        ["--slow"] => return Ok(names_of(Kind::Slow).collect()),
        _ => {}
    }
    let mut chosen = Vec::new();
    for &name in names {
        let is_named = |suite: &&str| *suite == name || suite.split('/').next() == Some(name);
        let suites = names_of(Kind::Quick).chain(names_of(Kind::Slow));
        let named: Vec<_> = suites.filter(is_named).collect();
        ensure!(
            !named.is_empty(),
            "there is no suite {name:?}\n\n{}",
            list()
        );
        chosen.extend(named);
    }
    Ok(chosen)
}

pub fn list() -> String {
    let table = |kind| {
        let row = |entry: &Entry| format!("  {:<21}  {}\n", entry.task.name, entry.about);
        let mut rows: Vec<_> = of_kind(kind).map(row).collect();
        rows.sort();
        rows.concat()
    };
    let (quick, slow) = (table(Kind::Quick), table(Kind::Slow));
    format!("Quick suites:\n{quick}\nSlow suites:\n{slow}")
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;
    use crate::schedule::with_needs;

    fn checkout() -> &'static Path {
        Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
    }

    fn every_suite() -> Result<Vec<&'static str>> {
        Ok([choose(&[])?, choose(&["--slow"])?].concat())
    }

    #[test]
    fn the_quick_and_the_slow_suites_reach_every_entry() -> Result<()> {
        let all: Vec<_> = ALL.iter().map(|entry| &entry.task).collect();
        assert_eq!(with_needs(&all, &every_suite()?)?.len(), ALL.len());
        Ok(())
    }

    #[test]
    fn a_name_is_a_suite_or_a_group_and_never_a_step() -> Result<()> {
        assert_eq!(choose(&["web"])?, ["web/playground", "web/console"]);
        assert_eq!(choose(&["python", "lint/go"])?, ["python", "lint/go"]);
        assert!(choose(&["lin"]).is_err());
        assert!(choose(&[PACKAGE]).is_err());
        Ok(())
    }

    #[test]
    fn every_integration_has_a_suite_of_its_name() -> Result<()> {
        for folder in fs::read_dir(checkout().join("tests/integrations"))? {
            choose(&[&folder?.file_name().to_string_lossy()])?;
        }
        Ok(())
    }

    #[test]
    fn the_guide_names_every_suite() -> Result<()> {
        let guide = fs::read_to_string(checkout().join("CONTRIBUTING.md"))?;
        for suite in every_suite()? {
            assert!(guide.contains(&format!("`{suite}`")), "{suite}");
        }
        Ok(())
    }
}
