//! The folders that have policies, and which of them govern a path.

use core::ops::Range;

use hashbrown::HashMap;

use super::{
    catalog::Catalog,
    compile::Compiler,
    config::Folders,
    tree_warnings::{self, Holders},
};
use crate::{
    diagnostic::Span,
    document::Place,
    path::{self, Path},
    prelude::*,
    source::Source,
    text::quote,
};

/// A folder's documents, or the name of its broken file.
type File = Result<Range<usize>, String>;

#[derive(Default)]
struct Folder {
    /// Positions in [`Tree::folders`].
    children: HashMap<String, usize>,
    file: Option<File>,
}

pub(super) struct Tree {
    /// The root is first.
    folders: Vec<Folder>,
    root_paths: Vec<Path<'static>>,
}

impl Tree {
    pub fn load(config: &Folders, lock_root: bool, compiler: &mut Compiler) -> Self {
        let flat = 0..compiler.catalog.policies.len();
        let root_paths = config
            .root_paths
            .iter()
            .map(|root| Path::new(root).into_owned());
        let mut tree = Self {
            folders: vec![Folder::default()],
            root_paths: root_paths.collect(),
        };
        let files = config
            .files
            .iter()
            .map(|source| (Path::new(&source.name), source));
        let mut files: Vec<_> = files.collect();
        // Parents come before children, and `.yaml` before `.yml`.
        sort_by(&mut files, |(a, _), (b, _)| {
            (a.names().len(), a.names()).cmp(&(b.names().len(), b.names()))
        });
        let first_in_tree = compiler.catalog.policies.len();
        let mut holders = Holders::new();
        for (path, source) in files {
            tree.add(&path, source, lock_root, &mut holders, compiler);
        }
        if !lock_root {
            let in_tree = first_in_tree..compiler.catalog.policies.len();
            tree_warnings::of_skipping(flat, in_tree, compiler);
        }
        tree
    }

    fn add(
        &mut self,
        path: &Path<'_>,
        source: &Source,
        lock_root: bool,
        holders: &mut Holders,
        compiler: &mut Compiler,
    ) {
        let file = &source.name;
        if path.is_absolute() || has_parent_step(file) {
            let problem = Span::START.problem("bad-file-name", "the file is outside the root");
            return compiler.refuse(file, problem.help("name it by its path from the root"));
        }
        let is_policy = |(name, _): &(&Cow<'_, str>, _)| Folders::FILE_NAMES.contains(&&***name);
        let Some((_, names)) = path.names().split_last().filter(is_policy) else {
            let problem = Span::START.problem("ignored-file", "a folder's policy has another name");
            return compiler.warn(file, problem.help("name it `governance.yaml`"));
        };
        let folder = self.make_folder(names);
        if self.folders[folder].file.is_some() {
            let problem = Span::START.problem("ignored-file", "this folder already has a policy");
            return compiler.warn(file, problem.help("keep one file, named `governance.yaml`"));
        }
        let mut prefix = names.join("/");
        if !names.is_empty() {
            prefix.push('/');
        }
        let documents = compiler.file(source, Place::Folder(&prefix));
        if let (Some(documents), Ok(above)) = (documents.clone(), self.policies_along(names)) {
            let kept = tree_warnings::of_merging(documents.clone(), &above, holders, compiler);
            tree_warnings::hold(documents.start, kept, holders, &compiler.catalog);
            if !lock_root {
                tree_warnings::of_loosening(documents, &above, compiler);
            }
        }
        self.folders[folder].file = Some(documents.ok_or_else(|| file.clone()));
    }

    fn make_folder(&mut self, names: &[Cow<'_, str>]) -> usize {
        names.iter().fold(0, |parent, name| {
            let fresh = self.folders.len();
            let child = *self.folders[parent]
                .children
                .entry(name.to_string())
                .or_insert(fresh);
            if child == fresh {
                self.folders.push(Folder::default());
            }
            child
        })
    }

    pub fn is_empty(&self) -> bool {
        self.folders.iter().all(|folder| folder.file.is_none())
    }

    /// The names that lead from the root to a path.
    pub fn locate<'a>(&self, text: &'a str) -> Result<Vec<Cow<'a, str>>, String> {
        let path = Path::new(text);
        let names = if has_parent_step(text) || text.contains('\0') {
            return Err(format!("the path {} has a `..` or a NUL", quote(text)));
        } else if path.is_absolute() {
            self.root_paths.iter().find_map(|root| path.below(root))
        } else {
            Some(path.names())
        };
        let outside = || format!("the path {} is outside the root", quote(text));
        names.map(<[_]>::to_vec).ok_or_else(outside)
    }

    /// What the host must resolve. Outside Windows a link's name can hold a `\`, so those stay.
    pub fn path_on_disk(&self, given: &str, names: &[Cow<'_, str>]) -> String {
        let is_windows = self.root_paths.iter().any(Path::has_drive);
        match given.find('\\') {
            Some(1..) if !is_windows => given.into(),
            _ => names.join("/"),
        }
    }

    /// Every document from the root down to a path.
    pub fn policies_along(&self, names: &[Cow<'_, str>]) -> Result<Vec<usize>, String> {
        let mut names = names.iter();
        let folders = core::iter::successors(self.folders.first(), |folder| {
            self.folders.get(*folder.children.get(&**names.next()?)?)
        });
        let mut policies = Vec::new();
        for file in folders.filter_map(|folder| folder.file.as_ref()) {
            match file {
                Ok(documents) => policies.extend(documents.clone()),
                Err(name) => return Err(format!("the policy file {} is broken", quote(name))),
            }
        }
        Ok(policies)
    }
}

fn has_parent_step(path: &str) -> bool {
    path::components(path).any(|name| name == "..")
}

/// The documents that apply to `path`, of those along it: none from above a file
/// with `inherit: false`, and none whose scope misses.
pub(super) fn chain(catalog: &Catalog, along: &[usize], path: &str) -> Vec<usize> {
    let mut chain = Vec::new();
    for file in catalog.by_file(along) {
        if file
            .iter()
            .any(|&at| catalog.policies[at].stops_inheriting.is_some())
        {
            chain.clear();
        }
        let scope = |at: usize| catalog.policies[at].scope.as_ref();
        chain.extend(
            file.iter()
                .filter(|&&at| scope(at).is_none_or(|glob| glob.matches(path))),
        );
    }
    chain
}
