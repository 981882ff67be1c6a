use std::sync::{Arc, Barrier, Mutex, OnceLock, mpsc};
use std::{num::NonZeroUsize, thread, time::Duration};

use gatelatch_wasmtime::{Backend, Engine, Options};

use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(600);

fn allowing() -> Backend {
    Backend::new("allowing", |_, _| Ok("allow".into()))
}

fn one_instance() -> Options {
    Options::default().max_instances(NonZeroUsize::MIN)
}

#[test]
fn a_backend_gets_the_action_and_the_context() {
    const CONTEXT: &str = r#"{"tool_name": "read", "n": 18446744073709551617}"#;
    let backend = Backend::new("checking", |action, context| {
        assert_eq!((action, context), (Some("read"), CONTEXT));
        Ok("deny".into())
    });
    let decision = engine(Options::default().backend(backend.timeout(PATIENCE))).evaluate(CONTEXT);
    assert_eq!((decision.allowed, decision.error), (false, false));
    assert_eq!(decision.backend.as_deref(), Some("checking"));
}

#[test]
fn a_failing_backend_is_an_error_deny_unless_it_falls_through() {
    let (_keep_waiting, wait) = mpsc::channel::<()>();
    let wait = Arc::new(Mutex::new(wait));
    let failures = || {
        let wait = Arc::clone(&wait);
        let hanging = Backend::new("b", move |_, _| {
            let _ = wait.lock().unwrap().recv();
            Ok("allow".into())
        });
        [
            (
                Backend::new("b", |_, _| Err("down\nforged line".into())),
                "down",
            ),
            (Backend::new("b", |_, _| Ok("maybe".into())), "maybe"),
            (Backend::new("b", |_, _| panic!("boom")), "boom"),
            (
                Backend::new("b", |_, _| panic!("boom")).timeout(PATIENCE),
                "boom",
            ),
            (hanging.timeout(Duration::from_millis(1)), "timed out"),
        ]
    };
    for (backend, cause) in failures() {
        let engine = engine(Options::default().backend(backend).backend(allowing()));
        assert_error_deny(&engine.evaluate("{}"), cause);
    }
    for (backend, _) in failures() {
        let engine = engine(
            Options::default()
                .backend(backend.fall_through(true))
                .backend(allowing()),
        );
        assert_eq!(engine.evaluate("{}").backend.as_deref(), Some("allowing"));
    }
}

#[test]
fn a_backend_that_hangs_does_not_get_threads_without_end() {
    let gate = Arc::new(Mutex::new(()));
    let shared = Arc::clone(&gate);
    let hanging = Backend::new("b", move |_, _| {
        drop(shared.lock());
        Ok("allow".into())
    });
    let engine = engine(Options::default().backend(hanging.timeout(Duration::ZERO)));
    let _shut = gate.lock();
    for _ in 0..1024 {
        assert_error_deny(&engine.evaluate("{}"), "timed out");
    }
    assert_error_deny(&engine.evaluate("{}"), "have not finished");
}

#[test]
fn a_backend_may_evaluate_and_reload() {
    static ENGINE: OnceLock<Engine> = OnceLock::new();
    let backend = Backend::new("nested", |_, _| {
        let engine = ENGINE.get().unwrap();
        engine.reload(policy(POLICY))?;
        Ok(engine.evaluate(SHELL).action.as_str().into())
    });
    let decision = ENGINE
        .get_or_init(|| engine(one_instance().backend(backend)))
        .evaluate("{}");
    assert_eq!((decision.allowed, decision.error), (false, false));
}

#[test]
fn waiting_for_a_backend_holds_no_instance() {
    let all_waiting = Barrier::new(8);
    let backend = Backend::new("meeting", move |_, _| {
        all_waiting.wait();
        Ok("allow".into())
    });
    let engine = engine(one_instance().backend(backend));
    let work = || assert!(engine.evaluate("{}").allowed);
    thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(work))));
}
