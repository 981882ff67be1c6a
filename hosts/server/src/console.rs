//! The console's files. They are built from web/ and committed, so that installing the
//! command needs no Node.

use std::sync::Arc;

use axum::{Router, routing::get};

use super::App;

/// Only its own script and styles, requests only to this server, no markup from text, and no frame.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const FILES: [(&str, &str, &str); 3] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("console/index.html"),
    ),
    (
        "/console.js",
        "text/javascript; charset=utf-8",
        include_str!("console/console.js"),
    ),
    (
        "/console.css",
        "text/css; charset=utf-8",
        include_str!("console/console.css"),
    ),
];

pub fn routes() -> Router<Arc<App>> {
    let add = |router: Router<_>, (path, kind, text): (_, &'static str, &'static str)| {
        let headers = [
            ("content-type", kind),
            ("content-security-policy", POLICY),
            ("x-frame-options", "DENY"),
            ("referrer-policy", "same-origin"),
            ("cross-origin-opener-policy", "same-origin"),
        ];
        router.route(path, get(async move || (headers, text)))
    };
    FILES.into_iter().fold(Router::new(), add)
}
