//! Reads a request's JSON and its query, within the limits.

use std::sync::Arc;

use axum::body::HttpBody;
use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, Uri};
use gatelatch_core::Value;
use gatelatch_native::json_text::{field, is_readable};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::{task::block_in_place, time::timeout};

use crate::{App, failure::Failure};

/// Smaller bodies never wait for room, so large ones cannot hold up the kill switch.
const SMALL_BYTES: usize = 4 << 10;
/// Parsed, a body can take many times its size. This many bytes of them are in that form at once.
const PARSED_BYTES: usize = 1 << 20;
static ROOM: Semaphore = Semaphore::const_new(PARSED_BYTES);

/// A JSON object.
pub struct Body {
    pub value: Value,
    _room: Option<SemaphorePermit<'static>>,
}

impl FromRequest<Arc<App>> for Body {
    type Rejection = Failure;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Failure> {
        let too_large = || {
            let error = format!("the body is over {} bytes", app.limits.max_body);
            Failure::new(StatusCode::PAYLOAD_TOO_LARGE, error).hint("raise --max-body")
        };
        if request.body().size_hint().lower() > app.limits.max_body as u64 {
            return Err(too_large());
        }
        let body = Limited::new(request.into_body(), app.limits.max_body).collect();
        let bytes = match timeout(app.limits.patience(), body).await {
            Ok(Ok(body)) => body.to_bytes(),
            Ok(Err(why)) if why.is::<LengthLimitError>() => return Err(too_large()),
            Ok(Err(_)) => return Err(Failure::bad_request("the body was cut short")),
            Err(_) => {
                return Err(Failure::new(
                    StatusCode::REQUEST_TIMEOUT,
                    "the body came too slowly",
                ));
            }
        };
        let parse = || Value::from_json("body", &bytes);
        let (_room, parsed) = match bytes.len() {
            ..SMALL_BYTES => (None, parse()),
            size => {
                let room = ROOM.acquire_many(size.min(PARSED_BYTES) as u32).await;
                // Other clients are read meanwhile, or they would be taken for slow.
                (room.ok(), block_in_place(parse))
            }
        };
        match parsed {
            Ok(value) if value.is_map() && is_readable(&value) => Ok(Self { value, _room }),
            Ok(_) => Err(Failure::bad_request("invalid JSON")
                .hint("send an object, at most 64 levels deep and of at most two million values, with no key twice and no number out of range")),
            Err(_) => Err(Failure::bad_request("invalid JSON")),
        }
    }
}

impl Body {
    pub fn get(&self, key: &str) -> Option<&Value> {
        field(&self.value, key).filter(|it| **it != Value::Null)
    }

    pub fn optional_text(&self, key: &str) -> Result<Option<&str>, Failure> {
        let mistyped = || Failure::bad_request(format!("`{key}` must be text"));
        self.get(key)
            .map(|it| it.as_text().ok_or_else(mistyped))
            .transpose()
    }

    pub fn text(&self, key: &str) -> Result<&str, Failure> {
        let text = self.optional_text(key)?.filter(|it| !it.trim().is_empty());
        text.ok_or_else(|| Failure::bad_request(format!("`{key}` is needed")))
    }
}

/// A whole number in the query. One below 0 counts as 0.
pub fn count(uri: &Uri, name: &str, default: usize) -> Result<usize, Failure> {
    let mut pairs = uri.query().unwrap_or_default().split('&');
    match pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')) {
        None => Ok(default),
        Some(text) => (text.parse::<i64>().map(|it| it.try_into().unwrap_or(0)))
            .map_err(|_| Failure::bad_request(format!("`{name}` must be a whole number"))),
    }
}
