import type { CallFields, Gate, Guard, Session } from "../gate/types.ts";

/** Starts a run's session, unless the user gave one, which is then theirs to end. */
export function startSession(gate: Guard, fields: CallFields, id?: string): Session | undefined {
  if (!("session" in gate) || fields.session_id !== undefined) return undefined;
  return (gate as Gate).session({ session_id: id });
}

/** A session that cannot be ended expires by itself, so that is no reason to fail a run. */
export async function endSession(session: Session | undefined): Promise<void> {
  await session?.end().catch(() => {});
}
