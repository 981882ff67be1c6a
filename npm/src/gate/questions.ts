// Finds out what the core asks. The core judges every answer.

import type { BackendSettings } from "../backends.ts";
import { describeError } from "../errors.ts";
import type { Fields } from "../values.ts";
import type { Question } from "./bindings.ts";
import { snapshot } from "./copy.ts";
import type { Host } from "./host.ts";
import type { CustomPolicy } from "./policy-types.ts";
import type { Cancellation } from "./types.ts";

/** The custom policies that a call has asked, which a reload may since have replaced. */
export type Asked = Map<string, CustomPolicy | undefined>;

/** A custom policy that it asks is added to `asked`. */
export async function answer(question: Question, host: Host, wait: Cancellation, asked: Asked) {
  const options = {
    get signal() {
      return wait.signal;
    },
  };
  try {
    const value = snapshot(await pose(question, host, options, asked));
    // An object that merely serializes as `true` must not approve.
    return { value: question.topic === "approve" ? value === true : value };
  } catch (error) {
    return { error: describeError(error) };
  }
}

function pose(
  { topic, detail }: Question,
  { settings, core, disk }: Host,
  options: Cancellation,
  asked: Asked,
) {
  const { approve, embed, classify } = settings;
  switch (topic) {
    case "approve":
      return approve?.(detail, options);
    case "backend": {
      const { evaluate } = settings.core.backends[detail.index] as BackendSettings;
      return evaluate(detail.action, detail.context as Fields, options);
    }
    case "path":
      return disk?.realPath(core.policies.config.folders?.rootPaths[0] as string, detail.path);
    case "custom":
      asked.set(detail.policy, core.policies.customs.get(detail.policy));
      return asked.get(detail.policy)?.(detail.context as Fields, options);
    case "embed":
      return embed?.(detail.texts, options);
    case "classify":
      return classify?.({ instructions: detail.instructions, text: detail.text }, options);
  }
}
