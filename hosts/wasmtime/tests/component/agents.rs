//! Agents, their keys, and the calls between them.

use gatelatch_wasmtime::{Error, GateOptions, Key};
use serde_json::{Value, json};

use crate::support::*;

const NONE: &Value = &Value::Null;
const RANKS: &str = "policies: [{name: trust, type: trust}, {name: rings, type: rings}]";

fn by(agent: &str) -> Value {
    json!({ "tool_name": "a", "agent_id": agent })
}

#[test]
fn commands_move_trust_rings_and_standing() -> Result<(), Error> {
    let gate = gate(RANKS, GateOptions::default().clock(|| 0));
    let agents = gate.agents();
    assert_eq!(agents.register("ada", &json!({ "trust": 900 }))?["ring"], 1);
    agents.register("bob", NONE)?;
    assert_eq!(gate.check(&by("ada")).trust, Some(900));
    assert_eq!(agents.list(&json!({ "after": "ada" }))?[0]["id"], "bob");
    assert_eq!(agents.most_trusted(&["bob", "ada"])?, "ada");
    assert_eq!(agents.signal("bob", 1.0, NONE)?["trust"], 525);
    assert_eq!(
        agents.incident("bob", 0.5, NONE)?["bob"].as_f64(),
        Some(50.0)
    );
    assert_eq!(agents.reset("bob", NONE)?["trust"], 500);
    assert_eq!(
        agents.elevate("bob", 0, NONE)?["denial"],
        "ring_0_forbidden"
    );
    assert_eq!(agents.grant_ring_0("ada", "repairs")?["ring"], 0);
    assert_eq!(agents.demote("ada")?["ring"], 1);
    agents.suspend("ada", "a check")?;
    assert!(!gate.check(&by("ada")).decision.allowed);
    assert_eq!(agents.reinstate("ada", NONE)?["status"], "active");
    assert_eq!(agents.revoke("ada", "retired")?["status"], "revoked");
    assert_eq!(gate.audit_log().pop().unwrap()["action"], "agents.revoke");
    for options in [json!({ "trsut": 1 }), json!({ "op": "revoke" }), json!([])] {
        assert!(matches!(
            agents.register("eve", &options),
            Err(Error::Invalid(_))
        ));
    }
    Ok(())
}

#[test]
fn a_kill_stops_the_calls_of_that_agent_alone() {
    let gate = gate("max_concurrent: 9", GateOptions::default());
    let agents = gate.agents();
    agents.register("bob", NONE).unwrap();
    let mut other = gate.run_stream(&by("bob"), None).unwrap();
    let killed = gate.run(&by("ada"), |running| {
        let options = json!({ "substitute": "bob" });
        let kill = agents
            .kill_and_terminate("ada", &options, || Ok(()))
            .unwrap();
        assert!(running.is_stopped() && kill["terminated"] == true);
        assert_eq!(kill["handoffs"].as_array().unwrap().len(), 1);
        assert_eq!(kill["handoffs"][0]["to_agent"], "bob");
        done()
    });
    assert!(refusal(killed).decision.reason.contains("killed"));
    assert!(!other.is_stopped() && !gate.check(&by("ada")).decision.allowed);
    let failed = agents.kill_and_terminate("bob", NONE, || Err("no such process".into()));
    assert!(failed.unwrap()["terminated"] == false && other.is_stopped());
}

#[test]
fn keys_shake_hands_and_delegate() -> Result<(), Error> {
    let gate = gate(RANKS, GateOptions::default());
    let (agents, parent, child) = (
        gate.agents(),
        Key::create(runtime())?,
        Key::create(runtime())?,
    );
    let parent = Key::load(runtime(), &parent.save())?;
    let secret: Value = parent.save().parse().unwrap();
    assert!(!format!("{parent:?}").contains(secret["private_key"].as_str().unwrap()));
    assert!(matches!(Key::load(runtime(), "{}"), Err(Error::Invalid(_))));

    let public_key = &parent.public()["public_key"];
    let profile = json!({ "public_key": public_key, "capabilities": ["bank:*"], "trust": 800 });
    agents.register(parent.did(), &profile)?;
    for (key, is_verified) in [(&child, false), (&parent, true)] {
        let response = key.respond(&agents.challenge(parent.did(), NONE)?, NONE)?;
        assert_eq!(agents.verify(&response)?["verified"], is_verified);
    }
    agents.register(child.did(), NONE)?;
    let chain = parent.delegate(child.did(), &["bank:pay"], NONE)?;
    assert_eq!(agents.adopt(&chain, NONE)?["adopted"], true);
    assert_eq!(
        agents.get(child.did())?["capabilities"],
        json!(["bank:pay"])
    );
    Ok(())
}

#[test]
fn a_call_between_agents_is_rewritten_and_committed_to() {
    let gate = gate(
        "policies: [{name: pii, type: pii-redaction}]",
        GateOptions::default(),
    );
    let key = Key::create(runtime()).unwrap();
    let call = json!({
        "agent_id": "ada", "to_agent": "bob", "action": "mail", "args": { "to": "ana@example.com" },
    });
    let mut commitment = Value::Null;
    let sent = gate.run(&call, |running| {
        commitment = running.commit(&key, &json!({ "seconds": 600 }))?;
        Ok::<_, Error>(running.call()["args"].clone())
    });
    assert_eq!(sent.unwrap()["to"], "[redacted-email]");
    assert_eq!(commitment["properties"]["to"], "[redacted-email]");
    let public_key = key.public()["public_key"].as_str().unwrap();
    let verify = |it: &Value| runtime().verify_commitment(it, public_key, NONE).unwrap();
    assert_eq!(verify(&commitment)["valid"], true);
    commitment["subject"] = "eve".into();
    assert_eq!(verify(&commitment)["valid"], false);

    let unsigned = gate.run(&call, |running| {
        assert!(running.commit(&key, &json!({ "seconds": -1 })).is_err());
        done()
    });
    assert_error_deny(&refusal(unsigned).decision, "seconds");
}
