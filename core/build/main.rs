//! Writes the tables that the core includes.

mod unicode;
#[cfg(feature = "gate")]
mod zones;

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build");
    let folder = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(folder.join("unicode.rs"), unicode::tables()?)?;
    #[cfg(feature = "gate")]
    fs::write(folder.join("zones.rs"), zones::tables()?)?;
    Ok(())
}
