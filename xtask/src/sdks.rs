//! Builds and tests the Python and Go SDKs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use sha2::{Digest, Sha256};
use xshell::cmd;

use crate::project::{Project, files_in, lock, step};
use crate::{build, native, setup, wasm};

/// The one build output that is committed, since `go get` cannot build it.
const GO_WASM: &str = "hosts/go/internal/wasm/gatelatch.wasm";
const GO_STAMP: &str = "hosts/go/internal/wasm/sources.sha256";
const GO_PEER: &str = "tests/integrations/stores/peers/peer.go";

/// Names the sources and the module, so that a change to either shows.
fn go_stamp() -> Result<String> {
    let mut sources = Sha256::new();
    for path in [&wasm::RECIPE[..], &wasm::CORE_SOURCES, &["wasm/component"]].concat() {
        for file in files_in(Path::new(path))? {
            let content = Sha256::digest(fs::read(&file)?);
            sources.update(format!("{content:x} {}\n", file.display()));
        }
    }
    let module = Sha256::digest(fs::read(GO_WASM).unwrap_or_default());
    Ok(format!(
        "{:x} sources\n{module:x} module\n",
        sources.finalize()
    ))
}

fn go_wasm_is_current() -> Result<bool> {
    Ok(fs::read_to_string(GO_STAMP).ok() == Some(go_stamp()?))
}

pub fn refresh_go_wasm(project: &Project) -> Result<()> {
    let _lock = lock(GO_WASM)?;
    if go_wasm_is_current()? {
        return Ok(());
    }
    build::component(project)?;
    let module = fs::read(wasm::CORE_MODULE_FILE)?;
    // Another suite may be reading it.
    if fs::read(GO_WASM).ok().as_ref() != Some(&module) {
        fs::write(GO_WASM, module)?;
    }
    if project.is_draft {
        fs::write(GO_STAMP, "a draft\n")?;
        eprintln!("==> {GO_WASM} is a draft; do not commit it");
    } else {
        fs::write(GO_STAMP, go_stamp()?)?;
        eprintln!("==> Refreshed {GO_WASM}; commit it, and the stamp beside it");
    }
    Ok(())
}

pub fn check_go_wasm(_: &Project) -> Result<()> {
    ensure!(
        go_wasm_is_current()?,
        "{GO_WASM} was built from other sources: run `cargo xtask build go`, and commit the result"
    );
    Ok(())
}

pub fn test_go(project: &Project) -> Result<()> {
    let sh = &project.sh;
    setup::go()?;
    setup::redis(project)?;
    let _module = sh.push_dir("hosts/go");
    cmd!(sh, "go build ./...").env("CGO_ENABLED", "0").run()?;
    Ok(cmd!(sh, "go test -race -count=1 ./...").run()?)
}

pub fn lint_go(project: &Project) -> Result<()> {
    let sh = &project.sh;
    setup::go()?;
    let unignored = ["--cached", "--others", "--exclude-standard"];
    for file in cmd!(sh, "git ls-files {unignored...} */go.mod")
        .read()?
        .lines()
    {
        let module = file.trim_end_matches("/go.mod");
        let _module = sh.push_dir(module);
        let unformatted = cmd!(sh, "gofmt -l .").read()?;
        ensure!(
            unformatted.is_empty(),
            "run gofmt in {module}:\n{unformatted}"
        );
        cmd!(sh, "go vet ./...").run()?;
    }
    // It has no go.mod, and takes its dependencies from the SDK's.
    let peer = sh.current_dir().join(GO_PEER);
    let unformatted = cmd!(sh, "gofmt -l {peer}").read()?;
    ensure!(unformatted.is_empty(), "run gofmt on {GO_PEER}");
    Ok(cmd!(sh, "go vet -C hosts/go {peer}").run()?)
}

/// Returns a Python that has the SDK from this checkout, and what its tests need.
pub fn python_with_sdk(project: &Project) -> Result<PathBuf> {
    refresh_go_wasm(project)?;
    let python = setup::python(project)?;
    let requirements = "hosts/python/tests/requirements.txt";
    // It is the install that copies the wasm, its WIT and the script into the package.
    let inputs = [
        requirements,
        "hosts/python/hatch_build.py",
        "hosts/python/pyproject.toml",
        "wasm/component/wit",
        GO_WASM,
        build::REDIS_SCRIPT,
    ];
    // Checkouts that share a target directory share the environment, which points at one of them.
    let owner = python.with_file_name("checkout.txt");
    let outputs = ["hosts/python/src/gatelatch/_wasm", &owner.to_string_lossy()];
    step("install the Python SDK", &inputs, &outputs, || {
        let sh = &project.sh;
        let wanted = ["--requirement", requirements, "--editable=hosts/python"];
        cmd!(sh, "{python} -m pip install --quiet {wanted...}").run()?;
        Ok(sh.write_file(&owner, sh.current_dir().to_string_lossy().as_bytes())?)
    })?;
    Ok(python)
}

pub fn test_python(project: &Project) -> Result<()> {
    let sh = &project.sh;
    let python = python_with_sdk(project)?;
    setup::redis(project)?;
    let pytest = cmd!(sh, "{python} -m pytest -q hosts/python/tests");
    let cli = native::command(project);
    Ok(pytest.env("GATELATCH_CLI", cli).run()?)
}

pub fn install_python(project: &Project) -> Result<()> {
    let python = setup::python(project)?;
    Ok(cmd!(
        project.sh,
        "{python} -m pytest -q hosts/python/tests_install"
    )
    .run()?)
}

pub fn python_frameworks(project: &Project) -> Result<()> {
    let python = setup::python(project)?;
    Ok(cmd!(
        project.sh,
        "{python} tests/integrations/python-frameworks/run.py"
    )
    .run()?)
}

/// The adapters' types are checked by their own suite, which has the frameworks.
pub fn lint_python(project: &Project) -> Result<()> {
    let sh = &project.sh;
    let python = python_with_sdk(project)?;
    let folders = ["bench", "hosts/python", "tests"];
    cmd!(sh, "{python} -m ruff check {folders...}").run()?;
    cmd!(sh, "{python} -m ruff format --check {folders...}").run()?;
    for folder in ["bench", "tests/release"] {
        cmd!(sh, "{python} -m mypy --strict --exclude-gitignore {folder}").run()?;
    }
    let _package = sh.push_dir("hosts/python");
    Ok(cmd!(sh, "{python} -m mypy").run()?)
}
