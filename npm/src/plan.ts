import type { Limits, Read } from "./platform.ts";

/** One key on the way to a field that a rule reads. */
export interface Field {
  readonly key: string;
  /** The list index that the key spells, or -1. */
  readonly index: number;
  /** Where a reading keeps this field's value. */
  readonly slot: number;
  readonly isFallback: boolean;
  readonly children: Field[];
  readonly childrenByKey: Map<string, Field>;
}

/** The fields that a policy and its audit log read, as a tree, so that each is fetched once. */
export class Plan {
  slots = 0;
  readonly root = this.#field("");
  /** The root again, with the keys that are rarely needed. */
  readonly fallbacks = this.#field("");
  readonly agentId = this.#child(this.root, "agent_id");
  readonly action = this.#child(this.root, "action");
  readonly toolName = this.#child(this.root, "tool_name");
  /** In the order in which the core expects them. */
  readonly reads: Field[];
  readonly limits: Limits;

  constructor(reads: Read[], limits: Limits) {
    this.reads = reads.map(({ keys, is_fallback }) =>
      keys.reduce(
        (field, key) => this.#child(field, key),
        is_fallback ? this.fallbacks : this.root,
      ),
    );
    this.limits = limits;
  }

  #child(parent: Field, key: string): Field {
    let child = parent.childrenByKey.get(key);
    if (child === undefined) {
      child = this.#field(key, parent === this.fallbacks);
      parent.children.push(child);
      parent.childrenByKey.set(key, child);
    }
    return child;
  }

  #field(key: string, isFallback = false): Field {
    return {
      // A string that has been a property name is interned, which makes lookups by it faster.
      key: Object.keys({ [key]: true })[0] as string,
      index: /^[0-9]+$/.test(key) ? Number(key) : -1,
      slot: this.slots++,
      isFallback,
      children: [],
      childrenByKey: new Map(),
    };
  }
}
