//! Says where an engine's policies come from.

use std::path::PathBuf;

use crate::wit::{rules, types};
use crate::{Error, disk};

/// The policies to load. Files are read each time that these are given to an engine.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Policies {
    flat: Vec<Flat>,
    folders: Option<Folders>,
}

#[derive(Clone, Debug)]
enum Flat {
    Text(types::Source),
    File(PathBuf),
}

#[derive(Clone, Debug)]
enum Folders {
    Files(Vec<types::Source>),
    Disk(PathBuf),
}

/// Policies as they were at one moment, so that every instance loads the same.
pub struct Snapshot {
    pub flat: Vec<types::Source>,
    pub folders: Option<rules::Folders>,
    pub root: Option<disk::Root>,
}

impl Policies {
    /// Adds a policy in YAML or JSON. Diagnostics call it `name`.
    pub fn text(mut self, name: impl Into<String>, text: impl Into<Vec<u8>>) -> Self {
        self.flat.push(Flat::Text(source((name, text))));
        self
    }

    /// Adds a policy file.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.flat.push(Flat::File(path.into()));
        self
    }

    /// Takes the folder policies from under `root` on disk, in place of any set before.
    pub fn root_dir(self, root: impl Into<PathBuf>) -> Self {
        Self {
            folders: Some(Folders::Disk(root.into())),
            ..self
        }
    }

    /// Takes the folder policies from pairs of root-relative path and text, in place of any
    /// set before.
    pub fn folder_files(
        self,
        files: impl IntoIterator<Item = (impl Into<String>, impl Into<Vec<u8>>)>,
    ) -> Self {
        Self {
            folders: Some(Folders::Files(files.into_iter().map(source).collect())),
            ..self
        }
    }

    pub(crate) fn snapshot(self, limits: &types::Limits) -> Result<Snapshot, Error> {
        let flat = self.flat.into_iter().map(|policy| match policy {
            Flat::Text(source) => source,
            Flat::File(path) => types::Source {
                name: path.to_string_lossy().into(),
                content: disk::read(&path, limits).map_err(|error| error.to_string()),
            },
        });
        let (folders, root) = match self.folders {
            None => (None, None),
            Some(Folders::Files(files)) => (
                Some(rules::Folders {
                    files,
                    root_paths: Vec::new(),
                    on_disk: false,
                }),
                None,
            ),
            Some(Folders::Disk(path)) => {
                let root = disk::Root::open(&path).map_err(|error| Error::Io(path, error))?;
                (Some(root.folders(limits)), Some(root))
            }
        };
        Ok(Snapshot {
            flat: flat.collect(),
            folders,
            root,
        })
    }
}

pub fn source((name, text): (impl Into<String>, impl Into<Vec<u8>>)) -> types::Source {
    types::Source {
        name: name.into(),
        content: Ok(text.into()),
    }
}
