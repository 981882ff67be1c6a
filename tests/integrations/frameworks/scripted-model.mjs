/** A model of the AI SDK's third specification, which makes each call in turn, and then stops. */
export function scriptedModel(calls) {
  const seen = { told: "", offered: [], asked: 0 };
  const usage = { inputTokens: { total: 1 }, outputTokens: { total: 1 } };
  let turn = 0;
  async function doGenerate({ prompt, tools = [] }) {
    seen.told = JSON.stringify(prompt.filter(({ role }) => role === "tool"));
    seen.offered = tools.map(({ name }) => name);
    const call = calls[turn++];
    const partOf = ({ name, args }, n) => ({
      type: "tool-call",
      toolName: name,
      toolCallId: `call-${turn + n * 100}`,
      input: JSON.stringify(args),
    });
    const content = call ? [call].flat().map(partOf) : [{ type: "text", text: "done" }];
    return {
      content,
      finishReason: { unified: call ? "tool-calls" : "stop" },
      usage,
      warnings: [],
    };
  }
  async function doStream(options) {
    const { content, finishReason } = await doGenerate(options);
    const parts = content.filter(({ type }) => type === "tool-call");
    return { stream: ReadableStream.from([...parts, { type: "finish", finishReason, usage }]) };
  }
  const about = { specificationVersion: "v3", provider: "test", modelId: "script" };
  return { seen, model: { ...about, supportedUrls: {}, doGenerate, doStream } };
}
