import type { Task } from "../measure.js";
import { writeText } from "./grammar.js";
import { alternating, denying } from "./policy.js";
import { Random, spread, times } from "./random.js";

/** Deny by tool name. Names that miss look like those that hit, and hits fall on rules evenly. */
export function namesTask(ruleCount: number, contextCount: number): Task {
  const random = new Random("names");
  const names = new Set<string>();
  while (names.size < ruleCount + contextCount) names.add(writeText("<verb>_<noun>", random));
  const permitted = [...names].slice(0, contextCount);
  const denied = [...names].slice(contextCount);
  return alternating(
    denying(denied.map((value) => ({ field: "tool_name", operator: "eq", value }))),
    times(contextCount, (index) => ({
      tool_name: spread(index % 2 === 0 ? denied : permitted, index >> 1),
      agent_id: `agent-${random.between(1, 20)}`,
      token_count: random.between(1, 4000),
      arguments: { query: writeText("<thing>", random) },
    })),
  );
}

/** The same calls, each carrying `bytes` of text and records that no rule reads. */
export function withUnread(task: Task, bytes: number): Task {
  const random = new Random("unread");
  const message = () => ({ role: "user", content: writeText("<prose>", random) });
  const history = [message()];
  for (let size = 0; size < bytes; size += JSON.stringify(history.at(-1)).length) {
    history.push(message());
  }
  return { ...task, contexts: task.contexts.map((context) => ({ ...context, history })) };
}
