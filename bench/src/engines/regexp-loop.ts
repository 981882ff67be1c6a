import { allows, type Load, timed } from "../job.js";
import { toRegExp } from "../regexp.js";

/** One precompiled RegExp for each pattern on a field that is present, until the first hit. */
export const load: Load = ({ rules, contexts, defaultAction }) => {
  const tests = rules.flatMap(({ name, action, condition }) => {
    if (!("field" in condition) || condition.operator !== "matches") return [];
    const { field, value } = condition;
    const regExp = contexts.some((context) => field in context) && toRegExp(value);
    return regExp ? [{ name, action, field, regExp }] : [];
  });
  return timed(
    contexts,
    (context) => tests.find(({ field, regExp }) => regExp.test(context[field] as string)),
    (hit) => ({ allowed: allows(hit?.action ?? defaultAction), rule: hit?.name ?? null }),
  );
};
