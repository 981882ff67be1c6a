// The declarations of each entry in `exports`. A type that the release exports goes by its name.
// Any other is spelt out where it is used, so it may be renamed, moved or exported.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";

const { SymbolFlags, TypeFlags } = ts;
const HIDDEN = ts.ModifierFlags.Private | ts.ModifierFlags.Protected;

function* targets(value, conditions = []) {
  if (typeof value === "string") yield { conditions, file: value };
  else for (const [key, it] of Object.entries(value)) yield* targets(it, [...conditions, key]);
}

export function typescriptFacts({ root }, pinned) {
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const facts = [];
  const entries = new Map();
  for (const [path, value] of Object.entries(manifest.exports)) {
    const entry = manifest.name + path.slice(1);
    for (const { conditions, file } of targets(value)) {
      facts.push(`${entry}: resolves under [${conditions.join(", ")}]`);
      if (file.endsWith(".d.ts") && !conditions.includes("require")) {
        const twin = [...entries].find(([, it]) => it === join(root, file));
        if (twin) facts.push(`${entry}: declares what ${twin[0]} does`);
        else entries.set(entry, join(root, file));
      }
    }
  }
  const program = ts.createProgram([...entries.values()], {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ["lib.es2022.d.ts", "lib.dom.d.ts", "lib.esnext.disposable.d.ts"],
    types: [],
  });
  const checker = program.getTypeChecker();
  const exported = [...entries].flatMap(([entry, file]) => {
    const source = program.getSourceFile(file);
    if (!source) throw new Error(`${file} is missing: run \`cargo xtask build npm\``);
    return checker.getExportsOfModule(checker.getSymbolAtLocation(source)).map((it) => {
      const symbol = it.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(it) : it;
      return { path: `${entry} ${it.name}`, name: it.name, symbol };
    });
  });
  const old = new Set(pinned);
  const named = exported.filter(({ path }) => !pinned || old.has(`${path}: is a type`));
  const reader = new Reader(program, new Map(named.map((it) => [it.symbol, it.name])));
  for (const { path, symbol } of exported) reader.declaration(path, symbol);
  return [...facts, ...reader.facts];
}

/** `isInput` says whether users build a value. It is undefined where either side may. */
class Reader {
  facts = [];
  /** The types being spelt out, since one may hold itself. */
  #open = [];

  constructor(program, names) {
    this.program = program;
    this.checker = program.getTypeChecker();
    this.names = names;
  }

  declaration(path, symbol) {
    if (symbol.flags & SymbolFlags.Type) {
      this.facts.push(`${path}: is a type`);
      this.#spell(path, this.checker.getDeclaredTypeOfSymbol(symbol));
    }
    if (symbol.flags & SymbolFlags.Value) {
      this.facts.push(`${path}: is a value`);
      const place = symbol.flags & SymbolFlags.Type ? `${path} (static)` : path;
      this.#spell(place, this.checker.getTypeOfSymbol(symbol), false);
    }
  }

