// The public paths of the library crates, from rustdoc's JSON, which leaves out `#[doc(hidden)]`.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { here, run } from "../checkout.mjs";

const CRATES = ["gatelatch-core", "gatelatch-wasmtime", "gatelatch-backends"];
const FEATURES = "gatelatch-core/ml-dsa,gatelatch-backends/rego,gatelatch-backends/cedar";
/** Marker traits that stable Rust cannot name. */
const UNSTABLE = ["Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"];

export const RUSTDOC = join(here, "surface/rustdoc-json.sh");

export function rustFacts({ root, target }, pinned) {
  const packages = CRATES.map((name) => `--package=${name}`);
  run("cargo", ["doc", "--locked", "--lib", "--no-deps", ...packages, `--features=${FEATURES}`], {
    cwd: root,
    env: { ...process.env, RUSTDOC },
  });
  const file = (name) => join(target, `doc/${name.replace("-", "_")}.json`);
  return CRATES.flatMap((name) => crateFacts(file(name), pinned));
}

/** An enum of rustdoc's, as its variant and its content. */
const variantOf = (value) => (typeof value === "string" ? [value] : Object.entries(value)[0]);
const isOpen = (item) => item.attrs.includes("non_exhaustive");

export function crateFacts(file, pinned = []) {
  const { index, paths, root } = JSON.parse(readFileSync(file, "utf8"));

  function* publicItems(path, id) {
    for (const item of index[id].inner.module.items.map((it) => index[it])) {
      const { use } = item.inner;
      const target = use ? index[use.id] : item;
      if (use?.is_glob && target?.inner.module) {
        yield* publicItems(path, use.id);
      } else if (!item.inner.impl) {
        const itemPath = `${path}::${use?.name ?? item.name}`;
        yield { path: itemPath, item: target };
        if (target?.inner.module) yield* publicItems(itemPath, target.id);
      }
    }
  }

  // A type goes by the name that the release gave it, whatever it is called inside.
  const items = [...publicItems(index[root].name, root)];
  const old = new Set(pinned);
  const byPath = items.toSorted((a, b) => (a.path < b.path ? -1 : 1));
  const preferredLast = [...byPath, ...byPath.filter(({ path }) => old.has(`${path}: exists`))];
  const names = new Map(preferredLast.map(({ path, item }) => [item?.id, path.split("::").at(-1)]));

  const list = (values, show, between = ", ") => values.map(show).join(between);
  const showPath = ({ id, path, args }) =>
    (names.get(id) ?? paths[id]?.path.at(-1) ?? path) + showArguments(args);

  function showArguments(args) {
    const { angle_bracketed: angled, parenthesized: called } = args ?? {};
    if (called) return `(${list(called.inputs, showType)})${showOutput(called.output)}`;
    const all = [
      ...(angled?.args ?? []).map((it) => it.lifetime ?? it.const?.expr ?? showType(it.type)),
      ...(angled?.constraints ?? []).map(({ name, binding: { equality, constraint } }) =>
        equality ? `${name} = ${showType(equality.type)}` : `${name}: ${showBounds(constraint)}`,
      ),
    ];
    return all.length > 0 ? `<${all.join(", ")}>` : "";
  }

  const showOutput = (type) => (type ? ` -> ${showType(type)}` : "");
  const showBound = ({ trait_bound: it, outlives }) =>
    it ? (it.modifier === "maybe" ? "?" : "") + showPath(it.trait) : (outlives ?? "use<..>");
  const showBounds = (bounds) => bounds.map(showBound).sort().join(" + ");

  function showType(type) {
    const [kind, it] = variantOf(type);
    switch (kind) {
      case "resolved_path": {
        const alias = !names.has(it.id) && index[it.id]?.inner.type_alias;
        return alias && alias.generics.params.length === 0 ? showType(alias.type) : showPath(it);
      }
      case "generic":
      case "primitive":
        return it;
      case "tuple":
        return `(${list(it, showType)})`;
      case "slice":
        return `[${showType(it)}]`;
      case "array":
        return `[${showType(it.type)}; ${it.len}]`;
      case "borrowed_ref":
        return `&${it.lifetime ? `${it.lifetime} ` : ""}${it.is_mutable ? "mut " : ""}${showType(it.type)}`;
      case "impl_trait":
        return `impl ${showBounds(it)}`;
      case "dyn_trait":
        return `dyn ${list(it.traits, ({ trait }) => showPath(trait), " + ")}`;
      case "qualified_path":
        return `${showType(it.self_type)}::${it.name}`;
      case "function_pointer":
        return `fn${showSignature(it.sig)}`;
      default:
        throw new Error(`a type of the kind ${kind} cannot be shown yet`);
    }
  }

  const showSignature = ({ inputs, output }) =>
    `(${list(inputs, ([name, type]) => (name === "self" ? "self: " : "") + showType(type))})${showOutput(output)}`;

  function showGenerics({ params = [], where_predicates: predicates = [] } = {}) {
    const bounded = (name, bounds) => (bounds?.length ? `${name}: ${showBounds(bounds)}` : name);
    const all = [
      ...params
        .filter((it) => !it.kind.type?.is_synthetic)
        .map((it) => bounded(it.name, it.kind.type?.bounds)),
      ...predicates.flatMap(({ bound_predicate: it }) =>
        it ? bounded(showType(it.type), it.bounds) : [],
      ),
    ];
    return all.length > 0 ? `<${all.join(", ")}>` : "";
  }

  /** Users may build or match a type that shows all of its members, so it cannot gain one. */
  function* memberFacts(path, ids, isClosed) {
    const members = ids.filter((id) => id !== null).map((id) => index[id]);
    for (const member of members) yield* itemFacts(`${path}::${member.name}`, member);
    if (isClosed && members.length === ids.length) {
      yield `${path}: has only [${members
        .map((it) => it.name)
        .sort()
        .join(", ")}]`;
    }
  }

  function* itemFacts(path, item) {
    const [kind, it] = variantOf(item.inner);
    const head = `${path}: ${kind}${showGenerics(it?.generics)}`;
    if (kind === "function") {
      if (it.header.is_const) yield `${path}: is const`;
      yield `${head}${showSignature(it.sig)}${it.header.is_async ? " async" : ""}`;
    } else if (kind === "struct_field") {
      yield `${head} ${showType(it)}`;
    } else {
      yield it?.type ? `${head} ${showType(it.type)}` : head;
    }
    if (kind === "struct" || kind === "variant") {
      const [, shape] = variantOf(it.kind);
      const fields = shape?.fields ?? shape ?? [];
      yield* memberFacts(path, fields, !isOpen(item) && !shape?.has_stripped_fields);
    } else if (kind === "enum") {
      yield* memberFacts(path, it.variants, !isOpen(item) && !it.has_stripped_variants);
    } else if (kind === "trait") {
      yield* memberFacts(path, it.items, false);
      const needed = it.items.map((id) => index[id]).filter((it) => !it.inner.function?.has_body);
      yield `${path}: needs [${[...needed.map((it) => it.name).sort(), ...it.bounds.map(showBound)].join(", ")}]`;
    }
    for (const { inner } of (it?.impls ?? []).map((id) => index[id])) {
      const { trait, items, blanket_impl: isBlanket, is_negative: isNegative } = inner.impl;
      if (!trait) yield* memberFacts(path, items, false);
      else if (!isBlanket && !isNegative && !UNSTABLE.includes(showPath(trait))) {
        yield `${path}: impl ${showPath(trait)} for ${showType(inner.impl.for)}`;
      }
    }
  }

  return items.flatMap(({ path, item }) => [
    `${path}: exists`,
    ...(item ? itemFacts(path, item) : []),
  ]);
}
