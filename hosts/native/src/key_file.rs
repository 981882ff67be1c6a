//! Reads key files, and never shows what is in one.

use std::path::Path;

use gatelatch_core::{Value, identity::Key};

use crate::{input::Input, report};

/// 32 bytes in base64, without the padding.
const SEED_DIGITS: usize = 43;

/// Reads a private key. The error names the file.
pub fn read_key(path: &Path) -> Result<Key, String> {
    let Input { name, content } = Input::file(path);
    let bytes = content.map_err(|why| format!("{name}: cannot read the key: {why}"))?;
    // The parser's message could quote the secret.
    let file = Value::from_json(&name, &bytes).map_err(|it| {
        let line = it.line;
        format!("{name}:{line}: it is damaged, or no key that `gatelatch keygen` wrote")
    })?;
    let key = Key::from_value(&file).map_err(|why| format!("{name}: {why}"))?;
    warn_if_exposed(path);
    Ok(key)
}

/// Whether the text has a key file's secret field, even if the rest is damaged.
pub fn holds_secret(text: &str) -> bool {
    let is_secret = |rest: &str| {
        let value = rest.trim_start_matches(|c: char| c.is_whitespace() || ":\"'".contains(c));
        let is_digit = |it: &u8| it.is_ascii_alphanumeric() || b"+/".contains(it);
        value.bytes().take_while(is_digit).count() == SEED_DIGITS
    };
    text.split("private_key").skip(1).any(is_secret)
}

pub(crate) fn warn_if_exposed(path: &Path) {
    #[cfg(unix)]
    if let Ok(file) = path.metadata()
        && file.is_file()
        && std::os::unix::fs::MetadataExt::mode(&file) & 0o044 != 0
    {
        let name = path.display();
        report::warning(&format!(
            "{name}: others can read this private key; run `chmod 600` on it"
        ));
    }
}
