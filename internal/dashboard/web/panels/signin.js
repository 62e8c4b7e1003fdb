import { currentToken, keepToken } from "../server/token.js";
import { byId, show } from "../util/dom.js";
import { sentence } from "../util/format.js";

/** @import { Problem } from "../server/problem.js" */

/**
 * Asks for a token, and waits until there is one to try.
 * @param {Problem} refusal
 * @returns {Promise<void>}
 */
export function signIn(refusal) {
  show(byId("sign-in-error", HTMLElement), currentToken() && sentence(refusal.message));
  keepToken("");

  // A token must not cross the network in the clear, so over http there is nowhere to type one.
  const secure = location.protocol === "https:";
  const form = byId("sign-in-form", HTMLFormElement);
  const link = byId("secure-link", HTMLAnchorElement);
  form.hidden = !secure;
  byId("needs-https", HTMLElement).hidden = secure;
  link.href = link.textContent = `https://${location.host}${location.pathname}`;

  const input = byId("token", HTMLInputElement);
  input.focus();
  return new Promise((resolve) => {
    /** @param {Event} event */
    const submit = (event) => {
      event.preventDefault();
      keepToken(input.value.trim());
      form.reset();
      resolve();
    };
    form.addEventListener("submit", submit, { once: true });
  });
}