  #isForeign(symbol) {
    const source = symbol?.declarations?.[0]?.getSourceFile();
    return source !== undefined && this.program.isSourceFileDefaultLibrary(source);
  }

  /** A type's name and arguments, if users can name it. */
  #reference(type) {
    if (this.names.has(type.aliasSymbol)) {
      return [this.names.get(type.aliasSymbol), type.aliasTypeArguments ?? []];
    }
    if (this.checker.isTupleType(type)) return ["tuple", this.checker.getTypeArguments(type)];
    const isNominal = type.symbol?.flags & (SymbolFlags.Class | SymbolFlags.Interface);
    if (!isNominal || !(this.names.has(type.symbol) || this.#isForeign(type.symbol))) return;
    if (!(type.objectFlags & (ts.ObjectFlags.Reference | ts.ObjectFlags.ClassOrInterface))) return;
    const count = type.target?.typeParameters?.length ?? 0;
    const name = this.names.get(type.symbol) ?? type.symbol.name;
    return [name, count ? this.checker.getTypeArguments(type).slice(0, count) : []];
  }

  #use(path, type, isInput) {
    const [name, parameters] = this.#reference(type) ?? [];
    if (name) {
      this.facts.push(`${path}: may be ${name}`);
      if (isInput && this.names.has(type.aliasSymbol ?? type.symbol)) this.#needs(path, type);
      for (const [at, it] of parameters.entries()) this.#use(`${path}<${name} ${at}>`, it, isInput);
    } else if (!this.#open.includes(type)) {
      this.#spell(path, type, isInput);
    }
  }

  #spell(path, type, isInput) {
    this.#open.push(type);
    if (type.isUnion()) {
      // `origin` is the union as written, before named unions in it were flattened.
      const { types } = type.origin?.isUnion() ? type.origin : type;
      for (const it of types) this.#use(path + this.#tag(it, types), it, isInput);
    } else if (type.flags & (TypeFlags.Object | TypeFlags.Intersection) && !this.#isOpaque(type)) {
      this.#members(path, type, isInput);
    } else if (type.flags & TypeFlags.TypeParameter) {
      const bound = type.getConstraint();
      this.facts.push(`${path}: may be ${type.symbol.name}`);
      if (bound && !type.isThisType) this.#use(`${path}<bound>`, bound, isInput);
    } else {
      const text = this.checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation);
      this.facts.push(`${path}: may be ${text.replace(/import\("[^"]*"\)\./g, "")}`);
    }
    this.#open.pop();
  }

  #isOpaque(type) {
    if (type.isIntersection()) return type.types.some((it) => !(it.flags & TypeFlags.Object));
    return this.checker.isArrayType(type);
  }

  #required(type) {
    const isRequired = (it) => !(it.flags & SymbolFlags.Optional);
    return this.#properties(type).filter(isRequired);
  }

  /** Tells apart the unnamed objects of a union, by their literals or else their required keys. */
  #tag(type, union) {
    const isUnnamed = (it) => it.flags & TypeFlags.Object && !this.#reference(it);
    if (!isUnnamed(type) || this.#required(type).length === 0) return "";
    const literals = this.#required(type).flatMap((it) => {
      const member = this.checker.getTypeOfSymbol(it);
      return member.flags & TypeFlags.Unit ? `${it.name}=${this.checker.typeToString(member)}` : [];
    });
    if (literals.length === 0 && union.filter(isUnnamed).length === 1) return "";
    const keys = literals.length > 0 ? literals : this.#required(type).map((it) => it.name);
    return `{${keys.sort()}}`;
  }

  #properties(type) {
    return this.checker.getPropertiesOfType(type).filter((it) => {
      const flags = it.valueDeclaration ? ts.getCombinedModifierFlags(it.valueDeclaration) : 0;
      return !(flags & HIDDEN || /^#|^prototype$/.test(it.name) || this.#isForeign(it));
    });
  }

  /** A new required member breaks whoever builds the value, unless only Gatelatch builds it. */
  #needs(path, type) {
    if (!(type.flags & TypeFlags.Object) || type.symbol?.flags & SymbolFlags.Class) return;
    const required = this.#required(type);
    if (required.some((it) => it.flags & SymbolFlags.Method)) return;
    // The compiler numbers each symbol key as it meets it.
    const names = required.map((it) => it.name.replace(/@\d+$/, "")).sort();
    if (this.#properties(type).length) this.facts.push(`${path}: needs [${names.join(", ")}]`);
  }

  #members(path, type, isInput) {
    if (isInput) this.#needs(path, type);
    for (const base of (type.isClassOrInterface() && type.getBaseTypes()) || []) {
      const [name] = this.#reference(base) ?? [];
      if (name && type.isClass()) this.facts.push(`${path}: extends ${name}`);
    }
    for (const it of this.#properties(type)) {
      const member = `${path}.${it.name.replace(/^__@(\w+)@\d+$/, "[Symbol.$1]")}`;
      this.facts.push(`${member}: is ${it.flags & SymbolFlags.Optional ? "optional" : "there"}`);
      this.#use(member, this.checker.getTypeOfSymbol(it), isInput);
    }
    for (const { keyType, type: value } of this.checker.getIndexInfosOfType(type)) {
      this.#use(`${path}[${this.checker.typeToString(keyType)}]`, value, isInput);
    }
    for (const it of type.getCallSignatures()) this.#signature(path, it, isInput);
    for (const it of type.getConstructSignatures()) this.#signature(`${path} new`, it, isInput);
  }

  #signature(path, signature, isFunctionInput) {
    const isMethod = signature.declaration?.symbol?.flags & SymbolFlags.Method;
    const isInput = isFunctionInput ?? (isMethod ? false : undefined);
    const areParametersInput = isInput === undefined ? undefined : !isInput;
    for (const [at, it] of signature.parameters.entries()) {
      const rest = it.valueDeclaration?.dotDotDotToken ? "..." : "";
      this.#use(`${path}(${rest}${at})`, this.checker.getTypeOfSymbol(it), areParametersInput);
    }
    for (let count = signature.minArgumentCount; count <= signature.parameters.length; count++) {
      // A user's callback is free to ignore the arguments that are added.
      if (areParametersInput) this.facts.push(`${path}: takes ${count} arguments`);
    }
    this.#use(`${path}()`, signature.getReturnType(), isInput);
  }
}
