//! Finds the `governance.yaml` files below a root.

use std::io;
use std::path::{self, Path};

use gatelatch_core::Folders;
use gatelatch_native::input::Input;
use walkdir::WalkDir;

/// Each with its path from the root. As in a host, links to folders are not followed.
pub(super) fn governance_files(root: &Path) -> Result<Vec<(String, Input)>, String> {
    let real_root =
        (root.canonicalize()).map_err(|error| format!("{}: {error}", root.display()))?;
    let unreadable = |path: &Path, error| Input {
        name: path.to_string_lossy().into(),
        content: Err(error),
    };
    let mut files = Vec::new();
    for entry in WalkDir::new(root).sort_by_file_name() {
        let (path, checked) = match entry {
            Ok(it)
                if !Folders::FILE_NAMES
                    .iter()
                    .any(|name| it.file_name() == *name) =>
            {
                continue;
            }
            Ok(it) => (it.path().to_owned(), check_inside(it.path(), &real_root)),
            // A folder that cannot be listed may hide a policy, so it counts as a broken one.
            Err(error) => (
                error.path().unwrap_or(root).join(Folders::FILE_NAMES[0]),
                Err(error.into()),
            ),
        };
        let name = path.strip_prefix(root).unwrap_or(&path).to_string_lossy();
        let file = checked.map_or_else(|error| unreadable(&path, error), |()| Input::file(&path));
        files.push((name.replace(path::MAIN_SEPARATOR, "/"), file));
    }
    if files.is_empty() {
        let root = root.display();
        return Err(format!(
            "{root} has no governance.yaml at any depth; name other policy files one by one"
        ));
    }
    Ok(files)
}

fn check_inside(path: &Path, real_root: &Path) -> io::Result<()> {
    match path.canonicalize()? {
        real if !real.starts_with(real_root) => {
            Err(io::Error::other("it is a link that leaves the root"))
        }
        // Opening a named pipe would wait for ever.
        real if !real.is_file() => Err(io::Error::other("it is not a regular file")),
        _ => Ok(()),
    }
}
