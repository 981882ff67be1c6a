import type { SyntaxNode } from "@lezer/common";
import { parser } from "@lezer/json";

/** Finds the offsets of steps in a plan's text by their paths, such as `steps[1].then[0]`. */
export function stepFinder(text: string): (path: string) => number | undefined {
  const start = Math.max(text.indexOf("{"), 0);
  const json = text.slice(start);
  let top: SyntaxNode | null | undefined;

  function child(node: SyntaxNode | null | undefined, key: string) {
    if (node?.name === "Array") return node.getChildren("Object")[Number(key)];
    const isNamed = ({ from }: SyntaxNode) => json.startsWith(`"${key}"`, from);
    return node?.getChildren("Property").find(isNamed)?.lastChild;
  }

  return (path) => {
    top ??= parser.parse(json).topNode.firstChild;
    const step = (path.match(/\w+/g) ?? []).reduce(child, top);
    const name = child(step, "toolName") ?? child(step, "condition");
    return name ? start + name.from : undefined;
  };
}
