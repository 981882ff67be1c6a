import { printed } from "../../printed.js";

export async function GET() {
  return Response.json({
    runtime: process.env.NEXT_RUNTIME,
    printed: await printed(() => import("../../example.js")),
  });
}
