//! Builds, tests and measures Gatelatch. Each command installs what it needs.

mod bench;
mod build;
mod conformance;
mod cross;
mod javascript;
mod native;
mod project;
mod runner;
mod schedule;
mod sdks;
mod server;
mod setup;
mod suites;
mod wasm;

use std::env;
use std::process::ExitCode;

use anyhow::Result;
use xshell::cmd;

use crate::project::Project;

const USAGE: &str = "\
Usage: cargo xtask COMMAND

  demo                   Print decisions for an example policy through the npm package
  build [PART]           Build npm, component, python or playground into dist/ (default: all)
  build full             Build only the main entry and the adapters, into npm/dist/
  build go               Refresh the wasm that is committed for Go and Python
  test [SUITE]...        Run the named suites side by side (default: the quick ones)
  test --slow            Run the slow suites
  conformance [ARG]...   Run the cases through every host, and print one table
  bench [ARG]...         Build, then run the benchmark with these arguments

With GATELATCH_DRAFT=1, wasm is built quickly, without LTO or wasm-opt. It is not fit to ship.
";

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    Project::open()
        .and_then(|project| run(&project, &args))
        .unwrap_or_else(|error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        })
}

fn run(project: &Project, args: &[&str]) -> Result<ExitCode> {
    match args {
        ["demo"] => demo(project)?,
        ["build"] => build::all(project)?,
        ["build", "full"] => build::full(project)?,
        ["build", "npm"] => build::npm(project)?,
        ["build", "component"] => build::component(project)?,
        ["build", "go"] => build::go(project)?,
        ["build", "playground"] => build::playground(project)?,
        ["build", "python"] => build::python(project)?,
        ["test", names @ ..] => runner::run(project, names)?,
        [runner::ONLY, name] => (suites::find(name)?.run)(project)?,
        ["conformance", args @ ..] => conformance::run(project, args)?,
        ["bench", args @ ..] => bench::run(project, args)?,
        ["help" | "--help" | "-h"] => print!("{USAGE}\n{}", suites::list()),
        _ => {
            eprint!("{USAGE}\n{}", suites::list());
            return Ok(ExitCode::from(2));
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn demo(project: &Project) -> Result<()> {
    build::full(project)?;
    Ok(cmd!(project.sh, "node examples/node/main.js").run()?)
}
