//! Keeps compiled code on disk.
//!
//! An entry is machine code that will be run, so it is used only if nobody else could have
//! written it and its checksum holds. Anything else is compiled again.

use std::fs::{self, DirBuilder, File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use wasmtime::{Engine, component::Component};

const EXTENSION: &str = "gatelatch-code";
/// Enough for several versions in use side by side.
const ENTRIES_KEPT: usize = 8;

pub fn compile(engine: &Engine, wasm: &[u8], folder: &Path) -> wasmtime::Result<Component> {
    let entry = Entry::new(engine, wasm, folder);
    let warn = |error| log::warn!("not using the compiled code in {:?}: {error}", entry.path);
    if let Err(error) = create_private(folder) {
        warn(error);
        return Component::new(engine, wasm);
    }
    match entry.read(engine) {
        Ok(component) => return Ok(component),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => warn(error),
    }
    let component = Component::new(engine, wasm)?;
    if let Err(error) = entry
        .write(&component.serialize()?, folder)
        .and_then(|()| evict(folder))
    {
        log::warn!("cannot keep compiled code in {folder:?}: {error}");
    }
    Ok(component)
}

/// A file holding a checksum and then the code.
struct Entry {
    key: String,
    path: PathBuf,
}

impl Entry {
    fn new(engine: &Engine, wasm: &[u8], folder: &Path) -> Self {
        let mut compiler = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut compiler);
        let key = format!("{:x}-{:016x}", Sha256::digest(wasm), compiler.finish());
        Self {
            path: folder.join(&key).with_extension(EXTENSION),
            key,
        }
    }

    /// Covers the key, so that one component's code cannot stand in for another's.
    fn checksum(&self, code: &[u8]) -> [u8; 32] {
        Sha256::new_with_prefix(&self.key)
            .chain_update(code)
            .finalize()
            .into()
    }

    fn read(&self, engine: &Engine) -> io::Result<Component> {
        let mut file = File::open(&self.path)?;
        check_private(&file.metadata()?)?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        match bytes.split_first_chunk() {
            // SAFETY: the bytes are what `Component::serialize` gave: only this user can write
            // the file, and the checksum shows that it is whole.
            #[expect(unsafe_code, reason = "wasmtime cannot validate compiled code")]
            Some((checksum, code)) if *checksum == self.checksum(code) => unsafe {
                Component::deserialize(engine, code).map_err(|it| io::Error::other(it.to_string()))
            },
            _ => Err(io::Error::other("the file is damaged")),
        }
    }

    /// Renames into place, so that no reader sees half an entry.
    fn write(&self, code: &[u8], folder: &Path) -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(&self.checksum(code))?;
        file.write_all(code)?;
        file.persist(&self.path)?;
        Ok(())
    }
}

fn evict(folder: &Path) -> io::Result<()> {
    let mut entries: Vec<_> = fs::read_dir(folder)?
        .flatten()
        .map(|it| it.path())
        .collect();
    entries.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension == EXTENSION)
    });
    entries.sort_by_cached_key(|path| fs::metadata(path).and_then(|it| it.modified()).ok());
    entries
        .iter()
        .rev()
        .skip(ENTRIES_KEPT)
        .try_for_each(fs::remove_file)
}

fn create_private(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    check_private(&fs::metadata(folder)?)
}

#[cfg(unix)]
fn check_private(metadata: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;
    if metadata.uid() == rustix::process::geteuid().as_raw() && metadata.mode() & 0o022 == 0 {
        Ok(())
    } else {
        Err(io::Error::other("another user can write there"))
    }
}

/// Elsewhere, the folder's access list is trusted.
#[cfg(not(unix))]
fn check_private(_: &Metadata) -> io::Result<()> {
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An empty component, made distinct by a custom section.
    fn wasm(mark: u8) -> Vec<u8> {
        [b"\0asm\x0d\0\x01\0\0\x03\x01m".as_slice(), &[mark]].concat()
    }

    fn cached(engine: &Engine, mark: u8, folder: &Path) -> Entry {
        compile(engine, &wasm(mark), folder).unwrap();
        Entry::new(engine, &wasm(mark), folder)
    }

    #[test]
    fn a_second_load_uses_the_entry() {
        let (engine, folder) = (Engine::default(), tempfile::tempdir().unwrap());
        let entry = cached(&engine, 0, folder.path());
        let long_ago = std::time::UNIX_EPOCH;
        File::options()
            .write(true)
            .open(&entry.path)
            .unwrap()
            .set_modified(long_ago)
            .unwrap();
        cached(&engine, 0, folder.path());
        assert_eq!(
            fs::metadata(&entry.path).unwrap().modified().unwrap(),
            long_ago
        );
    }

    #[test]
    fn a_damaged_or_swapped_entry_is_refused_and_replaced() {
        let (engine, folder) = (Engine::default(), tempfile::tempdir().unwrap());
        let entry = cached(&engine, 0, folder.path());
        let whole = fs::read(&entry.path).unwrap();
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 1;
        let another = fs::read(cached(&engine, 1, folder.path()).path).unwrap();
        for bad in [
            Vec::new(),
            whole[..whole.len() - 1].to_vec(),
            flipped,
            another,
        ] {
            fs::write(&entry.path, bad).unwrap();
            assert!(entry.read(&engine).is_err());
            assert!(cached(&engine, 0, folder.path()).read(&engine).is_ok());
        }
    }

    #[test]
    #[cfg(unix)]
    fn nothing_that_others_can_write_is_used() {
        use std::os::unix::fs::PermissionsExt;
        let (engine, folder) = (Engine::default(), tempfile::tempdir().unwrap());
        let entry = cached(&engine, 0, folder.path());
        fs::set_permissions(&entry.path, fs::Permissions::from_mode(0o666)).unwrap();
        assert!(entry.read(&engine).is_err());
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o777)).unwrap();
        assert!(!cached(&engine, 1, folder.path()).path.exists());
    }

    #[test]
    fn old_entries_go_and_other_files_stay() {
        let (engine, folder) = (Engine::default(), tempfile::tempdir().unwrap());
        fs::write(folder.path().join("notes.txt"), "").unwrap();
        for mark in 0..12 {
            cached(&engine, mark, folder.path());
        }
        assert_eq!(fs::read_dir(&folder).unwrap().count(), ENTRIES_KEPT + 1);
        assert!(folder.path().join("notes.txt").exists());
    }
}
