import { button, html } from "../ui/dom.ts";
import { icon } from "../ui/icons.ts";
import { banner } from "../ui/parts.ts";
import { objectionTo } from "./advice.ts";
import { ask, field } from "./dialog.ts";
import { facts, live } from "./parts.ts";
import { write } from "./server.ts";
import type { Health } from "./view.ts";

function askToArm() {
  const { input, element } = field("Reason");
  const effect = "Every call of every agent is denied, until someone disarms the switch.";
  ask({
    title: "Arm the kill switch?",
    body: [html("p", {}, effect), element],
    verb: "Arm: deny every call",
    isDangerous: true,
    confirm: () => objectionTo(write("governance/kill-switch/arm", { reason: input.value.trim() })),
  });
}

function askToDisarm() {
  ask({
    title: "Disarm the kill switch?",
    body: html("p", {}, "Agents can act again, as far as the policies allow."),
    verb: "Disarm",
    confirm: () => objectionTo(write("governance/kill-switch/disarm")),
  });
}

/** While the switch's state is unknown, the button offers to arm it. */
export function killSwitch() {
  let isArmed = false;
  const control = button({ class: "button primary danger" }, () =>
    isArmed ? askToDisarm() : askToArm(),
  );
  const notice = html("div", { class: "notices", role: "alert" });
  const label = live(control, (armed) => [icon("power"), armed ? "Disarm…" : "Kill switch"]);
  const announce = live<Health["killSwitch"]>(notice, (state) => {
    if (!state?.armed) return null;
    const { reason, operator, armedAt } = state;
    const detail = [html("p", {}, reason), facts({ by: operator, since: armedAt })];
    return banner({ tone: "bad", title: "The kill switch is armed: every call is denied", detail });
  });

  function show(state: Health["killSwitch"]) {
    isArmed = state?.armed === true;
    document.body.classList.toggle("armed", isArmed);
    label(isArmed);
    announce(state);
  }
  show(null);
  return { control, notice, show };
}
