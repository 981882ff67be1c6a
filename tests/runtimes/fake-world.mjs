// The steady clock and the traps of a script: all that its driver does past the public API.

const REQUESTS = ["send", "gate_advance", "gate_prepare", "gate_start_session"];

/** Replaces this runtime's timers and `WebAssembly.Instance`, until `restore` is called. */
export function fakeWorld() {
  const real = { setTimeout, clearTimeout };
  const { Instance } = WebAssembly;
  const timers = new Map();
  let lastTimer = 0;

  /** A browser spaces out its timers. */
  function turn(done) {
    if (globalThis.document) scheduler.postTask(done);
    else (globalThis.setImmediate ?? real.setTimeout)(done);
  }

  const world = {
    steadyMs: 1000,
    trapsNext: false,
    /** Lets the host do all that it can without time passing. */
    settle: () => new Promise(turn).then(() => new Promise(turn)),
    /** Moves the clock by calling `pass`, and fires each timer at its own time. */
    async wait(ms, pass) {
      const end = world.steadyMs + ms;
      for (;;) {
        const [id, timer] = [...timers].sort(([, a], [, b]) => a.at - b.at)[0] ?? [];
        if (!timer || timer.at > end) return pass(end - world.steadyMs);
        pass(Math.max(0, timer.at - world.steadyMs));
        timers.delete(id);
        timer.fire();
        await world.settle();
      }
    },
    restore() {
      Object.assign(globalThis, real);
      WebAssembly.Instance = Instance;
      delete performance.now;
    },
  };

  Object.defineProperty(performance, "now", { value: () => world.steadyMs, configurable: true });
  globalThis.clearTimeout = (id) => timers.delete(id);
  globalThis.setTimeout = (fire, ms) => {
    timers.set(++lastTimer, { fire, at: world.steadyMs + ms });
    return lastTimer;
  };
  WebAssembly.Instance = class {
    constructor(module, imports) {
      const { exports } = new Instance(module, imports);
      const trapping =
        (name) =>
        (...parameters) => {
          if (!world.trapsNext) return exports[name](...parameters);
          world.trapsNext = false;
          throw new WebAssembly.RuntimeError("unreachable");
        };
      const requests = REQUESTS.map((name) => [name, trapping(name)]);
      this.exports = { ...exports, ...Object.fromEntries(requests) };
    }
  };
  return world;
}
