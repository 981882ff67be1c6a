//! The `protocol` interface.

use std::cell::RefCell;

use gatelatch_core::protocol::Endpoint;

use crate::{Component, wit_protocol as wit};

thread_local! {
    static ENDPOINT: RefCell<Endpoint> = RefCell::default();
}

impl wit::Guest for Component {
    fn send(request: String) -> String {
        ENDPOINT.with_borrow_mut(|endpoint| endpoint.send(&request))
    }
}
