//! The `audit` interface.

use gatelatch_core::Value;
use gatelatch_core::gate::{Head, policy_entries};

use crate::{Component, audit as wit, read_json};

impl wit::Guest for Component {
    fn policy_entries(record: String) -> Result<Vec<String>, String> {
        let entries = policy_entries(&read_json("record", &record)?);
        Ok(entries.iter().map(Value::to_json).collect())
    }

    fn head(last_line: Option<Vec<u8>>) -> Result<String, String> {
        let head = last_line.map_or(Ok(Head::default()), |line| Head::after(&line));
        head.map(|head| head.to_string())
    }

    fn append(head: String, record: String) -> Result<wit::Appended, String> {
        let record = read_json("record", &record)?;
        let (line, head) = head.parse::<Head>()?.append(&record)?;
        Ok(wit::Appended {
            line,
            head: head.to_string(),
        })
    }
}
