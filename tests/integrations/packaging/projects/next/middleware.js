// Middleware runs on the edge runtime. (Next 16.5 cannot build any edge route handler with webpack.)
import { GET } from "./app/nodejs/route.js";

export const config = { matcher: "/edge" };

export default GET;
