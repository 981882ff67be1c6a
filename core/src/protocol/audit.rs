//! The requests about audit records and their files.

use super::request::{Failure, Request, Response, value};
use crate::{
    gate::{Head, policy_entries},
    prelude::*,
    value::Value,
};

pub(super) fn carry_out(op: &str, request: &mut Request) -> Response {
    match op {
        "recover" => {
            let recovery = Head::recover(&request.bytes("tail")?, request.flag("whole")?)?;
            value(match recovery {
                None => Value::map([("more", true.into())]),
                Some(recovery) => Value::map([
                    ("append", recovery.append.into()),
                    ("head", recovery.head.to_string().into()),
                    ("set_aside", (recovery.set_aside as i64).into()),
                ]),
            })
        }
        "append" => {
            let head: Head = request.text("head")?.parse()?;
            let (line, head) = head.append(&request.take("record"))?;
            let appended = [("head", head.to_string().into()), ("line", line.into())];
            value(Value::map(appended))
        }
        "policy_entries" => value(Value::List(policy_entries(&request.take("record")))),
        _ => Err(Failure::unknown(op)),
    }
}
