//! Runs cargo for another target: with rustup's standard library, or else one built from source.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use xshell::{Cmd, Shell, cmd};

use crate::project::Project;
use crate::setup::{apt, debian_binary, rustup_add};

pub struct Target {
    pub triple: &'static str,
    /// The crates of the standard library to build when there is no prebuilt one.
    library: &'static str,
    rustflags: &'static [&'static str],
}

pub const WASM: Target = Target {
    triple: "wasm32-unknown-unknown",
    library: "std,panic_abort",
    rustflags: &["-Ctarget-feature=+simd128"],
};

pub const BARE_METAL: Target = Target {
    triple: "thumbv7em-none-eabihf",
    library: "core,alloc",
    rustflags: &[],
};

impl Target {
    /// Returns `cargo SUBCOMMAND --target …`, having installed what it needs.
    pub fn cargo<'a>(&self, project: &'a Project, subcommand: &str) -> Result<Cmd<'a>> {
        let sh = &project.sh;
        let Self {
            triple, library, ..
        } = self;
        let mut rustflags: Vec<String> = self.rustflags.iter().map(|&flag| flag.into()).collect();
        let mut rustc = PathBuf::from("rustc");
        let mut cargo = cmd!(sh, "cargo {subcommand} --target {triple}");

        let libraries = cmd!(sh, "rustc --print target-libdir --target {triple}").read()?;
        if !Path::new(&libraries).is_dir() && !rustup_add(sh, "target", triple) {
            // Debian's toolchain comes with the source of the standard library, but no linker.
            apt(sh, &["rustc-web", "cargo-web", "rust-web-src"])
                .with_context(|| format!("run `rustup target add {triple}`"))?;
            rustc = debian_binary(sh, "rustc-web", "rustc")?;
            rustflags.push(format!("-Clinker={}", rust_lld(sh)?.display()));
            let debian = debian_binary(sh, "cargo-web", "cargo")?;
            cargo = cmd!(sh, "{debian} {subcommand} --target {triple}")
                .arg(format!("-Zbuild-std={library}"))
                .env("RUSTC", &rustc)
                .env("RUSTC_BOOTSTRAP", "1");
        }

        // Panic messages name source files, and must not carry this machine's folders.
        let sysroot = cmd!(sh, "{rustc} --print sysroot").read()?;
        let cargo_home = env::var_os("CARGO_HOME")
            .map(PathBuf::from)
            .or_else(|| Some(env::home_dir()?.join(".cargo")))
            .context("set CARGO_HOME")?;
        let mut remap = |from: &Path, to: &str| {
            rustflags.push(format!("--remap-path-prefix={}={to}", from.display()));
        };
        remap(Path::new(&sysroot), "rust");
        remap(&cargo_home, "cargo");
        remap(&project.target, "target");
        // The folder of a registry's sources is named after its host.
        let registries = sh.read_dir(cargo_home.join("registry/src"));
        for registry in registries.unwrap_or_default() {
            remap(&registry, "crates");
        }
        Ok(cargo.env("CARGO_ENCODED_RUSTFLAGS", rustflags.join("\x1f")))
    }
}

fn rust_lld(sh: &Shell) -> Result<PathBuf> {
    let libraries = cmd!(sh, "rustc --print target-libdir").read()?;
    Ok(Path::new(&libraries).with_file_name("bin/rust-lld"))
}
