// The kind of case `script`, as docs/conformance.md defines it.

import { fakeWorld } from "./fake-world.mjs";

const OWN_ERROR = new Error("the tool failed");

const fileOf = ({ name, text }) => ({ file: name, content: text });

export function scriptKind(api, logger) {
  return async (script) => {
    const world = fakeWorld();
    try {
      const player = new Player(api, world, script.unix_ms);
      await player.start(script, logger);
      const steps = [];
      for (const step of script.steps) {
        await player.perform(step);
        await world.settle();
        // A timer that a blocking tool held up is due.
        await player.wait({ ms: 0 });
        steps.push(player.notes.splice(0));
      }
      return { steps };
    } finally {
      world.restore();
    }
  };
}

class Player {
  notes = [];
  #api;
  #world;
  #unixMs;
  #gate;
  #modes = { sink: "ok", store: "ok" };
  #questions = [];
  /** By the name of their step. */
  #sessions = new Map();
  #reviews = new Map();
  #saved = new Map();
  #tools = new Map();
  #readers = new Map();

  constructor(api, world, unixMs) {
    [this.#api, this.#world, this.#unixMs] = [api, world, unixMs];
  }

  async start({ policies, options }, logger) {
    const sink = (record) => this.#note({ record }) && this.#inMode("sink", () => {});
    const approve = (detail) => this.#note({ asked: "approve", detail }) && this.#question();
    const scripted = (config) =>
      Object.assign(
        (detail) => this.#note({ asked: "custom", detail }) && (config.answer ?? this.#question()),
        { ended: (call_id, ended) => this.#note({ ended, call_id }) },
      );
    this.#gate = await this.#api.createGate({
      policies: policies.map(fileOf),
      logger,
      clock: () => this.#unixMs,
      types: { scripted },
      audit: {
        sinks: [sink],
        required: options.audit_required,
        includeContext: options.include_context,
      },
      onEvent: (event) => this.#note({ event }),
      approve: options.approver ? approve : undefined,
      store: options.shared_store ? this.#store() : undefined,
      approvalTimeoutMs: options.approval_timeout_ms,
      holdBack: options.hold_back,
      sessionIdleSeconds: options.session_idle_seconds,
      storeCapacity: options.store_capacity,
    });
  }

