import type { CallFields, Guard } from "../../gate/types.ts";
import { refusalOf } from "../enforce.ts";
import { callOf, checkSetup, fieldsOf, type AdapterOptions as Options } from "../options.ts";
import { endSession, startSession } from "../sessions.ts";

export type AdapterOptions = Omit<Options, "hideDenied">;

interface Input {
  session_id: string;
  permission_mode?: string;
  tool_name?: string;
  tool_input?: unknown;
  tool_response?: unknown;
}

interface Permission {
  permissionDecision?: "ask" | "deny";
  permissionDecisionReason?: string;
  updatedInput?: Record<string, unknown>;
}

interface Output {
  continue?: boolean;
  stopReason?: string;
  hookSpecificOutput?:
    | ({ hookEventName: "PreToolUse" } & Permission)
    | { hookEventName: "PostToolUse"; updatedToolOutput: unknown };
}

export type Hooks = Record<
  "PreToolUse" | "PostToolUse" | "SessionEnd",
  { hooks: ((input: Input) => Promise<Output>)[]; onFailure?: "block" }[]
>;

/** In any other mode, an `ask` might be answered without a person. */
const ASKING_MODES = ["default", "acceptEdits", "plan"];

/** Gives the `hooks` option of the Claude Agent SDK's `query`. */
export function guardHooks(gate: Guard, options: AdapterOptions = {}): Hooks {
  checkSetup(gate, options);
  const sessionOf = (input: Input, fields: CallFields) =>
    startSession(gate, fields, input.session_id);

  function toolCallOf({ tool_name, tool_input }: Input) {
    if (typeof tool_name !== "string") throw new TypeError("the call names no tool");
    return callOf(options, tool_name, tool_input);
  }

  /** Never `allow`, which would skip the SDK's own permission checks. */
  async function permit(input: Input): Promise<Permission> {
    const given = await toolCallOf(input);
    const decision = await (sessionOf(input, given) ?? gate).check(given);
    const call = decision.review?.call ?? decision.call;
    const rewrite = call ? { updatedInput: call.arguments as Record<string, unknown> } : {};
    if (decision.allowed) return rewrite;
    const asks =
      options.frameworkApproval !== false && ASKING_MODES.includes(input.permission_mode ?? "");
    if (!decision.review || !asks) return deny(decision.reason);
    return { permissionDecision: "ask", permissionDecisionReason: decision.reason, ...rewrite };
  }

  async function before(input: Input): Promise<Output> {
    const permission = await permit(input).catch(deny);
    return { hookSpecificOutput: { hookEventName: "PreToolUse", ...permission } };
  }

  async function after(input: Input): Promise<Output> {
    try {
      const call = await toolCallOf(input);
      const guard = sessionOf(input, call) ?? gate;
      const decision = await guard.checkResult(call, input.tool_response);
      if (!decision.allowed) return withhold(decision.reason);
      return decision.result === null ? {} : replace(decision.result);
    } catch (error) {
      return withhold(error);
    }
  }

  async function end(input: Input): Promise<Output> {
    const fields = await fieldsOf(options).catch(() => undefined);
    await endSession(fields && sessionOf(input, fields));
    return {};
  }

  return {
    PreToolUse: [{ hooks: [before], onFailure: "block" }],
    PostToolUse: [{ hooks: [after] }],
    SessionEnd: [{ hooks: [end] }],
  };
}

function deny(cause: unknown): Permission {
  return { permissionDecision: "deny", permissionDecisionReason: refusalOf(cause) };
}

function replace(updatedToolOutput: unknown): Output {
  return { hookSpecificOutput: { hookEventName: "PostToolUse", updatedToolOutput } };
}

/** Also stops the run, since the SDK may reject a replacement that lacks the tool's own shape. */
function withhold(cause: unknown): Output {
  return { ...replace(refusalOf(cause)), continue: false, stopReason: refusalOf(cause) };
}
