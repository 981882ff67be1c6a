import { type Context, deniedTools, type Load, timed } from "../job.js";
import { expression, helpers, literal } from "./syntax.js";

const read = (rule: string | undefined) => ({ allowed: rule === undefined, rule: rule ?? null });

/** The limit: the Map or the chain of `if`s that one would write, with no checks and no audit. */
export const load: Load = ({ rules, contexts }) => {
  const tools = deniedTools(rules);
  if (tools) return timed(contexts, ({ tool_name }) => tools.get(tool_name as string)?.name, read);

  const patterns: RegExp[] = [];
  const chain = rules.map(
    ({ name, condition }) =>
      `if (${expression(condition, "context", patterns)}) return ${literal(name)};`,
  );
  const compile = new Function("{ matches, within }", `return (context) => {${chain.join("\n")}}`);
  const decide: (context: Context) => string | undefined = compile(helpers(patterns));
  return timed(contexts, decide, read);
};
