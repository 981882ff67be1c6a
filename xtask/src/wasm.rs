//! Turns the two binding crates into WebAssembly: compile, bind, optimize.

use std::fs::{self, File};
use std::io::Write;

use anyhow::Result;
use wasm_bindgen_cli_support::Bindgen;
use wit_component::ComponentEncoder;
use xshell::cmd;

use crate::cross::WASM;
use crate::project::{CACHE, Project, digest, lock, step};

pub const COMPONENT_FILE: &str = "dist/gatelatch.component.wasm";
/// The component's own core module, for hosts that have no components.
pub const CORE_MODULE_FILE: &str = "dist/.cache/component.optimized.wasm";

/// A change to any of these may change every module.
pub const RECIPE: [&str; 4] = [
    "Cargo.lock",
    "Cargo.toml",
    "xtask/src/cross.rs",
    "xtask/src/wasm.rs",
];

/// Not its tests.
pub const CORE_SOURCES: [&str; 3] = ["core/Cargo.toml", "core/build", "core/src"];

pub struct Module {
    name: &'static str,
    /// The crate is `gatelatch-{binding}`, in `wasm/{binding}`.
    binding: &'static str,
    cargo_args: &'static [&'static str],
    rustc_level: &'static str,
    wasm_opt_level: &'static str,
}

pub const FULL: Module = Module {
    name: "full",
    binding: "js",
    cargo_args: &[],
    // A sixth smaller than at level 3, and within 5% of its speed on all but many patterns.
    rustc_level: "s",
    wasm_opt_level: "3",
};

pub const LITE: Module = Module {
    name: "lite",
    binding: "js",
    cargo_args: &["--no-default-features", "--features=lite"],
    rustc_level: "z",
    wasm_opt_level: "z",
};

pub const ANALYSIS: Module = Module {
    name: "analysis",
    binding: "js",
    cargo_args: &["--no-default-features", "--features=analysis"],
    // Quick to build: it shares FULL's compiled dependencies, and no decision waits for it.
    rustc_level: FULL.rustc_level,
    wasm_opt_level: "1",
};

pub const COMPONENT: Module = Module {
    name: "component",
    binding: "component",
    cargo_args: &[],
    rustc_level: "3",
    wasm_opt_level: "3",
};

impl Module {
    /// Leaves `gatelatch.wasm` and wasm-bindgen's glue in `npm/generated/{name}`.
    pub fn build_for_javascript(&self, project: &Project) -> Result<()> {
        let folder = format!("npm/generated/{}", self.name);
        let output = format!("{folder}/gatelatch.wasm");
        let glue = format!("{folder}/gatelatch_bg.js");
        self.finish(project, &[&output, &glue], |compiled| {
            bind(compiled, &folder)?;
            let bound = format!("{folder}/gatelatch_bg.wasm");
            self.optimize(project, &bound, &output)
        })
    }

    pub fn build_as_component(&self, project: &Project) -> Result<()> {
        self.finish(project, &[COMPONENT_FILE, CORE_MODULE_FILE], |compiled| {
            self.optimize(project, compiled, CORE_MODULE_FILE)?;
            let component = ComponentEncoder::default()
                .validate(true)
                .module(&fs::read(CORE_MODULE_FILE)?)?
                .encode()?;
            Ok(fs::write(COMPONENT_FILE, component)?)
        })
    }

    /// Compiles the module, and calls `make` with its path if `outputs` are out of date.
    fn finish(
        &self,
        project: &Project,
        outputs: &[&str],
        make: impl FnOnce(&str) -> Result<()>,
    ) -> Result<()> {
        let Self { name, binding, .. } = self;
        // A draft has a file and a stamp of its own, so it never passes for the real module.
        let name = format!("{name}{}", if project.is_draft { "-draft" } else { "" });
        let compiled = format!("{CACHE}/{name}.wasm");
        let source = format!("wasm/{binding}");
        let inputs = [&RECIPE[..], &CORE_SOURCES, &[&source]].concat();
        // Cargo alone would relink every time, as the JavaScript modules overwrite one output file.
        step(&format!("compile {name}"), &inputs, &[&compiled], || {
            self.compile(project, &compiled)
        })?;
        let inputs = [&compiled, "package-lock.json", "xtask/src/wasm.rs"];
        step(&format!("finish {}", self.name), &inputs, outputs, || {
            make(&compiled)
        })
    }

    fn compile(&self, project: &Project, output: &str) -> Result<()> {
        let profile = if project.is_draft {
            "wasm-draft"
        } else {
            "wasm"
        };
        let _one_output_file = lock(profile)?;
        WASM.cargo(project, "build")?
            .args(["--profile", profile, "--package"])
            .arg(format!("gatelatch-{}", self.binding))
            .args(self.cargo_args)
            .env("CARGO_PROFILE_WASM_OPT_LEVEL", self.rustc_level)
            .run()?;
        let file = format!("{}/{profile}/gatelatch_{}.wasm", WASM.triple, self.binding);
        Ok(project.sh.copy_file(project.target.join(file), output)?)
    }

    fn optimize(&self, project: &Project, input: &str, output: &str) -> Result<()> {
        if project.is_draft {
            return Ok(project.sh.copy_file(input, output)?);
        }
        let (wasm_opt, level) = ("node_modules/binaryen/bin/wasm-opt", self.wasm_opt_level);
        // Like functions side by side compress better.
        let order = "--reorder-functions-by-name";
        Ok(cmd!(
            project.sh,
            "node {wasm_opt} -O{level} {order} {input} -o {output}"
        )
        .run()?)
    }
}

/// Runs wasm-bindgen, and marks the wasm and its glue as a pair (see npm/src/runtime/bindings.ts).
fn bind(compiled: &str, folder: &str) -> Result<()> {
    let build_id = format!("build_{}", digest(&[compiled])?);
    let mut bound = Bindgen::new()
        .input_path(compiled)
        .out_name("gatelatch")
        .bundler(true)?
        .remove_producers_section(true)
        .generate_output()?;
    let module = bound.wasm_mut();
    module.exports.add(&build_id, module.get_memory_id()?);
    bound.emit(folder)?;

    let glue = format!("{folder}/gatelatch_bg.js");
    let mut glue = File::options().append(true).open(glue)?;
    Ok(writeln!(glue, "export const buildId = {build_id:?};")?)
}
