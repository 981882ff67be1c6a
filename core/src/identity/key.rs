//! A DID with its key pair, and the public half alone.

use core::{fmt, str::FromStr};

use base64::{Engine, prelude::BASE64_STANDARD};

use super::{
    encoding::is_hex,
    scheme::{Public, Scheme, Secret},
};
use crate::{
    digest::{hex, sha256},
    prelude::*,
    value::{Map, Value},
};

const FORMAT_VERSION: i64 = 1;

/// A private key, and the DID of its holder. `Debug` shows only the DID.
pub struct Key {
    did: String,
    secret: Secret,
}

/// The key that checks a [`Key`]'s signatures.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKey(Public);

impl Key {
    /// An Ed25519 key. Both must be fresh bytes from a cryptographic source. The DID says nothing of the key.
    pub fn generate(seed: [u8; 32], did: [u8; 16]) -> Self {
        Self::generate_with(Scheme::Ed25519, seed, did)
    }

    /// As [`Key::generate`], for any scheme.
    pub fn generate_with(scheme: Scheme, seed: [u8; 32], did: [u8; 16]) -> Self {
        Self {
            did: format!("did:mesh:{}", hex(&did)),
            secret: Secret::new(scheme, seed),
        }
    }

    /// Reads what [`Key::to_value`] wrote. The error never shows the key.
    pub fn from_value(file: &Value) -> Result<Self, String> {
        let scheme = file.child("scheme").as_text();
        let scheme = scheme.filter(|_| *file.child("format_version") == FORMAT_VERSION.into());
        let scheme = scheme
            .ok_or("it is no Gatelatch key, or one of a newer format")?
            .parse()?;
        let seed = decode(file.child("private_key")).try_into().ok();
        let seed = seed.ok_or("the key has no `private_key` of 32 bytes; is it the public one?")?;
        let did = file.child("did").as_text().filter(|did| is_did(did));
        let key = Self {
            did: did.ok_or("the key has no valid `did`")?.into(),
            secret: Secret::new(scheme, seed),
        };
        match PublicKey::from_value(file)? == key.public_key() {
            true => Ok(key),
            false => Err("the key is damaged: its two halves do not belong together".into()),
        }
    }

    /// The key file, secret and all.
    pub fn to_value(&self) -> Value {
        let mut file = self.public_fields();
        file.insert("private_key", encode(self.secret.seed()));
        Value::Map(file)
    }

    /// The key file without its secret.
    pub fn public_value(&self) -> Value {
        Value::Map(self.public_fields())
    }

    fn public_fields(&self) -> Map {
        let public = self.public_key();
        Map::from_iter([
            ("format_version", FORMAT_VERSION.into()),
            ("scheme", public.scheme().as_str().into()),
            ("did", self.did.as_str().into()),
            ("key_id", public.id().into()),
            ("public_key", public.to_value()),
        ])
    }

    /// `did:mesh:` and 32 hex digits.
    pub fn did(&self) -> &str {
        &self.did
    }

    /// The other half.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.secret.public())
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Vec<u8> {
        self.secret.sign(message)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.did)
    }
}

impl PublicKey {
    /// Reads a key file, public or private, or the raw key in base64.
    pub fn from_value(value: &Value) -> Result<Self, String> {
        let raw = match value {
            Value::Map(_) => value.child("public_key"),
            raw => raw,
        };
        Public::new(&decode(raw)).map(Self)
    }

    /// The scheme that it belongs to.
    pub fn scheme(&self) -> Scheme {
        self.0.scheme()
    }

    pub(crate) fn to_value(&self) -> Value {
        encode(self.0.raw())
    }

    /// `ed25519:` or `ml-dsa-65:`, and 16 hex digits of the SHA-256 of its DER form.
    pub fn id(&self) -> String {
        let digest = sha256(&[self.scheme().der_start(), self.0.raw()]);
        let scheme = self.scheme().as_str().to_ascii_lowercase();
        format!("{scheme}:{}", &digest[..16])
    }

    pub(crate) fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        self.0.verifies(message, signature)
    }

    /// For a signature in standard base64.
    pub(crate) fn verifies_text(&self, message: &str, signature: &Value) -> bool {
        let signature = BASE64_STANDARD.decode(signature.as_text().unwrap_or_default());
        signature.is_ok_and(|it| self.verifies(message.as_bytes(), &it))
    }
}

/// Reads the text of a key file, or the raw key in base64.
impl FromStr for PublicKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim_start_matches('\u{feff}');
        if !text.trim_start().starts_with('{') {
            return Self::from_value(&text.into());
        }
        // The parser's message could quote a secret.
        let file = Value::from_json("key", text.as_bytes());
        Self::from_value(&file.map_err(|it| format!("its JSON is damaged on line {}", it.line))?)
    }
}

pub(crate) fn encode(bytes: &[u8]) -> Value {
    BASE64_STANDARD.encode(bytes).into()
}

/// Empty, if it is not base64.
fn decode(text: &Value) -> Vec<u8> {
    let text = text.as_text().unwrap_or_default().trim();
    BASE64_STANDARD.decode(text).unwrap_or_default()
}

/// No part of it holds a `:`, so texts that join DIDs with that can be read in one way only.
pub(crate) fn is_did(text: &str) -> bool {
    let digits = (text.strip_prefix("did:mesh:")).or_else(|| text.strip_prefix("did:agentmesh:"));
    digits.is_some_and(|digits| digits.len() == 32 && is_hex(digits))
}
