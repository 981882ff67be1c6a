import type { GateDecision, Review } from "./types.ts";

/** A gate refused a call or its result. The message is the reason, which a model may be shown. */
export class PolicyDeniedError extends Error {
  override readonly name = "PolicyDeniedError";
  readonly decision: GateDecision;
  /** If only a person's approval is missing: save this, and resume it once they give it. */
  readonly review: Review | null;

  constructor(decision: GateDecision) {
    super(decision.reason);
    this.decision = decision;
    this.review = decision.review;
  }
}
