// Injected into the CommonJS build: Jest's jsdom environment hides these globals.
export { TextDecoder, TextEncoder } from "node:util";
