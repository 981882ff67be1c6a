import type { CallFields, Guard, Review, Session } from "../../gate/types.ts";
import { endSession, startSession } from "../sessions.ts";

/** A session for each run, which the SDK tells apart by its `RunContext`. */
export class Runs {
  readonly #gate: Guard;
  readonly #sessions = new WeakMap<object, Session | undefined>();
  readonly #working = new WeakMap<object, number>();

  constructor(gate: Guard) {
    this.#gate = gate;
  }

  /** A run that is restored from text has a new context. Its review names its old session. */
  guardOf(context: object, fields: CallFields, approval?: Review): Guard {
    if (fields.session_id !== undefined) return this.#gate;
    if (approval || !this.#sessions.has(context)) {
      const id = approval?.call.session_id;
      this.#sessions.set(context, startSession(this.#gate, fields, id));
    }
    return this.#sessions.get(context) ?? this.#gate;
  }

  async during<Result>(context: object, work: () => Promise<Result>): Promise<Result> {
    const count = (step: number) =>
      this.#working.set(context, (this.#working.get(context) ?? 0) + step);
    count(1);
    try {
      return await work();
    } finally {
      count(-1);
    }
  }

  end(context: object): void {
    // An agent that runs as a tool shares its caller's context, and must not renew the budget.
    if (this.#working.get(context)) return;
    endSession(this.#sessions.get(context));
    this.#sessions.delete(context);
  }
}
