//! What `cargo xtask build` leaves in dist/.

use anyhow::Result;
use xshell::cmd;

use crate::project::{Project, lock, step};
use crate::{sdks, setup, wasm};

/// Every SDK carries this one file.
pub const REDIS_SCRIPT: &str = "hosts/go/redisstore/commit.lua";

/// What the package is made from, besides its modules.
const NPM_SOURCES: [&str; 7] = [
    REDIS_SCRIPT,
    "npm/scripts",
    "npm/src",
    "npm/tsconfig.json",
    "npm/tsconfig.types.json",
    "package-lock.json",
    "package.json",
];

const FULL_MODULE: [&str; 2] = [
    "npm/generated/full/gatelatch.wasm",
    "npm/generated/full/gatelatch_bg.js",
];

pub fn all(project: &Project) -> Result<()> {
    project.refuse_draft("a whole build")?;
    npm(project)?;
    component(project)?;
    python(project)?;
    playground(project)?;
    cli(project)
}

/// Enough of npm/dist to import `gatelatch` and its adapters in this checkout.
pub fn full(project: &Project) -> Result<()> {
    setup::node_modules(&project.sh)?;
    wasm::FULL.build_for_javascript(project)?;
    let inputs = [&NPM_SOURCES[..], &FULL_MODULE].concat();
    step("bundle full", &inputs, &["npm/dist"], || {
        bundle(project, &["full"])
    })
}

pub fn npm(project: &Project) -> Result<()> {
    setup::node_modules(&project.sh)?;
    wasm::FULL.build_for_javascript(project)?;
    wasm::LITE.build_for_javascript(project)?;
    wasm::ANALYSIS.build_for_javascript(project)?;
    let inputs = [
        "LICENSE",
        "README.md",
        "npm/generated/analysis/gatelatch.wasm",
        "npm/generated/analysis/gatelatch_bg.js",
        "npm/generated/lite/gatelatch.wasm",
        "npm/generated/lite/gatelatch_bg.js",
    ];
    let inputs = [&NPM_SOURCES[..], &FULL_MODULE, &inputs].concat();
    let outputs = ["npm/dist", "dist/gatelatch.tgz"];
    step("pack npm", &inputs, &outputs, || bundle(project, &[]))
}

fn bundle(project: &Project, only: &[&str]) -> Result<()> {
    let _lock = lock("npm/dist")?;
    Ok(cmd!(
        project.sh,
        "node --import tsx npm/scripts/build.ts {only...}"
    )
    .run()?)
}

pub fn playground(project: &Project) -> Result<()> {
    npm(project)?;
    let sh = &project.sh;
    setup::packages(sh, "web")?;
    Ok(cmd!(sh, "npm --prefix web run build").run()?)
}

pub fn component(project: &Project) -> Result<()> {
    setup::node_modules(&project.sh)?;
    wasm::COMPONENT.build_as_component(project)
}

fn cli(project: &Project) -> Result<()> {
    let sh = &project.sh;
    cmd!(sh, "cargo build --release --package gatelatch-cli").run()?;
    Ok(sh.copy_file(project.target.join("release/gatelatch"), "dist")?)
}

pub fn go(project: &Project) -> Result<()> {
    sdks::refresh_go_wasm(project)
}

pub fn python(project: &Project) -> Result<()> {
    project.refuse_draft("the wheel")?;
    go(project)?;
    let python = setup::python(project)?;
    let flags = [
        "--quiet",
        "--wheel",
        "--out-dir=dist",
        "--no-create-gitignore",
    ];
    Ok(cmd!(
        project.sh,
        "{python} -m uv build --python {python} {flags...} hosts/python"
    )
    .run()?)
}
