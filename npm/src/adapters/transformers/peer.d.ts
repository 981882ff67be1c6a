// What the adapter uses of its peer, which is too large to install just for a type check.

declare module "@huggingface/transformers" {
  export function pipeline(
    task: "feature-extraction",
    model: string,
    options: { dtype: string },
  ): Promise<(texts: string[], options: { pooling: string }) => Promise<{ tolist(): number[][] }>>;
}
