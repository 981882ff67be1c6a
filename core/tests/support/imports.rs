//! Finds where each name that a module uses is defined, whatever features are on.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Names, from the crate's root or as written.
type Names = Vec<String>;

#[derive(Default)]
struct Module {
    imports: BTreeMap<String, Names>,
    globs: Vec<Names>,
    /// Every path in its code, of one name or more.
    paths: Vec<Names>,
}

#[derive(Default)]
pub struct Crate {
    modules: BTreeMap<Names, Module>,
    /// The names that are being looked up, since imports may lead in a circle.
    sought: RefCell<BTreeSet<Names>>,
}

type Read<'a> = dyn Fn(&str) -> Option<String> + 'a;

impl Crate {
    /// `read` gives a file by its path under `src`.
    pub fn read(read: &Read<'_>) -> Self {
        let mut source = Self::default();
        source.scan(&[], read("lib.rs").unwrap().parse().unwrap(), read);
        source
    }

    pub fn modules(&self) -> impl Iterator<Item = &Names> {
        self.modules.keys()
    }

    /// The definitions in this crate that a module imports or names.
    pub fn used_by(&self, name: &[String]) -> Vec<Names> {
        let module = &self.modules[name];
        let paths = (module.imports.values().chain(&module.globs)).chain(&module.paths);
        paths.filter_map(|it| self.resolve(name, it)).collect()
    }

    fn scan(&mut self, name: &[String], code: TokenStream, read: &Read<'_>) {
        self.modules.entry(name.to_vec()).or_default();
        let tokens: Vec<_> = code.into_iter().collect();
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            let module = self.modules.get_mut(name).unwrap();
            rest = match (first, after) {
                (TokenTree::Ident(word), [TokenTree::Ident(child), body, after @ ..])
                    if word == "mod" =>
                {
                    let child = [name, &[child.to_string()]].concat();
                    self.scan(&child, body_of(&child, body, read), read);
                    after
                }
                // `use<'a>` is a bound, and no import.
                (TokenTree::Ident(word), [next, ..]) if word == "use" && !is(next, '<') => {
                    let end = after.iter().position(|it| is(it, ';')).unwrap();
                    module.import(Vec::new(), &after[..end]);
                    &after[end..]
                }
                (TokenTree::Ident(_), _) => {
                    let (path, after) = leading_path(rest);
                    // Alone, a word in lower case is a local, a field or a keyword.
                    if path.len() > 1 || path[0].starts_with(char::is_uppercase) {
                        module.paths.push(path);
                    }
                    after
                }
                (TokenTree::Group(group), _) => {
                    self.scan(name, group.stream(), read);
                    after
                }
                _ => after,
            };
        }
    }

    /// The module or item that a path leads to. `None` if that is local, or another crate's.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<Names> {
        let (first, rest) = path.split_first()?;
        let mut at = match first.as_str() {
            "crate" => Vec::new(),
            "self" => from.to_vec(),
            "super" => from.split_last()?.1.to_vec(),
            name => self.find(from, name)?,
        };
        for name in rest {
            at = match (name.as_str(), self.modules.get(&at)) {
                (_, None) => break,
                ("super", _) => at.split_last()?.1.to_vec(),
                (_, Some(module)) => match self.find(&at, name) {
                    None if !module.imports.contains_key(name) => [at, vec![name.clone()]].concat(),
                    found => found?,
                },
            };
        }
        Some(at)
    }

    /// What a name stands for in a module, unless that defines it as an item.
    fn find(&self, at: &[String], name: &str) -> Option<Names> {
        let (module, child) = (self.modules.get(at)?, [at, &[name.into()]].concat());
        if self.modules.contains_key(&child) {
            return Some(child);
        } else if !self.sought.borrow_mut().insert(child.clone()) {
            return None;
        }
        let found = match module.imports.get(name) {
            Some(path) => self.resolve(at, path),
            None => {
                (module.globs.iter()).find_map(|glob| self.find(&self.resolve(at, glob)?, name))
            }
        };
        self.sought.borrow_mut().remove(&child);
        found
    }
}

impl Module {
    fn import(&mut self, prefix: Names, tree: &[TokenTree]) {
        let (path, rest) = leading_path(tree);
        let mut path = [prefix, path].concat();
        path.pop_if(|last| last == "self" && rest.iter().all(|it| !is(it, ':')));
        let name = match rest.last() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
                let tokens: Vec<_> = group.stream().into_iter().collect();
                let trees = tokens.split(|it| is(it, ',')).filter(|it| !it.is_empty());
                return trees.for_each(|tree| self.import(path.clone(), tree));
            }
            Some(star) if is(star, '*') => return self.globs.push(path),
            Some(alias) => alias.to_string(),
            None => path.last().unwrap().clone(),
        };
        // Under another feature, or in another function, the name may stand for something else.
        self.paths.extend(self.imports.insert(name, path));
    }
}

fn body_of(module: &[String], body: &TokenTree, read: &Read<'_>) -> TokenStream {
    if let TokenTree::Group(inline) = body {
        return inline.stream();
    }
    let path = module.join("/");
    let file = read(&format!("{path}.rs")).or_else(|| read(&format!("{path}/mod.rs")));
    file.unwrap().parse().unwrap()
}

/// Splits `a::b::c` from what follows it.
fn leading_path(tokens: &[TokenTree]) -> (Names, &[TokenTree]) {
    let [TokenTree::Ident(name), rest @ ..] = tokens else {
        return (Vec::new(), tokens);
    };
    let (more, rest) = match rest {
        [a, b, TokenTree::Ident(_), ..] if is(a, ':') && is(b, ':') => leading_path(&rest[2..]),
        _ => (Vec::new(), rest),
    };
    ([vec![name.to_string()], more].concat(), rest)
}

fn is(token: &TokenTree, sign: char) -> bool {
    matches!(token, TokenTree::Punct(it) if it.as_char() == sign)
}
