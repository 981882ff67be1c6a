/**
 * A Python pattern as the fastest RegExp that V8 has for it, or undefined if there is none.
 * `\w`, `\d` and `\b` stay ASCII, which favours V8; the answer checks catch a text where it matters.
 */
export function toRegExp(pattern: string): RegExp | undefined {
  const [prefix = "", flags = ""] = /^\(\?([ims]+)\)/.exec(pattern) ?? [];
  const body = pattern.slice(prefix.length);
  // Unicode mode is slower, and needed only for characters beyond 16 bits.
  const unicode = /\\U|[\u{10000}-\u{10ffff}]/u.test(body);
  const escapeOf = (token: string) => {
    if (token.startsWith("\\U")) return `\\u{${token.slice(2)}}`;
    return /^\\[^\w^$\\.*+?()[\]{}|/]$/.test(token) && token.charCodeAt(1) < 128
      ? `\\x${token.charCodeAt(1).toString(16).padStart(2, "0")}`
      : token;
  };
  const source = body.replace(TOKEN, (token) => {
    if (token.startsWith("["))
      return token.replace(/^(\[\^?)\]/, "$1\\]").replace(ESCAPE, escapeOf);
    if (token.startsWith("(?P=")) return `\\k<${token.slice(4, -1)}>`;
    if (token === "$" && flags.includes("m")) return token;
    return SPELLINGS[token] ?? escapeOf(token);
  });
  try {
    return new RegExp(source, unicode ? `${flags}u` : flags);
  } catch {
    return undefined;
  }
}

const ESCAPE = /\\U[0-9a-fA-F]{8}|\\./gs;
const TOKEN =
  /\\U[0-9a-fA-F]{8}|\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\{,(?=\d+\})|\$/gs;
const SPELLINGS: Record<string, string> = {
  "\\A": "(?<![^])",
  "\\Z": "(?![^])",
  "(?P<": "(?<",
  "{,": "{0,",
  $: "(?=\\n?$)",
};
