//! A request that is refused, and JSON replies.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

#[derive(Clone, Debug)]
pub struct Failure {
    pub status: StatusCode,
    pub error: String,
    hint: Option<&'static str>,
}

impl Failure {
    pub fn new(status: StatusCode, error: impl Into<String>) -> Self {
        Self {
            status,
            error: error.into(),
            hint: None,
        }
    }

    pub fn bad_request(error: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }

    pub fn unavailable(error: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }

    pub fn hint(self, hint: &'static str) -> Self {
        let hint = Some(hint);
        Self { hint, ..self }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut body = json!({"error": self.error});
        if let Some(hint) = self.hint {
            body["hint"] = hint.into();
        }
        let challenge = self.status == StatusCode::UNAUTHORIZED;
        let challenge = challenge.then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (self.status, challenge, Json(body.to_string())).into_response()
    }
}

/// Text that is JSON.
pub struct Json(pub String);

impl Json {
    pub fn of(value: &impl serde::Serialize) -> Result<Self, Failure> {
        let failed = |why: serde_json::Error| {
            Failure::new(StatusCode::INTERNAL_SERVER_ERROR, why.to_string())
        };
        serde_json::to_string(value).map(Self).map_err(failed)
    }
}

impl IntoResponse for Json {
    fn into_response(self) -> Response {
        let kind = header::HeaderValue::from_static("application/json");
        ([(header::CONTENT_TYPE, kind)], self.0).into_response()
    }
}

pub type Reply = Result<Json, Failure>;
