//! Installs the tools that a fresh machine lacks, and says so.

use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use xshell::{Cmd, Shell, cmd};

use crate::project::{Project, lock};

const PYTHON_TOOLS: &str = "xtask/requirements.txt";

/// Installs the root package's development tools.
pub fn node_modules(sh: &Shell) -> Result<()> {
    ensure!(
        which("npm").is_some(),
        "npm is not on PATH: install Node.js 20 or later"
    );
    let _lock = lock("node_modules")?;
    // npm writes this file last, so an install by hand counts as well.
    if modified("node_modules/.package-lock.json") < modified("package-lock.json") {
        eprintln!("==> Installing the npm development tools into node_modules/");
        // The package's own `prepare` script would start this build again.
        cmd!(sh, "npm ci --include=dev --ignore-scripts").run()?;
    }
    Ok(())
}

/// Installs the locked packages of the tests in `folder`.
pub fn packages(sh: &Shell, folder: &str) -> Result<()> {
    let _lock = lock(folder)?;
    let _tests = sh.push_dir(folder);
    Ok(cmd!(sh, "npm ci --ignore-scripts --prefer-offline").run()?)
}

/// Installs the packages of the tests in `folder`, and the packed tarball beside them.
pub fn with_tarball(sh: &Shell, folder: &str) -> Result<()> {
    let _lock = lock(folder)?;
    let tarball = sh.current_dir().join("dist/gatelatch.tgz");
    let _tests = sh.push_dir(folder);
    let flags = [
        "--no-save",
        "--ignore-scripts",
        "--prefer-offline",
        "--loglevel=error",
    ];
    Ok(cmd!(sh, "npm install {flags...} {tarball}").run()?)
}

/// Finds or installs Chromium, and names it to later commands in `CHROMIUM`.
pub fn chromium(sh: &Shell) -> Result<()> {
    if sh.var_os("CHROMIUM").is_some() {
        return Ok(());
    }
    let find = || {
        ["chromium", "chromium-browser", "google-chrome"]
            .into_iter()
            .find_map(which)
    };
    if find().is_none() {
        apt(sh, &["chromium"]).context("install Chromium, or set CHROMIUM to its path")?;
    }
    sh.set_var("CHROMIUM", find().context("chromium is not on PATH")?);
    Ok(())
}

/// Installs Debian's `package`, unless `program` is on `PATH`.
pub fn program(sh: &Shell, program: &str, package: &str) -> Result<()> {
    match which(program) {
        Some(_) => Ok(()),
        None => apt(sh, &[package]).with_context(|| format!("install {program}")),
    }
}

pub fn redis(project: &Project) -> Result<()> {
    if which("redis-server").is_none() {
        // The server is a link to one of these.
        apt(&project.sh, &["redis-tools"]).context("install redis-server")?;
        let link = project.target.join("debian/redis/redis-server");
        let program = which("redis-check-rdb").context("redis-tools has no server")?;
        let folder = link.parent().context("a link has no folder")?;
        project.sh.create_dir(folder)?;
        let _lock = lock("redis")?;
        if !link.exists() {
            cmd!(project.sh, "ln -sf {program} {link}").run()?;
        }
        put_on_path(&project.sh, folder)?;
    }
    Ok(())
}

/// Takes `program` out of Debian's `package`, unless it is on `PATH`. To install the package would
/// start its service.
pub fn unpacked(project: &Project, program: &str, package: &str) -> Result<()> {
    let (sh, folder) = (&project.sh, project.target.join("debian").join(package));
    if which(program).is_some() {
        return Ok(());
    }
    if !folder.join("usr/bin").join(program).exists() {
        let _lock = lock("apt")?;
        eprintln!("==> Unpacking Debian's {package} into {}", folder.display());
        sh.remove_path(&folder)?;
        let _folder = sh.push_dir(sh.create_dir(&folder)?);
        apt_get(sh)?.arg("update").run()?;
        cmd!(sh, "apt-get -qq download {package}").run()?;
        let archives = sh.read_dir(".")?;
        cmd!(sh, "dpkg --extract {archives...} .").run()?;
    }
    put_on_path(sh, &folder.join("usr/bin"))
}

fn put_on_path(sh: &Shell, folder: &Path) -> Result<()> {
    let known = sh.var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&known).chain([folder.to_owned()]);
    sh.set_var("PATH", env::join_paths(folders)?);
    Ok(())
}

