//! The caller's span, from W3C's `traceparent`.

use axum::http::HeaderMap;

#[derive(Clone, Copy)]
pub struct Parent {
    pub trace_id: u128,
    pub span_id: u64,
    pub is_sampled: bool,
}

impl Parent {
    /// A header that is malformed or repeated counts as none.
    pub fn of(headers: &HeaderMap) -> Option<Self> {
        let mut values = headers.get_all("traceparent").iter();
        let value = values.next().filter(|_| values.next().is_none())?;
        let mut parts = value.to_str().ok()?.split('-');
        let mut hex = |digits: usize| {
            let is_hex = |it: &&str| it.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f'));
            let part = parts.next().filter(|it| it.len() == digits);
            u128::from_str_radix(part.filter(is_hex)?, 16).ok()
        };
        let (version, trace_id, span_id, flags) = (hex(2)?, hex(32)?, hex(16)?, hex(2)?);
        // A later version may have more parts.
        let is_whole = version != 0xff && (version != 0 || parts.next().is_none());
        (is_whole && trace_id != 0 && span_id != 0).then_some(Self {
            trace_id,
            span_id: span_id as u64,
            is_sampled: flags & 1 == 1,
        })
    }
}
