import { createEngine } from "gatelatch";

const call = /** @type {HTMLTextAreaElement} */ (document.getElementById("call"));
const decision = /** @type {HTMLOutputElement} */ (document.getElementById("decision"));

const policy = await fetch("../policy.yaml").then((response) => response.text());
const engine = await createEngine({ policies: [policy], strict: true });

function decide() {
  try {
    decision.value = JSON.stringify(engine.evaluate(JSON.parse(call.value)), null, 2);
  } catch (error) {
    decision.value = `The call is not JSON. ${error}`;
  }
}

call.addEventListener("input", decide);
decide();