  perform(step) {
    const guard = step.session === undefined ? this.#gate : this.#sessions.get(step.session);
    for (const steps of [this.#calls(step, guard), this.#ofWorld(step)]) {
      if (Object.hasOwn(steps, step.do)) return steps[step.do]();
    }
    const command = this.#commands(step, guard)[step.do];
    if (!command) throw new Error(`unknown step ${step.do}`);
    (async () => command())().then(
      (value) => this.#note({ of: step.name, status: "done", value: value ?? null }),
      () => this.#note({ of: step.name, status: "error" }),
    );
  }

  wait({ ms }) {
    return this.#world.wait(ms, (part) => this.#pass(part));
  }

  #calls(step, guard) {
    const { name: of, call } = step;
    const answered = (asking) => void asking.then((decision) => this.#decided(of, decision));
    const follow = (running) =>
      void running.then(
        (result) => this.#note({ of, status: "allowed", result: result ?? null }),
        (error) => this.#failed(of, error),
      );
    const tool = (ran, signal) => this.#tool(of, ran, signal, step.yields);
    const approval = step.approval && this.#reviewOf(step);
    return {
      check: () => answered(guard.check(call)),
      preview: () => answered(guard.preview(call)),
      check_result: () => answered(guard.checkResult(call, step.result)),
      run: () => {
        const running = guard.run(call, (ran, { signal }) => tool(ran, signal), { approval });
        follow(step.yields ? running.then((stream) => this.#read(of, stream)) : running);
      },
      resume: () => {
        const name = approval?.call?.tool_name ?? "unknown";
        const options = { signal: true, context: step.fields };
        follow(guard.guard(name, (signal, ran) => tool(ran, signal), options).resume(approval));
      },
      dispatch: () => {
        const { agent_id: from, to_agent: to, action: skill, ...rest } = call;
        const send = (ran, { signal }) => tool(ran, signal);
        const sending = guard.dispatch({ from, to, skill, ...rest }, send, { approval });
        follow(sending.then(({ result }) => result));
      },
      stream: () => follow(this.#read(of, this.#source(of).pipeThrough(guard.stream(call)))),
    };
  }

  #ofWorld(step) {
    const tool = this.#tools.get(step.of);
    const setMode = () => {
      this.#modes[step.do] = step.mode;
    };
    return {
      return: () => {
        if (tool) this.#pass(step.blocks_ms ?? 0);
        tool?.finish(step.result);
      },
      fail: () => tool?.fail(),
      yield: () => tool?.yield?.(step.text),
      cancel: () => this.#readers.get(step.of)?.(),
      answer: () => {
        const question = this.#questions[step.question];
        if (step.error === undefined) question?.resolve(step.value);
        else question?.reject(new Error(step.error));
      },
      wait: () => this.wait(step),
      jump: () => {
        this.#unixMs += step.ms;
      },
      sink: setMode,
      store: setMode,
      trap: () => {
        this.#world.trapsNext = true;
      },
    };
  }

  #commands(step, session) {
    const gate = this.#gate;
    return {
      session: () => this.#sessions.set(step.name, gate.session(step.fields)).get(step.name).id,
      end: () => session.end(),
      arm: () => gate.killSwitch.arm(step.reason, step.operator),
      disarm: () => gate.killSwitch.disarm(),
      add_cost: () => gate.addCost(step.tenant, step.usd),
      reload: () => gate.reload({ policies: step.policies.map(fileOf) }),
      swap: () => gate.swap(step.policy, fileOf(step.file)),
      save: () => void this.#saved.set(step.name, gate.saveState()),
      restore: () => gate.restoreState(this.#saved.get(step.from)),
      agents() {
        const { op, id, ...options } = step.request;
        return gate.agents[op](id, op === "suspend" || op === "revoke" ? options.reason : options);
      },
    };
  }

  #pass(ms) {
    this.#unixMs += ms;
    this.#world.steadyMs += ms;
  }

  #note(note) {
    return this.notes.push(note);
  }

  #question() {
    return new Promise((resolve, reject) => this.#questions.push({ resolve, reject }));
  }

  async #inMode(part, work) {
    if (this.#modes[part] === "fail") throw new Error(`the ${part} failed`);
    return this.#modes[part] === "hang" ? new Promise(() => {}) : work();
  }

  #store() {
    const entries = new Map();
    const read = (key) => {
      const entry = entries.get(key);
      return entry && this.#world.steadyMs < entry.until ? entry.value : null;
    };
    const update = (keys, change) => {
      for (const { key, value, ttlMs } of change(keys.map(read))) {
        entries.set(key, { value, until: this.#world.steadyMs + (ttlMs ?? Infinity) });
      }
    };
    return { update: (keys, change) => this.#inMode("store", () => update(keys, change)) };
  }

  #reviewOf({ approval, patch }) {
    const review = this.#reviews.get(approval);
    return review ? { ...JSON.parse(JSON.stringify(review)), ...patch } : undefined;
  }

  #decided(of, { policyName, matchedRule, ...rest }) {
    this.#reviews.set(of, rest.review);
    const decision = { ...rest, policy_name: policyName, matched_rule: matchedRule };
    this.#note({ of, status: rest.allowed ? "allowed" : "refused", decision });
  }

  #failed(of, error) {
    if (error instanceof this.#api.PolicyDeniedError) this.#decided(of, error.decision);
    else if (error === OWN_ERROR) this.#note({ of, status: "failed" });
    else if (error === "cancelled") this.#note({ of, status: "cancelled" });
    else this.#note({ of, status: `threw ${error}` });
  }

  #tool(of, ran, signal, yields) {
    this.#note({ of, ran });
    const giveUp = () => this.#tools.delete(of) && this.#note({ of, signalled: true });
    signal.addEventListener("abort", giveUp);
    if (yields) return this.#source(of, giveUp);
    return new Promise((resolve, reject) => {
      signal.addEventListener("abort", () => reject(new Error("it was signalled")));
      this.#tools.set(of, {
        finish: (result) => this.#tools.delete(of) && resolve(result),
        fail: () => this.#tools.delete(of) && reject(OWN_ERROR),
      });
    });
  }

  #source(of, cancel = () => this.#tools.delete(of)) {
    const start = (source) =>
      this.#tools.set(of, {
        yield: (text) => source.enqueue(text),
        finish: () => this.#tools.delete(of) && source.close(),
        fail: () => this.#tools.delete(of) && source.error(OWN_ERROR),
      });
    return new ReadableStream({ start, cancel });
  }

  async #read(of, stream) {
    const reader = stream.getReader();
    let cancelling;
    this.#readers.set(of, () => {
      cancelling ??= reader.cancel();
    });
    try {
      for (let read = await reader.read(); !read.done; read = await reader.read()) {
        this.#note({ of, released: read.value });
      }
    } finally {
      this.#readers.delete(of);
    }
    if (cancelling) await cancelling.then(() => Promise.reject("cancelled"));
  }
}
