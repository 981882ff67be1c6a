import * as check from "../check.ts";
import { bindingsOf, responseOf, valueIn } from "../gate/bindings.ts";
import { instantiator } from "../instance.ts";
import { toJson } from "../plan/json.ts";
import type { Platform } from "../platform.ts";
import type { WasmOptions } from "../types.ts";
import type { Fields } from "../values.ts";
import { keyOf, parseKeyFile, secretOf } from "./key.ts";
import type {
  Challenge,
  ChallengeResponse,
  Commitment,
  DelegateOptions,
  DelegationChain,
  Key,
  PublicKey,
} from "./proof-types.ts";
import { fieldsOf, requestOf } from "./request.ts";

export interface IdentityApi {
  /** A new Ed25519 key, under a new DID. */
  createKey(options?: WasmOptions): Promise<Key>;
  /** Reads what `key.save()` gave, or the private file of `gatelatch keygen`. */
  loadKey(saved: string | Uint8Array, options?: WasmOptions): Promise<Key>;
  /** The half of a key that anyone may have. */
  publicKey(key: Key, options?: WasmOptions): Promise<PublicKey>;
  /** Answers a gate's challenge. The gate ignores what it claims of capabilities and trust. */
  respond(
    key: Key,
    challenge: Challenge,
    options?: WasmOptions & { capabilities?: readonly string[]; trust?: number },
  ): Promise<ChallengeResponse>;
  /** Hands the agent with the DID `child` some of the capabilities of this key's holder. */
  delegate(
    key: Key,
    child: string,
    capabilities: readonly string[],
    options?: WasmOptions & DelegateOptions,
  ): Promise<DelegationChain>;
  /** `signer` is a public key, or its `public_key` alone. */
  verifyCommitment(
    commitment: Commitment,
    signer: PublicKey | string,
    options?: WasmOptions & { allowExpired?: boolean },
  ): Promise<{ valid: boolean; reason: string | null }>;
}

/** @internal Declared, its parameter would make the package's types need the DOM's. */
export function identityApi(platform: Platform): IdentityApi {
  /** Each operation has an instance of its own, so that no key stays in a memory that lives on. */
  async function run<T>(op: string, fields: Fields, options: unknown, keys: string[] = []) {
    const { wasm, ...given } = fieldsOf(options, [...keys, "wasm"]);
    const request = requestOf(op, { ...given, ...fields });
    const json = toJson(op, { ...request, op: "identity", unix_ms: Date.now() });
    const bindings = bindingsOf((await instantiator(platform, wasm))());
    return valueIn<T>(responseOf(bindings.send(json)), TypeError);
  }

  async function open(file: object, options: unknown) {
    return keyOf(await run<PublicKey>("public_key", { key: file }, options), file);
  }

  return {
    createKey: async (options) => open(await run("create_key", {}, options), options),
    loadKey: async (saved, options) => open(parseKeyFile(saved), options),
    publicKey: async (key, options) => run("public_key", { key: secretOf(key) }, options),
    respond: async (key, challenge, options) =>
      run("respond", { key: secretOf(key), challenge }, options, ["capabilities", "trust"]),
    async delegate(key, child, capabilities, options) {
      const given = check.list("capabilities", capabilities, check.text);
      const fields = { key: secretOf(key), child, capabilities: given };
      return run("delegate", fields, options, ["chain", "maxDepth", "userId"]);
    },
    verifyCommitment: (commitment, signer, options) =>
      run("verify_commitment", { commitment, public_key: signer }, options, ["allowExpired"]),
  };
}
