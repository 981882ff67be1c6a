use std::{fs, path::Path};

use gatelatch_wasmtime::{Decision, Engine, Error, Options, Policies};
use serde_json::json;
use tempfile::TempDir;

use crate::support::*;

/// Holds `root`, which allows everything but `root/secret`, and `outside`.
fn tree() -> TempDir {
    let tree = tempfile::tempdir().unwrap();
    write(
        tree.path(),
        "root/governance.yaml",
        "name: root\ndefaults: {action: allow}",
    );
    write(
        tree.path(),
        "root/secret/governance.yml",
        "name: secret\ndefaults: {action: deny}",
    );
    write(
        tree.path(),
        "outside/governance.yaml",
        "defaults: {action: allow}",
    );
    tree
}

fn write(tree: &Path, name: &str, text: &str) {
    fs::create_dir_all(tree.join(name).parent().unwrap()).unwrap();
    fs::write(tree.join(name), text).unwrap();
}

fn rooted(root: &Path) -> Engine {
    Engine::new(
        runtime(),
        Policies::default().root_dir(root),
        Options::default(),
    )
    .unwrap()
}

fn at(engine: &Engine, path: impl AsRef<Path>) -> Decision {
    engine.evaluate(&json!({ "path": path.as_ref() }).to_string())
}

#[test]
fn folders_come_from_disk_as_they_were_at_load() {
    let tree = tree();
    let root = tree.path().join("root");
    let engine = rooted(&root);
    write(&root, "secret/governance.yml", "defaults: {action: allow}");
    assert!(at(&engine, "new/file").allowed);
    assert!(at(&engine, "governance.yaml/below-a-file").allowed);
    for path in [Path::new("secret/new/file"), &root.join("secret")] {
        let decision = at(&engine, path);
        assert_eq!((decision.allowed, decision.error), (false, false));
    }
    assert_error_deny(&at(&engine, tree.path().join("outside")), "root");
    let files = engine.inspect(Some("secret/file")).unwrap().files;
    assert_eq!(files, ["governance.yaml", "secret/governance.yml"]);
    assert!(matches!(
        engine.inspect(Some("../outside")),
        Err(Error::Path(_))
    ));

    engine.reload(Policies::default().root_dir(&root)).unwrap();
    assert!(at(&engine, "secret/file").allowed);
}

#[test]
#[cfg(unix)]
fn links_lead_neither_out_of_the_root_nor_around_a_policy() {
    let tree = tree();
    let link = |name, target| std::os::unix::fs::symlink(target, tree.path().join(name)).unwrap();
    fs::create_dir(tree.path().join("root/borrowed")).unwrap();
    link("linked-root", "root");
    link("root/alias", "secret");
    link("root/out", "../outside");
    link("root/dangling", "../outside/new");
    link("root/loop", "loop");
    link(
        "root/borrowed/governance.yaml",
        "../../outside/governance.yaml",
    );
    let engine = rooted(&tree.path().join("linked-root"));

    assert!(at(&engine, tree.path().join("linked-root/file")).allowed);
    assert!(
        at(
            &engine,
            tree.path().canonicalize().unwrap().join("root/file")
        )
        .allowed
    );
    let aliased = at(&engine, "alias/new");
    assert_eq!((aliased.allowed, aliased.error), (false, false));
    for path in [
        "out",
        "out/new/file",
        "dangling",
        "loop/file",
        "borrowed/file",
        "nul\0",
    ] {
        assert_error_deny(&at(&engine, path), "");
    }
}

#[test]
fn files_that_cannot_be_read_are_named() {
    let tree = tree();
    let load = |policies| Engine::new(runtime(), policies, Options::default());
    assert!(load(Policies::default().file(tree.path().join("root/governance.yaml"))).is_ok());
    let missing = tree.path().join("missing");
    for policies in [
        Policies::default().file(&missing),
        Policies::default().root_dir(&missing),
    ] {
        assert!(
            load(policies)
                .err()
                .unwrap()
                .to_string()
                .contains("missing")
        );
    }
    fs::create_dir_all(tree.path().join("root/odd/governance.yaml")).unwrap();
    assert_error_deny(
        &at(&rooted(&tree.path().join("root")), "odd/file"),
        "odd/governance.yaml",
    );
}
