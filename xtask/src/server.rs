//! The suites that run the server: with Prometheus, beside the SDKs, and on what a release stored.

use anyhow::Result;

use crate::project::Project;
use crate::{javascript, native, sdks, setup};

pub const RELEASE: &str = "tests/release";
pub const SERVER: &str = "tests/integrations/server";
pub const STORES: &str = "tests/integrations/stores";

pub fn promtool(project: &Project) -> Result<()> {
    setup::unpacked(project, "promtool", "prometheus")
}

pub fn test(project: &Project) -> Result<()> {
    promtool(project)?;
    javascript::test_inside(project, SERVER)
}

pub fn stores(project: &Project) -> Result<()> {
    setup::redis(project)?;
    setup::go()?;
    let sh = &project.sh;
    sh.set_var("GATELATCH_PYTHON", sdks::python_with_sdk(project)?);
    sh.set_var("GATELATCH", native::command(project));
    javascript::test_inside(project, STORES)
}

pub fn release(project: &Project) -> Result<()> {
    setup::redis(project)?;
    setup::go()?;
    project.sh.set_var("PYTHON", setup::python(project)?);
    javascript::test(project, RELEASE)
}
