// Each place where entries lie. `open(text)` starts one that holds that text, or an empty one, and
// gives the options of a gate on it and a way to read it out.

import { startRedis } from "../checkout.mjs";

const lines = (values) => values.map((it) => `${JSON.stringify(it)}\n`).join("");
export const parseLines = (text = "") => text.split("\n").filter(Boolean).map(JSON.parse);

export async function dumpRedis(client) {
  const rows = [];
  for (const key of (await client.keys("*")).sort()) {
    const isStream = (await client.type(key)) === "stream";
    rows.push([key, isStream ? await client.xRange(key, "-", "+") : await client.get(key)]);
  }
  return lines(rows);
}

export async function fillRedis(client, text) {
  await client.flushAll();
  for (const [key, value] of parseLines(text)) {
    if (typeof value === "string") await client.set(key, value);
    else for (const { id, message } of value) await client.xAdd(key, id, message);
  }
}

/** The product's Durable Object, with a way to fill its database first and to read it out. */
const WORKER = `
import { GateState } from "gatelatch/durable-object";
export class Pinned {
  constructor(state, env) {
    Object.assign(this, { state, env, sql: state.storage.sql });
  }
  alarm() {
    return this.inner?.alarm();
  }
  async fetch(request) {
    const { pathname } = new URL(request.url);
    if (pathname === "/fill") {
      for (const [query, ...values] of await request.json()) this.sql.exec(query, ...values);
      return new Response();
    }
    if (pathname === "/dump") {
      const all = this.sql.exec("SELECT * FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '_*'");
      return Response.json(all.toArray().flatMap(({ type, name, sql }) => {
        const rows = type === "table" ? [...this.sql.exec("SELECT * FROM " + name).raw()] : [];
        const insert = (row) => ["INSERT INTO " + name + " VALUES (" + row.map(() => "?") + ")", ...row];
        return [[sql], ...rows.map(insert)];
      }));
    }
    this.inner ??= new GateState(this.state, this.env);
    return this.inner.fetch(request);
  }
}
export default {
  fetch: (request, env) =>
    env.STATE.get(env.STATE.idFromName(request.headers.get("object"))).fetch(request),
};`;

export const STORES = {
  "saved-state.jsonl": () => (state) => ({
    options: (last) => (last ? { state: last.saveState() } : state ? { state } : {}),
    dump: (last) => last.saveState(),
  }),

  "own-store.jsonl": () => (text) => {
    const entries = new Map(parseLines(text));
    const update = (keys, change) => {
      for (const { key, value } of change(keys.map((key) => entries.get(key)))) {
        if (value === null) entries.delete(key);
        else entries.set(key, value);
      }
    };
    return { options: () => ({ store: { update } }), dump: () => lines([...entries]) };
  },

  async "redis.jsonl"(scope, checkout) {
    const { client } = await startRedis(scope);
    return async (text) => {
      await fillRedis(client, text);
      const store = checkout.load("gatelatch/redis").redisStore(client);
      return { options: () => ({ store }), dump: () => dumpRedis(client) };
    };
  },

  async "durable-object.jsonl"(scope, { root, load }) {
    const { outputFiles } = await load("esbuild").build({
      stdin: { contents: WORKER, resolveDir: root },
      bundle: true,
      format: "esm",
      write: false,
    });
    const runtime = new (load("miniflare").Miniflare)({
      cf: false,
      modules: true,
      script: outputFiles[0].text,
      compatibilityDate: "2026-04-01",
      durableObjects: { STATE: { className: "Pinned", useSQLite: true } },
    });
    scope.after(() => runtime.dispose());
    const origin = await runtime.ready;
    return async (text) => {
      const headers = { object: crypto.randomUUID() };
      const send = async (path, body) => {
        const response = await fetch(new URL(path, origin), { method: "POST", headers, body });
        if (!response.ok) throw new Error(await response.text());
        return response;
      };
      await send("/fill", JSON.stringify(parseLines(text)));
      const stub = { fetch: (_url, { body }) => send("/", body) };
      const namespace = { idFromName: (name) => name, get: () => stub };
      const store = load("gatelatch/durable-object").durableStore(namespace);
      return {
        options: () => ({ store }),
        dump: async () => lines(await (await send("/dump")).json()),
      };
    };
  },
};