/// Returns a cargo that has `subcommand`, installing rustup's `component` or else Debian's `package`.
pub fn cargo_with<'a>(
    sh: &'a Shell,
    subcommand: &str,
    component: &str,
    package: &str,
) -> Result<Cmd<'a>> {
    if succeeds(cmd!(sh, "cargo {subcommand} --version")) || rustup_add(sh, "component", component)
    {
        return Ok(cmd!(sh, "cargo {subcommand}"));
    }
    apt(sh, &["cargo-web", package])
        .with_context(|| format!("run `rustup component add {component}`"))?;
    let tool = debian_binary(sh, package, &format!("cargo-{subcommand}"))?;
    let bin = tool.parent().context("a binary has no folder")?;
    // Debian's tool must find Debian's cargo and rustc ahead of rustup's.
    let path = env::join_paths([bin.to_owned()].into_iter().chain(search_path()))?;
    Ok(cmd!(sh, "{tool} {subcommand}")
        .env("PATH", path)
        .env_remove("CARGO"))
}

/// Installs wasmtime and the Python tools into a virtual environment, and returns its Python.
pub fn python(project: &Project) -> Result<PathBuf> {
    let sh = &project.sh;
    let venv = project.target.join("python");
    let (python, installed) = (venv.join("bin/python"), venv.join("installed.txt"));
    let wanted = fs::read(PYTHON_TOOLS)?;
    let _lock = lock(PYTHON_TOOLS)?;
    if !python.exists() || fs::read(&installed).ok().as_ref() != Some(&wanted) {
        eprintln!("==> Installing {PYTHON_TOOLS} into {}", venv.display());
        cmd!(sh, "python3 -m venv --clear {venv}").run()?;
        cmd!(sh, "{python} -m pip install --quiet -r {PYTHON_TOOLS}").run()?;
        fs::write(installed, wanted)?;
    }
    Ok(python)
}

/// Debian 12's Go is too old, so it is not installed from there.
pub fn go() -> Result<()> {
    ensure!(
        which("go").is_some(),
        "go is not on PATH: install Go 1.26 or later"
    );
    Ok(())
}

/// Adds a `target` or `component` with rustup, and tells whether that worked.
pub fn rustup_add(sh: &Shell, kind: &str, name: &str) -> bool {
    eprintln!("==> Installing the Rust {kind} {name} with rustup");
    // Two at once spoil each other's downloads.
    let _lock = lock("rustup");
    let added = succeeds(cmd!(sh, "rustup {kind} add {name}"));
    if !added {
        eprintln!("==> rustup could not install it; using Debian's packages instead");
    }
    added
}

/// Installs those of Debian's `packages` that are missing.
pub fn apt(sh: &Shell, packages: &[&str]) -> Result<()> {
    let is_installed = |package: &str| {
        let format = "--showformat=${db:Status-Status}";
        let query = cmd!(sh, "dpkg-query --show {format} {package}").ignore_stderr();
        query.read().is_ok_and(|status| status == "installed")
    };
    if packages.iter().all(|package| is_installed(package)) {
        return Ok(());
    }
    let names = packages.join(" ");
    ensure!(
        which("apt-get").is_some(),
        "this machine has no apt-get to install {names} with"
    );
    let _lock = lock("apt")?;
    eprintln!("==> Installing Debian's {names}");
    apt_get(sh)?.arg("update").run()?;
    let install = ["install", "--yes", "--no-install-recommends"];
    Ok(apt_get(sh)?.args(install).args(packages).run()?)
}

fn apt_get(sh: &Shell) -> Result<Cmd<'_>> {
    let as_root: &[&str] = match cmd!(sh, "id -u").read()?.as_str() {
        "0" => &["env"],
        _ => &["sudo", "env"],
    };
    let quietly = ["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"];
    Ok(sh.cmd(as_root[0]).args(&as_root[1..]).args(quietly))
}

/// Locates a binary by its package, since rustup's of the same name comes first on `PATH`.
pub fn debian_binary(sh: &Shell, package: &str, name: &str) -> Result<PathBuf> {
    let files = cmd!(sh, "dpkg --listfiles {package}").read()?;
    files
        .lines()
        .map(PathBuf::from)
        .find(|file| file.ends_with(format!("bin/{name}")))
        .with_context(|| format!("Debian's {package} has no {name}"))
}

fn succeeds(command: Cmd) -> bool {
    command.output().is_ok()
}

fn which(name: &str) -> Option<PathBuf> {
    search_path()
        .into_iter()
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())
}

fn search_path() -> Vec<PathBuf> {
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect()
}

fn modified(path: impl AsRef<Path>) -> Option<SystemTime> {
    fs::metadata(path).and_then(|file| file.modified()).ok()
}
