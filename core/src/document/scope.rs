//! Finds a `scope` that would drop its document, or apply it elsewhere than was meant.

use super::{Document, Place, keys::Keys};
use crate::{path::Path, prelude::*, spelling::near_miss, text::quote};

const LEVELS: [&str; 4] = ["global", "tenant", "organization", "agent"];
const WILDCARDS: [char; 3] = ['*', '?', '['];

pub(super) fn check(document: &Document, keys: &mut Keys<'_, '_, '_>, place: Place<'_>) {
    let (Some(scope), Some(node)) = (document.path_glob(), keys.get("scope")) else {
        return;
    };
    let problem = |code, message: &str, meant: &str| {
        let help = format!("did you mean {}?", quote(meant));
        node.span.problem(code, message).help(help)
    };
    if let Some(level) = meant_level(scope) {
        // As a glob it would drop the document's denies, and as a level it could outrank others'.
        let message = "a level must be spelt exactly, and a folder needs `/*`";
        keys.report
            .refuse(problem("misspelt-scope", message, level));
    } else if let Place::Folder(folder) = place {
        let meant = meant_glob(scope, folder);
        if meant != scope {
            let message = "the scope must fit a file's whole path from the root";
            keys.report.warn(problem("suspect-scope", message, &meant));
        }
    } else {
        let message = "the scope is no level, so this flat policy ignores it";
        let problem = node.span.problem("ignored-scope", message);
        keys.report
            .warn(problem.help("use `glob` in a condition, or a folder's policy"));
    }
}

fn meant_level(scope: &str) -> Option<&'static str> {
    match &*scope.to_ascii_lowercase() {
        "org" | "orgs" => Some("organization"),
        _ if scope.contains(WILDCARDS) || scope.contains(['/', '.']) => None,
        _ => near_miss(scope, &LEVELS),
    }
}

/// The nearest glob that can fit a file in `folder`, which is `scope` itself if that can.
fn meant_glob(scope: &str, folder: &str) -> String {
    let path = Path::new(scope.trim());
    let steps_up = path.names().iter().take_while(|name| *name == "..").count();
    let names = &path.names()[steps_up..];
    let mut glob = names.join("/");
    // Without a wildcard or an extension, it names a folder and fits nothing inside.
    let has_extension = |name: &Cow<'_, str>| name.bytes().skip(1).any(|byte| byte == b'.');
    if glob.is_empty() {
        glob.push('*');
    } else if scope.ends_with('/')
        || !(glob.contains(WILDCARDS) || names.last().is_some_and(has_extension))
    {
        glob.push_str("/*");
    }
    let start = &glob[..glob.find(WILDCARDS).unwrap_or(glob.len())];
    let reaches = start.starts_with(folder) || (start != glob && folder.starts_with(start));
    if reaches {
        glob
    } else {
        format!("{folder}{glob}")
    }
}
