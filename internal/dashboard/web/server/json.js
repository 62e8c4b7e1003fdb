const longInteger = /[:,[]-?\d{16,}[,\]}]/;

/**
 * Parses JSON, and gives a bigint for each integer that a number would round.
 * @template T
 * @param {string} text
 * @returns {T}
 */
export function parse(text) {
  // A reviver makes parsing several times slower, and few documents need one.
  return longInteger.test(text) ? JSON.parse(text, keepExact) : JSON.parse(text);
}

/**
 * @param {string} _key
 * @param {unknown} value
 * @param {{source?: string}} [context]
 */
function keepExact(_key, value, { source = "" } = {}) {
  return typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source) ? BigInt(source) : value;
}
