import { printed } from "./printed.js";

const examples = {
  "/full": () => import("./example.js"),
  "/lite": () => import("./example-lite.js"),
  "/analysis": () => import("./example-analysis.js"),
  "/slim": () => import("./example-slim.js"),
};

export default {
  fetch: async (request) => new Response(await printed(examples[new URL(request.url).pathname])),
};
