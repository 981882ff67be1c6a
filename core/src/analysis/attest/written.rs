//! Finds a loaded policy's settings in its file, since a gate keeps only what it compiled.

use hashbrown::HashMap;

use crate::{
    diagnostic::Report,
    document::{
        self,
        kind::{FileKind, kind_of},
    },
    gate::{
        RULES, TOOL_POLICY,
        evidence::{items, setting, text},
        listed::Listed,
    },
    prelude::*,
    source::Source,
    syntax::{Kind, Node},
};

/// A policy as its file has it.
struct Entry {
    name: Option<String>,
    kind: String,
    config: Node,
}

/// A file's source and bytes.
type FileId<'a> = (&'a str, &'a [u8]);

/// Each file's policies, and how many of the gate's come from it.
pub(super) struct Files<'a>(HashMap<FileId<'a>, (Vec<Entry>, usize)>);

impl<'a> Files<'a> {
    pub fn of(links: &[Vec<Listed<'a>>]) -> Self {
        let mut files = HashMap::new();
        for policy in links.iter().flatten() {
            let file = files.entry((policy.source, policy.file_bytes));
            file.or_insert_with(|| (entries(policy), 0)).1 += 1;
        }
        Self(files)
    }

    /// The settings that the policy may have: more than one if its name does not tell which.
    pub fn candidates(&self, policy: &Listed<'a>) -> Vec<&Node> {
        let Some((entries, loaded)) = self.0.get(&(policy.source, policy.file_bytes)) else {
            return Vec::new();
        };
        let unsuffixed = policy.name.rsplit_once('#').map(|(name, _)| name);
        let may_be = |(at, entry): &(usize, &Entry)| {
            let name = entry.name.as_deref();
            // A swap loads only a file's first policy, and under another's name.
            let may_be_swap = *at == 0 && (*loaded != entries.len() || *loaded == 1);
            entry.kind.eq_ignore_ascii_case(policy.kind)
                && (may_be_swap
                    || name.is_none()
                    || [Some(policy.name), unsuffixed].contains(&name))
        };
        let found = entries.iter().enumerate().filter(may_be);
        found.map(|(_, entry)| &entry.config).collect()
    }
}

fn entries(policy: &Listed<'_>) -> Vec<Entry> {
    let file = policy.source.strip_prefix("yaml:").unwrap_or(policy.source);
    let (mut entries, mut unheard) = (Vec::new(), Report::new(""));
    let entry = |named: &Node, kind: &str, config: &Node| Entry {
        name: named.get("name").and_then(Node::spelling).map(Into::into),
        kind: kind.into(),
        config: config.clone(),
    };
    for node in document::read_nodes(&Source::new(file, policy.file_bytes), &mut unheard) {
        match kind_of(&node, FileKind::Rules, &mut unheard) {
            Some((FileKind::Rules, _)) => entries.push(entry(&node, RULES.name, &node)),
            Some((FileKind::Tools, _)) => entries.push(entry(&node, TOOL_POLICY.name, &node)),
            _ => {
                let no_config = Node {
                    span: node.span,
                    kind: Kind::Map([].into()),
                };
                let items = node.get("policies").map_or(&[][..], items);
                entries.extend(items.iter().filter_map(|item| {
                    let config = setting(item, "config").unwrap_or(&no_config);
                    Some(entry(item, text(item, "type")?, config))
                }));
            }
        }
    }
    entries
}
