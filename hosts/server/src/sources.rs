//! Reads the policy files that the server was pointed at.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{fs, io};

use gatelatch_core::{Source, decode_text, plan};
use gatelatch_native::input::Input;
use sha2::{Digest, Sha256};

/// A folder stands for the policy files right in it, by name. One that cannot be read is a broken file.
fn list(paths: &[PathBuf]) -> Vec<PathBuf> {
    let within = |folder: &PathBuf| -> io::Result<Vec<PathBuf>> {
        let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        let mut files = entries.collect::<io::Result<Vec<_>>>()?;
        files.retain(|file| is_policy(file));
        files.sort();
        Ok(files)
    };
    (paths
        .iter()
        .flat_map(|path| within(path).unwrap_or_else(|_| vec![path.clone()])))
    .collect()
}

/// Not an editor's swap file, nor the tests and schemas that `init` puts beside a policy.
fn is_policy(file: &Path) -> bool {
    let name = file
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    name.rsplit_once('.').is_some_and(|(stem, ending)| {
        ["yaml", "yml", "json"].contains(&ending)
            && !(stem.starts_with('.') || stem.ends_with(".test") || stem.ends_with(".schema"))
    })
}

/// Changes when a file does. Asking costs less than reading, and follows a swapped symlink.
pub fn stamp(paths: &[PathBuf]) -> u64 {
    let mut hasher = DefaultHasher::new();
    for file in list(paths) {
        let facts = fs::metadata(&file).ok();
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (facts
                .as_ref()
                .map(|it| (it.ino(), it.ctime(), it.ctime_nsec())))
            .hash(&mut hasher);
        }
        (file, facts.map(|it| (it.len(), it.modified().ok()))).hash(&mut hasher);
    }
    hasher.finish()
}

#[derive(Clone)]
pub struct Files {
    pub policies: Vec<Source>,
    pub plan_policies: Vec<Source>,
    /// Of the contents alone, so that replicas with the same files agree on it.
    pub digest: String,
}

impl Files {
    pub fn read(paths: &[PathBuf]) -> Self {
        let inputs: Vec<_> = list(paths).iter().map(|file| read(file)).collect();
        let mut digest = Sha256::new();
        for input in &inputs {
            digest.update(Sha256::digest(input.content.as_deref().unwrap_or_default()));
        }
        let (plans, others): (Vec<_>, Vec<_>) = inputs.iter().partition(|it| is_for_plans(it));
        Self {
            policies: others.into_iter().map(Input::to_source).collect(),
            plan_policies: plans.into_iter().map(Input::to_source).collect(),
            digest: digest
                .finalize()
                .iter()
                .map(|it| format!("{it:02x}"))
                .collect(),
        }
    }
}

/// A write that failed can leave an empty file, which would load and allow every call.
fn read(file: &Path) -> Input {
    let mut input = Input::file(file);
    let text = input.content.as_deref().ok().and_then(decode_text);
    if text.is_some_and(|it| it.trim().is_empty()) {
        input.content = Err(io::Error::other("it is empty; fill it or delete it"));
    }
    input
}

/// A broken plan policy goes to the gate, which refuses it too.
fn is_for_plans(input: &Input) -> bool {
    let text = input.content.as_deref().ok().and_then(decode_text);
    text.is_some_and(|it| it.contains("allowedTools"))
        && plan::Policy::load(&input.to_source()).is_ok()
}
