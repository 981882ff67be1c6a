//! The checkout, and build steps that run only when their inputs have changed.

use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{env, io};

use anyhow::{Context, Result, ensure};
use xshell::Shell;

/// Holds the locks, the logs, each step's stamp, and files that one step hands to the next.
pub const CACHE: &str = "dist/.cache";

/// Stops the tools from phoning home, checking for updates or advertising.
const QUIET: [(&str, &str); 4] = [
    ("npm_config_audit", "false"),
    ("npm_config_fund", "false"),
    ("npm_config_update_notifier", "false"),
    ("PIP_DISABLE_PIP_VERSION_CHECK", "1"),
];

pub struct Project {
    /// Runs commands in the root of the checkout, which is also the current directory.
    pub sh: Shell,
    /// Cargo's target directory, as an absolute path.
    pub target: PathBuf,
    /// The directory that the user ran xtask in.
    pub caller: PathBuf,
    /// Whether `GATELATCH_DRAFT` asks for wasm that is quick to build, and not fit to ship.
    pub is_draft: bool,
}

impl Project {
    pub fn open() -> Result<Self> {
        // Read at run time: checkouts that share a target directory share this binary.
        let xtask = env::var_os("CARGO_MANIFEST_DIR").context("run this as `cargo xtask`")?;
        let root = Path::new(&xtask).parent().context("xtask has no parent")?;
        let target = match env::var_os("CARGO_TARGET_DIR") {
            Some(target) => std::path::absolute(target)?,
            None => root.join("target"),
        };
        let caller = env::current_dir()?;
        env::set_current_dir(root)?;
        fs::create_dir_all(CACHE)?;

        let sh = Shell::new()?;
        sh.set_var("CARGO_TARGET_DIR", &target);
        for (name, value) in QUIET {
            sh.set_var(name, value);
        }
        let is_draft = env::var_os("GATELATCH_DRAFT").is_some_and(|value| !value.is_empty());
        Ok(Self {
            sh,
            target,
            caller,
            is_draft,
        })
    }

    pub fn refuse_draft(&self, what: &str) -> Result<()> {
        ensure!(
            !self.is_draft,
            "{what} needs the real wasm: unset GATELATCH_DRAFT"
        );
        Ok(())
    }
}

/// Keeps other xtask processes of this checkout away from `what` until the file is dropped.
pub fn lock(what: &str) -> Result<File> {
    let file = File::create(cache_file(what, "lock"))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            eprintln!("==> Waiting for another process: {what}");
            file.lock()?;
        }
        result => result?,
    }
    Ok(file)
}

pub fn cache_file(name: &str, extension: &str) -> PathBuf {
    Path::new(CACHE).join(format!("{}.{extension}", name.replace([' ', '/'], "-")))
}

/// Runs `make`, unless `outputs` are as it left them for the present contents of `inputs`.
pub fn step(
    name: &str,
    inputs: &[&str],
    outputs: &[&str],
    make: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let _lock = lock(name)?;
    let inputs = digest(inputs)?;
    let state = || digest(outputs).map(|outputs| format!("{inputs} {outputs}"));
    let stamp = cache_file(name, "stamp");
    if fs::read_to_string(&stamp).ok() == Some(state()?) {
        return Ok(());
    }

    eprintln!("==> {name}");
    let start = Instant::now();
    // An interrupted step must not look finished.
    fs::write(&stamp, "")?;
    make().with_context(|| format!("could not {name}"))?;
    fs::write(&stamp, state()?)?;
    eprintln!("==> {name}: done in {:.1?}", start.elapsed());
    Ok(())
}

/// Hashes the names and contents of these files and folders.
pub fn digest(paths: &[&str]) -> Result<String> {
    let mut hasher = DefaultHasher::new();
    for path in paths {
        for file in files_in(Path::new(path)).with_context(|| format!("reading {path}"))? {
            // A missing input is for the step itself to report.
            (&file, fs::read(&file).ok()).hash(&mut hasher);
        }
    }
    Ok(format!("{:016x}", hasher.finish()))
}

/// The files in a folder, at any depth and in order. Anything else is a list of itself.
pub fn files_in(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        files.extend(files_in(&entry?.path())?);
    }
    files.sort();
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_runs_only_when_its_output_is_out_of_date() -> Result<()> {
        let sh = Shell::new()?;
        let checkout = sh.create_temp_dir()?;
        env::set_current_dir(checkout.path())?;
        fs::create_dir_all(CACHE)?;
        fs::create_dir("src")?;
        let runs = || {
            let mut ran = false;
            let result = step("copy", &["src"], &["out"], || {
                ran = true;
                Ok(fs::write("out", "")?)
            });
            result.map(|()| ran)
        };

        assert!(runs()?);
        assert!(!runs()?);
        fs::write("src/new", "1")?;
        assert!(runs()?);
        fs::write("src/new", "2")?;
        assert!(runs()?);
        fs::remove_file("out")?;
        assert!(runs()?);
        fs::write("out", "another step's")?;
        assert!(runs()?);

        fs::write("src/new", "3")?;
        assert!(step("copy", &["src"], &["out"], || anyhow::bail!("halfway")).is_err());
        fs::write("src/new", "2")?;
        assert!(runs()?, "a failed step may have spoilt the output");
        Ok(())
    }
}
