//! The options that name a root of folders.

use std::path::{self, PathBuf};

use gatelatch_core::{Config, Folders};
use gatelatch_native::input::Input;

use crate::analysis::governance::governance_files;

#[derive(clap::Args)]
pub struct Tree {
    /// A folder whose governance.yaml files apply to contexts that have a `path`
    #[arg(long, value_name = "DIR")]
    pub root: Option<PathBuf>,
    /// Make the denies of the flat policies, and of every folder above, always hold
    #[arg(long, requires = "root")]
    lock_root: bool,
}

impl Tree {
    /// Gives the files that it read, each named by its path from the root, as diagnostics name it.
    pub fn add_to(&self, config: &mut Config) -> Result<Vec<Input>, String> {
        let Some(root) = &self.root else {
            return Ok(Vec::new());
        };
        let files = governance_files(root)?.into_iter();
        let files: Vec<_> = files.map(|(name, file)| Input { name, ..file }).collect();
        let spellings = [path::absolute(root), root.canonicalize()].into_iter();
        let mut folders = Folders::default();
        folders.files = files.iter().map(Input::to_source).collect();
        folders.root_paths = (spellings.flatten().map(|it| it.display().to_string())).collect();
        (config.folders, config.lock_root) = (Some(folders), self.lock_root);
        Ok(files)
    }
}
