//! Chains of signed links, each of which hands on part of its parent's capabilities.

use super::{
    Key,
    arguments::{Arguments, texts},
    encoding::sorted_json,
    key::{encode, is_did},
};
use crate::{
    audit::iso_time,
    digest::{hex, sha256},
    prelude::*,
    text::quote,
    value::{Map, Value, list_of, text_or_null},
};

pub(crate) const MOST_DEPTH: i64 = 10;
const USUAL_DEPTH: i64 = 5;
/// Each is compared with each of the parent's, before any signature is checked.
const MOST_CAPABILITIES: usize = 1000;
const FORMAT_VERSION: i64 = 1;

const HASHED: [&str; 8] = [
    "link_id",
    "depth",
    "parent_did",
    "child_did",
    "delegated_capabilities",
    "created_at",
    "previous_link_hash",
    "user_context_user_id",
];

/// A link that fits its chain. Its signature is yet to be checked.
pub(crate) struct Link<'a> {
    pub parent: &'a str,
    pub child: &'a str,
    /// Sorted.
    pub capabilities: Vec<&'a str>,
    pub signature: &'a Value,
}

impl Link<'_> {
    pub fn signed_text(&self) -> String {
        [self.parent, self.child, &self.capabilities.join(",")].join(":")
    }
}

/// By itself, by `*`, or by `prefix:*`.
pub(crate) fn covers(held: &[&str], wanted: &str) -> bool {
    let fits = |held: &&str| match held.strip_suffix('*') {
        Some(prefix) if prefix.is_empty() || prefix.ends_with(':') => wanted.starts_with(prefix),
        _ => *held == wanted,
    };
    held.iter().any(fits)
}

/// With no `held`, only the form is checked.
pub(crate) fn check_narrowing(held: Option<&[&str]>, given: &[&str]) -> Result<(), String> {
    if given.len() > MOST_CAPABILITIES {
        return Err("at most 1,000 capabilities can be delegated".into());
    }
    for capability in given {
        let fault = match *capability {
            "*" => "cannot be delegated",
            // They are signed as one list with commas.
            _ if capability.is_empty() || capability.contains(',') => "is empty or has a comma",
            _ if held.is_some_and(|held| !covers(held, capability)) => {
                "is not the parent's to give"
            }
            _ => continue,
        };
        return Err(format!("the capability {} {fault}", quote(capability)));
    }
    Ok(())
}

pub(crate) fn most_depth(given: &mut Arguments<'_>) -> Result<usize, String> {
    let depth = given.whole("max_depth", 1..=MOST_DEPTH)?;
    Ok(depth.unwrap_or(USUAL_DEPTH) as usize)
}

/// Checks that the links are whole, connect, and only narrow.
pub(crate) fn read(chain: &Value, most_depth: usize) -> Result<Vec<Link<'_>>, String> {
    let given = chain.child("links").items();
    if *chain.child("format_version") != FORMAT_VERSION.into() || given.is_empty() {
        return Err("it is no delegation, or one of a newer format".into());
    } else if given.len() > most_depth {
        return Err(format!("the chain is deeper than {most_depth}"));
    }
    let (mut links, mut last_hash): (Vec<Link<'_>>, _) = (Vec::new(), &Value::Null);
    for (depth, fields) in given.iter().enumerate() {
        let fault = |what: &str| format!("link {depth} {what}");
        let link = parts(fields).ok_or_else(|| fault("is malformed"))?;
        if *fields.child("link_hash") != hash(fields) {
            return Err(fault("has been changed"));
        } else if *fields.child("depth") != (depth as i64).into()
            || fields.child("previous_link_hash") != last_hash
            || links.last().is_some_and(|last| last.child != link.parent)
        {
            return Err(fault("does not connect to the one before it"));
        } else if links
            .iter()
            .chain([&link])
            .any(|it| it.parent == link.child)
        {
            return Err(fault("goes round in a circle"));
        }
        check_narrowing(links.last().map(|it| &*it.capabilities), &link.capabilities)?;
        last_hash = fields.child("link_hash");
        links.push(link);
    }
    Ok(links)
}

fn parts(fields: &Value) -> Option<Link<'_>> {
    let did = |key| fields.child(key).as_text().filter(|it| is_did(it));
    Some(Link {
        parent: did("parent_did")?,
        child: did("child_did")?,
        capabilities: texts(fields.child("delegated_capabilities")).filter(|it| it.is_sorted())?,
        signature: fields.child("parent_signature"),
    })
}

fn hash(fields: &Value) -> Value {
    let hashed = Value::map(HASHED.map(|key| (key, fields.child(key).clone())));
    sha256(&[sorted_json(&hashed, " ").as_bytes()]).into()
}

/// Starts a chain, or adds a link to the one that delegated to this key's holder.
pub(super) fn extend(given: &mut Arguments<'_>) -> Result<Value, String> {
    let key = Key::from_value(given.value("key"))?;
    let mut link = Link {
        parent: key.did(),
        child: given.text("child")?,
        capabilities: given.texts("capabilities")?,
        signature: &Value::Null,
    };
    if !is_did(link.child) {
        return Err("`child` must be a DID: `did:mesh:` and 32 hex digits".into());
    }
    sort(&mut link.capabilities);
    link.capabilities.dedup();
    let (earlier, most_depth) = (given.value("chain"), most_depth(given)?);
    if *earlier != Value::Null {
        read(earlier, most_depth)?;
    }
    let mut links = earlier.child("links").items().to_vec();
    let last_hash = links.last().and_then(|it| it.child("link_hash").as_text());
    let id = format!("link_{}", hex(&given.random::<8>()?));
    let signature = encode(&key.sign(link.signed_text().as_bytes()));
    let user = text_or_null(given.optional_text("user_id")?);
    let mut fields = Map::from_iter([
        ("link_id", id.into()),
        ("depth", (links.len() as i64).into()),
        ("parent_did", link.parent.into()),
        ("child_did", link.child.into()),
        ("delegated_capabilities", list_of(&link.capabilities)),
        ("created_at", iso_time(given.now).into()),
        ("previous_link_hash", text_or_null(last_hash)),
        ("user_context_user_id", user),
        ("parent_signature", signature),
    ]);
    fields.insert("link_hash", hash(&Value::Map(fields.clone())));
    links.push(Value::Map(fields));
    let chain = Value::map([
        ("format_version", FORMAT_VERSION.into()),
        ("links", Value::List(links)),
    ]);
    read(&chain, most_depth)?;
    Ok(chain)
}
