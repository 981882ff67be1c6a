// Finds out what the core asks. The core judges every answer.

import type { BackendSettings } from "../backends.ts";
import { describeError } from "../errors.ts";
import type { Disk } from "../platform.ts";
import type { Fields } from "../values.ts";
import type { Answer, Question } from "./bindings.ts";
import { snapshot } from "./copy.ts";
import type { Policies } from "./core.ts";
import type { GateSettings } from "./options.ts";
import type { Patience } from "./patience.ts";

export interface Sources {
  settings: GateSettings;
  policies: Policies;
  disk: Disk | undefined;
}

export async function answer(
  question: Question,
  sources: Sources,
  patience: Patience,
): Promise<Answer> {
  const { id } = question;
  const started = performance.now();
  try {
    const value = snapshot(await patience.for(...pose(question, sources, patience)));
    // An object that merely serializes as `true` must not approve.
    const plain = question.topic === "approve" ? value === true : value;
    return { id, value: plain, ms: performance.now() - started };
  } catch (error) {
    return { id, error: describeError(error), ms: performance.now() - started };
  }
}

function pose(
  { topic, detail }: Question,
  { settings, policies, disk }: Sources,
  patience: Patience,
): [result: unknown, timeoutMs: number] {
  const options = {
    get signal() {
      return patience.signal;
    },
  };
  const { approve, embed, classify } = settings;
  switch (topic) {
    case "approve":
      return [approve?.(detail, options), settings.approvalTimeoutMs];
    case "backend": {
      const { evaluate, timeoutMs } = settings.core.backends[detail.index] as BackendSettings;
      return [evaluate(detail.action, detail.context as Fields, options), timeoutMs];
    }
    case "path":
      return [disk?.realPath(policies.config.folders?.rootPaths[0] as string, detail.path), 0];
    case "custom": {
      const policy = policies.customs.get(detail.policy);
      return [policy?.(detail.context as Fields, options), detail.timeout_ms];
    }
    case "embed":
      return [embed?.(detail.texts, options), detail.timeout_ms];
    case "classify": {
      const { instructions, text } = detail;
      return [classify?.({ instructions, text }, options), detail.timeout_ms];
    }
  }
}
