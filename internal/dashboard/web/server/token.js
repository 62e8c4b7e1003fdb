// The token lasts as long as the tab, and leaves it only in a header.

const key = "parterre-token";

let token = stored(() => sessionStorage.getItem(key)) ?? "";

export function currentToken() {
  return token;
}

/** @param {string} text The token, or "" for none. */
export function keepToken(text) {
  token = text;
  stored(() => (text ? sessionStorage.setItem(key, text) : sessionStorage.removeItem(key)));
}

/**
 * A browser may refuse all storage. The token then lasts until the page is reloaded.
 * @template T
 * @param {() => T} use
 */
function stored(use) {
  try {
    return use();
  } catch {
    return undefined;
  }
}
