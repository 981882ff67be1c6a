//! Builds the chosen hosts, and has the harness run the same cases through each.

use std::path::Path;

use anyhow::{Context, Result, bail};
use xshell::cmd;

use crate::project::Project;
use crate::{build, native, sdks, setup, wasm};

const HOSTS: [&str; 7] = [
    "wasmtime", "node", "chromium", "workerd", "python", "go", "server",
];

/// Takes the options of docs/conformance.md. All but the built-in hosts are the harness's to read.
pub fn run(project: &Project, args: &[&str]) -> Result<()> {
    let sh = &project.sh;
    let (mut hosts, mut options) = (Vec::new(), Vec::new());
    let mut args = args.iter().copied();
    while let Some(arg) = args.next() {
        match arg {
            "--host" => hosts.push(args.next().context("--host needs a value")?),
            _ => options.push(arg),
        }
    }
    if hosts.is_empty() {
        hosts.extend(HOSTS);
    }

    let harness = native::binary(project, "gatelatch-hosts")?;
    let mut drivers = Vec::new();
    for host in hosts {
        drivers.push("--host".into());
        drivers.push(match host == "native" || host.contains('=') {
            true => host.into(),
            false => format!("{host}={}", prepare(project, host)?),
        });
    }
    // An outside host's command and a path among the options are relative to where the user is.
    let _caller = sh.push_dir(&project.caller);
    eprintln!("==> Running the cases");
    let harness = cmd!(sh, "{harness} {drivers...} {options...}").quiet();
    // xshell's error would only repeat the long command, below the harness's own words.
    harness.run().ok().context("conformance failed")
}

/// Builds a host, and returns the shell command of its driver.
fn prepare(project: &Project, host: &str) -> Result<String> {
    let sh = &project.sh;
    let in_checkout = |path: &str| quoted(&sh.current_dir().join(path));
    Ok(match host {
        "wasmtime" => {
            build::component(project)?;
            let driver = native::compile_component(project)?;
            let component = in_checkout(wasm::COMPONENT_FILE);
            format!("{} --driver --component {component}", quoted(&driver))
        }
        "node" | "chromium" | "workerd" => {
            build::npm(project)?;
            if host == "chromium" {
                setup::chromium(sh)?;
            }
            format!("node {} {host}", in_checkout("tests/runtimes/driver.mjs"))
        }
        "python" => {
            let python = quoted(&sdks::python_with_sdk(project)?);
            let driver = in_checkout("hosts/python/conformance/driver.py");
            format!("{python} {driver}")
        }
        "go" => {
            setup::go()?;
            build::go(project)?;
            let driver = project.target.join("go-conformance-driver");
            cmd!(
                sh,
                "go build -C hosts/go -o {driver} ./cmd/conformance-driver"
            )
            .run()?;
            quoted(&driver)
        }
        "server" => quoted(&native::binary(project, "gatelatch-server-driver")?),
        _ => bail!(
            "there is no host {host:?}: use native, {}, or NAME=COMMAND",
            HOSTS.join(", ")
        ),
    })
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}
