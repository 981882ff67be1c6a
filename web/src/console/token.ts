import { button, html } from "../ui/dom.ts";
import { prose } from "../ui/text.ts";
import { ask, field } from "./dialog.ts";
import { hasToken, setToken } from "./server.ts";

const ABOUT =
  "It is what the server was given in `--token-file` or `GATELATCH_TOKEN`. " +
  "It is kept for this tab only.";

export function askForToken() {
  const { input, element } = field("Token", {
    type: "password",
    pattern: "\\s*[!-~]+\\s*",
    title: "ASCII characters, with no space",
    maxlength: "4096",
  });
  function forget() {
    setToken("");
    // Reloading also drops all that the token let the page read.
    location.reload();
  }
  ask({
    title: "Enter the token",
    body: [
      html("p", {}, prose(ABOUT)),
      element,
      hasToken() && button({ class: "link" }, forget, "Forget the token"),
    ],
    verb: "Use token",
    confirm() {
      setToken(input.value.trim());
      return null;
    },
  });
}
