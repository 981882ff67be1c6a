// The routes that a running server both describes and answers.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { newFolder, scoped, startServer } from "../checkout.mjs";

/** The OpenAPI document leaves these out. */
const CONSOLE = ["/", "/console.js", "/console.css"];

export const routeFacts = (checkout) =>
  scoped(async (scope) => {
    const folder = newFolder(scope);
    writeFileSync(join(folder, "policy.yaml"), "blocked_tools: [shell]");
    const server = await startServer(scope, checkout, folder, ["--policy", "policy.yaml"]);
    const api = await server.ask("/openapi.json");
    const facts = [];
    const probe = async (method, path) => {
      const { status } = await server.request(method, path);
      if (status !== 404 && status !== 405) facts.push(`${method} ${path}: is answered`);
    };
    for (const path of CONSOLE) await probe("GET", path);
    for (const [path, methods] of Object.entries(api.paths)) {
      for (const [method, operation] of Object.entries(methods)) {
        await probe(method.toUpperCase(), path);
        facts.push(...operationFacts(api, `${method.toUpperCase()} ${path}`, operation));
      }
    }
    return facts;
  });

export function* operationFacts(api, route, { parameters = [], requestBody, responses }) {
  const follow = (it) =>
    it?.$ref
      ? follow(
          it.$ref
            .split("/")
            .slice(1)
            .reduce((at, key) => at[key], api),
        )
      : it;

  function* schemaFacts(path, given, isRequest, above = []) {
    const schema = follow(given);
    if (typeof schema !== "object" || above.includes(schema)) return;
    const within = (path, it) => schemaFacts(path, it, isRequest, [...above, schema]);
    const { type = [], properties = {}, required = [] } = schema;
    for (const it of [type].flat()) yield `${path}: may be ${it}`;
    for (const it of schema.enum ?? []) yield `${path}: may be ${JSON.stringify(it)}`;
    for (const it of [schema.allOf, schema.anyOf, schema.oneOf].flat()) yield* within(path, it);
    yield* within(`${path}[]`, schema.items);
    for (const [key, it] of Object.entries(properties)) {
      yield `${path}.${key}: exists`;
      yield* within(`${path}.${key}`, it);
    }
    if (!isRequest) yield* required.map((key) => `${path}.${key}: is always there`);
    else if (schema.properties)
      yield `${path}: needs ${required.toSorted().join(", ") || "nothing"}`;
  }

  function* bodyFacts(path, body, isRequest) {
    for (const [media, { schema }] of Object.entries(follow(body)?.content ?? {})) {
      yield `${path}: is ${media}`;
      yield* schemaFacts(path, schema, isRequest);
    }
  }

  for (const it of parameters.map(follow)) {
    yield `${route} ${it.in} ${it.name}: is ${it.required ? "required" : "optional"}`;
  }
  yield* bodyFacts(`${route} body`, requestBody, true);
  for (const [status, response] of Object.entries(responses)) {
    yield `${route} ${status}: exists`;
    if (status.startsWith("2")) yield* bodyFacts(`${route} ${status}`, response, false);
  }
}
