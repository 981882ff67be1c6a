/** What `run` passes to console.log, for servers whose console the test cannot see. */
export async function printed(run) {
  const { log } = console;
  const lines = [];
  console.log = (...values) => lines.push(values.join(" "));
  await run().finally(() => {
    console.log = log;
  });
  return lines.join("\n");
}
