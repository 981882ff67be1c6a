//! The audit log on disk.

use std::fs;

use gatelatch_core::gate::Verifier;
use gatelatch_wasmtime::{AuditFile, Error, GateOptions};

use crate::support::*;

#[test]
fn a_log_has_one_writer_and_goes_on_after_a_crash() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("audit.jsonl");
    let open = || AuditFile::open(runtime(), &path);
    // Longer than the first tail that is read.
    let (name, torn) = (
        "a".repeat(100),
        format!("{{\"action\":\"{}", "b".repeat(9000)),
    );
    for _ in 0..2 {
        let file = open().unwrap();
        let options = GateOptions::default().audit_sink(move |it| file.append(it));
        let gate = gate(RATE, options);
        assert!(gate.run(&tool(&name), |_| done()).is_ok());
        assert!(matches!(open(), Err(Error::Io(_, why)) if why.to_string().contains("locked")));
        drop(gate);
        fs::write(&path, fs::read_to_string(&path).unwrap() + &torn).unwrap();
    }
    let head = open().unwrap().head();
    let mut verifier = Verifier::default();
    for line in fs::read_to_string(&path).unwrap().lines() {
        verifier.push(line.as_bytes());
    }
    assert!(head.starts_with("4:") && verifier.finish().unwrap().to_string() == head);
    let set_aside = fs::read_to_string(folder.path().join("audit.jsonl.torn"));
    assert_eq!(set_aside.unwrap(), format!("{torn}\n{torn}\n"));
}

#[test]
fn another_kind_of_file_is_left_as_it_is() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "my notes").unwrap();
    assert!(matches!(
        AuditFile::open(runtime(), &file),
        Err(Error::Io(..))
    ));
    assert_eq!(fs::read_to_string(&file).unwrap(), "my notes");
}
