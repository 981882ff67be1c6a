// Says what went wrong with a request, and what to do about it.

import { button, type Child, html } from "../ui/dom.ts";
import { banner, type Tone } from "../ui/parts.ts";
import { prose } from "../ui/text.ts";
import { Failure, hasToken } from "./server.ts";
import { askForToken } from "./token.ts";

interface Advice {
  tone: Tone;
  title: string;
  text: string;
  offersToken?: boolean;
}

const RESTART = "Restart the server with `--token-file FILE` or `GATELATCH_TOKEN`";
const sentence = (text: string) => text && `${text[0]?.toUpperCase()}${text.slice(1)}. `;

export function adviceOn(error: unknown, isWrite = false): Advice {
  if (!(error instanceof Failure)) {
    return { tone: "bad", title: "The answer cannot be shown", text: `${error}. Reload the page.` };
  }
  const { status, message, hint } = error;
  if (status === 0) {
    const next = isWrite
      ? "The request may or may not have reached it."
      : "This page keeps trying, and shows nothing until it answers.";
    const text = `Check that \`gatelatch serve\` is running. ${next}`;
    return { tone: "bad", title: "The server does not answer", text };
  }
  const needsToken = { tone: "wait", offersToken: true } as const;
  if (status === 403 && hint.includes("--token-file")) {
    return { ...needsToken, title: "Writes are off", text: `${RESTART}, then enter that token.` };
  }
  if (status === 401 && hint.includes("--token-file")) {
    const text = `${RESTART}, then enter that token. To read without one, restart it with \`--open-decisions\` and reload this page.`;
    return { ...needsToken, title: "The server has no token", text };
  }
  if (status === 401) {
    const title = hasToken() ? "The token was refused" : "A token is needed";
    const text = "Enter the one that the server was given in `--token-file` or `GATELATCH_TOKEN`.";
    return { ...needsToken, title, text };
  }
  return { tone: "bad", title: "The request failed", text: sentence(message) + sentence(hint) };
}

export function adviceView({ tone, title, text, offersToken }: Advice): HTMLElement {
  const enter = offersToken && button({ class: "button" }, askForToken, "Enter token");
  return banner({ tone, title, detail: [html("p", {}, prose(text)), enter] });
}

/** Nothing if the write succeeds, and otherwise the advice. */
export function objectionTo(write: Promise<unknown>): Promise<Child> {
  return write.then(
    () => null,
    (error) => adviceView(adviceOn(error, true)),
  );
}
