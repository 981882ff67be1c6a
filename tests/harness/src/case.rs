//! Reads case files, and makes of each case the question that a host gets.

use std::{fs, path::Path};

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::compare::{Object, raw};
use crate::{runner::need, scripts};

/// One case. `expect` stays text, as no Rust number holds every JSON number.
#[derive(Deserialize)]
pub struct Case {
    pub id: String,
    #[serde(default = "plan_kind")]
    pub kind: String,
    pub expect: Box<RawValue>,
    #[serde(skip)]
    text: String,
}

fn plan_kind() -> String {
    "plan".into()
}

impl Case {
    /// The case as a line for a driver. `file` is where the case came from.
    pub fn question(&self, file: &Path) -> Result<String, String> {
        let mut keys: Object = serde_json::from_str(&self.text).map_err(malformed)?;
        keys.remove("expect");
        keys.insert("kind".into(), raw(&self.kind));
        if self.kind == "script" {
            return scripts::question(serde_json::from_str(raw(keys).get()).map_err(malformed)?);
        }
        if self.kind == "file" {
            let name = text(&need(keys.remove("file"), "file")?);
            let mut policies: Vec<String> = match keys.get("policies") {
                Some(listed) => serde_json::from_str(listed.get()).map_err(malformed)?,
                None => Vec::new(),
            };
            let folder = file.with_file_name("../policies/rules");
            policies.push(read_text(&folder.join(name))?);
            keys.insert("policies".into(), raw(policies));
            keys.insert("kind".into(), raw("flat"));
        }
        if self.kind == "plan" {
            for key in ["policy", "plan"] {
                let document = text(&need(keys.remove(key), key)?);
                keys.insert(key.into(), raw(document));
            }
        }
        Ok(one_line(raw(keys).get()))
    }
}

/// A string is the text itself. Anything else goes as it is written, to the last digit.
fn text(value: &RawValue) -> String {
    serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().into())
}

/// The same JSON, with nothing that any language takes for the end of a line.
pub fn one_line(json: &str) -> String {
    json.replace(['\n', '\r'], " ")
        .replace('\u{85}', "\\u0085")
        .replace('\u{2028}', "\\u2028")
        .replace('\u{2029}', "\\u2029")
}

pub fn malformed(error: serde_json::Error) -> String {
    format!("malformed case: {error}")
}

pub fn read_cases(path: &Path) -> Result<Vec<Case>, String> {
    let text = read_text(path)?;
    let name = path.display();
    let items: Vec<&RawValue> = serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| format!("{name} is not a JSON array of cases: {error}"))?;
    if items.is_empty() {
        return Err(format!("{name} holds no cases"));
    }
    let read_case = |(item, number): (&RawValue, usize)| {
        let case = serde_json::from_str(item.get())
            .map_err(|error| format!("{name}, case {number}: {error} of the case"))?;
        Ok(Case {
            text: item.get().to_owned(),
            ..case
        })
    };
    items.into_iter().zip(1..).map(read_case).collect()
}

fn read_text(path: &Path) -> Result<String, String> {
    fs::read_to_string(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}
