// What the adapter uses of its peers. tests/integrations/frameworks checks it against the real ones.

declare module "@langchain/core/messages" {
  export class ToolMessage {
    constructor(fields: { content: string; name: string; tool_call_id: string; status: "error" });
    static isInstance(value: unknown): value is ToolMessage;
    content: unknown;
    tool_call_id: string;
  }
}

declare module "@langchain/langgraph" {
  export function interrupt(value: unknown): unknown;
  export function isCommand(value: unknown): value is { update?: object };
  export function isGraphBubbleUp(error: unknown): boolean;
}
