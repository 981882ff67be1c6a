//! Reads policies and resolves paths on disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{self, Path, PathBuf};

use walkdir::WalkDir;

use crate::wit::{rules, types};

/// Reads just enough of an oversized file for the core to refuse it.
pub fn read(path: &Path, limits: &types::Limits) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(u64::from(limits.file_bytes) + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The root of the folder policies.
pub struct Root {
    given: PathBuf,
    real: PathBuf,
}

impl Root {
    pub fn open(path: &Path) -> io::Result<Self> {
        fs::read_dir(path)?;
        Ok(Self {
            given: path::absolute(path)?,
            real: path.canonicalize()?,
        })
    }

    /// Finds every policy file. Links to folders are not followed: one that stays inside the
    /// root leads to a folder that is walked anyway.
    pub fn folders(&self, limits: &types::Limits) -> rules::Folders {
        let names = &limits.folder_file_names;
        let source = |found: walkdir::Result<walkdir::DirEntry>| {
            let (path, content) = match found {
                Ok(entry) if names.iter().any(|name| entry.file_name() == name.as_str()) => {
                    (entry.path().into(), self.read_inside(entry.path(), limits))
                }
                Ok(_) => return None,
                // A folder that cannot be listed may hide a policy, so it counts as a broken one.
                Err(error) => (
                    error.path().unwrap_or(&self.real).join(&names[0]),
                    Err(error.into()),
                ),
            };
            let name = path.strip_prefix(&self.real).ok()?.to_str()?;
            Some(types::Source {
                name: name.replace(path::MAIN_SEPARATOR, "/"),
                content: content.map_err(|error: io::Error| error.to_string()),
            })
        };
        let spellings = [&self.given, &self.real]
            .into_iter()
            .filter_map(|path| path.to_str());
        rules::Folders {
            files: WalkDir::new(&self.real)
                .sort_by_file_name()
                .into_iter()
                .filter_map(source)
                .collect(),
            root_paths: spellings.map(String::from).collect(),
            on_disk: true,
        }
    }

    /// Outside Windows a `\` may be in a link's name, or meant as a separator: both are followed.
    pub fn resolve(&self, path: &str) -> io::Result<String> {
        let real = self.follow(path)?;
        match cfg!(not(windows)) && real.contains('\\') {
            true => self.follow(&real.replace('\\', "/")),
            false => Ok(real),
        }
    }

    /// Resolves the symlinks of a path whose end need not exist yet.
    fn follow(&self, path: &str) -> io::Result<String> {
        let mut real = self.real.clone();
        let mut parts = Path::new(path).components();
        for part in parts.by_ref() {
            real.push(part);
            match fs::symlink_metadata(&real) {
                // A dangling link fails here, as it must: writing to it would create its target.
                Ok(_) => real = real.canonicalize()?,
                Err(error) if is_absent(&error) => break,
                Err(error) => return Err(error),
            }
        }
        real.extend(parts);
        real.into_os_string()
            .into_string()
            .map_err(|_| io::Error::other("it is not Unicode"))
    }

    fn read_inside(&self, path: &Path, limits: &types::Limits) -> io::Result<Vec<u8>> {
        let real = path.canonicalize()?;
        if !real.starts_with(&self.real) {
            Err(io::Error::other("it is a link that leaves the root"))
        } else if !real.is_file() {
            // Opening a named pipe would wait for ever.
            Err(io::Error::other("it is not a regular file"))
        } else {
            read(&real, limits)
        }
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
