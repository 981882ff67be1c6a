//! `gatelatch keygen`, `sign` and `verify-signature`.

mod keygen;
mod sign;
mod verify;

use std::io::{self, Read};
use std::{fs::File, path::Path};

use gatelatch_core::escape_controls;
use serde_json::Value as Json;
use sha2::{Digest, Sha256};

use crate::{Exit, output};

const FORMAT_VERSION: u32 = 1;

#[derive(clap::Subcommand)]
pub enum Command {
    Keygen(keygen::Keygen),
    Sign(sign::Sign),
    VerifySignature(verify::Verify),
}

impl Command {
    pub fn run(&self) -> Result<Exit, String> {
        match self {
            Self::Keygen(keygen) => keygen.run(),
            Self::Sign(sign) => sign.run(),
            Self::VerifySignature(verify) => verify.run(),
        }
    }
}

#[derive(clap::Args)]
struct Format {
    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Format {
    fn print(&self, sentence: &str, mut fields: Json) -> Result<(), String> {
        fields["format_version"] = FORMAT_VERSION.into();
        let printed = match self.json {
            true => output::json(&fields),
            false => output::print(&(escape_controls(sentence) + "\n")),
        };
        printed.map_err(|why| format!("cannot print the result: {why}"))
    }
}

/// The SHA-256 of a file of any size, in hex.
fn artifact_digest(path: &Path) -> Result<String, String> {
    let digest = || {
        // A device or a pipe might never end.
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let (mut file, mut hasher) = (File::open(path)?, Sha256::new());
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..count]);
        }
        Ok(hasher
            .finalize()
            .iter()
            .map(|it| format!("{it:02x}"))
            .collect())
    };
    digest().map_err(|why| format!("{}: cannot read the artifact: {why}", path.display()))
}
