//! The component's types, generated from its WIT, and how they are written as text.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Error;

#[expect(
    missing_docs,
    reason = "the WIT documents its types, but not each field"
)]
mod generated {
    wasmtime::component::bindgen!({
        path: "../../wasm/component/wit",
        additional_derives: [PartialEq],
    });
}

pub use generated::exports::gatelatch::policy::{audit, gate, plans, rules, tool_policies, types};
pub use generated::{Gatelatch, GatelatchPre};

/// Reads JSON that the component wrote.
pub fn parse<T: DeserializeOwned>(json: &str) -> Result<T, Error> {
    serde_json::from_str(json)
        .map_err(|error| Error::Component(format!("its JSON cannot be read: {error}")))
}

impl types::Action {
    /// The action as a policy spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Audit => "audit",
            Self::Deny => "deny",
            Self::Block => "block",
            Self::Review => "review",
        }
    }
}

impl Serialize for types::Action {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// Serializes a record's fields in order. A field left out fails the build.
macro_rules! serialize_record {
    ($record:ident: $($field:ident),+) => {
        impl Serialize for types::$record {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use serde::ser::SerializeStruct;
                let Self { $($field),+ } = self;
                let length = [$(stringify!($field)),+].len();
                let mut record = serializer.serialize_struct(stringify!($record), length)?;
                $(record.serialize_field(stringify!($field), $field)?;)+
                record.end()
            }
        }
    };
}

serialize_record!(Decision: allowed, action, matched_rule, policy_name, reason, backend, error);
serialize_record!(AuditEntry: timestamp, agent_id, action, decision, matched_rule, policy_name,
    reason, evaluation_ms, backend, error);

/// Reads a record from its fields, as the protocol spells them.
macro_rules! deserialize_record {
    ($record:ident: $($field:ident: $type:ty),+) => {
        impl<'de> Deserialize<'de> for types::$record {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                #[derive(Deserialize)]
                struct Fields { $($field: $type),+ }
                let Fields { $($field),+ } = Fields::deserialize(input)?;
                Ok(Self { $($field),+ })
            }
        }
    };
}

deserialize_record!(Decision: allowed: bool, action: types::Action, matched_rule: Option<String>,
    policy_name: Option<String>, reason: String, backend: Option<String>, error: bool);
deserialize_record!(Diagnostic: severity: types::Severity, code: String, file: String, line: u32,
    column: u32, length: u32, message: String, help: Option<String>, summary: String);

/// Reads an enum from its cases' names, in lower case.
macro_rules! deserialize_enum {
    ($name:ty: $($case:ident),+) => {
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                let text = String::deserialize(input)?;
                $(if text.eq_ignore_ascii_case(stringify!($case)) { return Ok(Self::$case); })+
                Err(D::Error::custom(format!("unknown name {text:?}")))
            }
        }
    };
}

deserialize_enum!(types::Action: Allow, Audit, Deny, Block, Review);
deserialize_enum!(types::Severity: Error, Warning);
deserialize_enum!(gate::Outcome: Admit, Transform, Prefer, Review, Deny);

impl rules::Strategy {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::PriorityFirstMatch => "priority_first_match",
            Self::DenyOverrides => "deny_overrides",
            Self::AllowOverrides => "allow_overrides",
            Self::MostSpecificWins => "most_specific_wins",
        }
    }
}

#[cfg(test)]
mod tests;
