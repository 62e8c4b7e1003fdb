// What to type next, for a newcomer.

import { quoted } from "../model/filter.js";
import { currentToken } from "../server/token.js";
import { byId, show } from "../util/dom.js";

/** @import { Description, StoredRecord } from "../server/documents.js" */

/**
 * Quotes a word for a POSIX shell, if it needs that.
 * @param {string} word
 */
function shellWord(word) {
  return /^[\w.:@/-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/**
 * Writes the commands that put records into a collection on this server.
 * @param {string} id Of the element to hold them.
 * @param {string} collection
 */
export function showFirstCommands(id, collection) {
  const addr = location.host === "127.0.0.1:7470" ? "" : ` --addr ${shellWord(location.host)}`;
  const flags = `${addr}${currentToken() && " --token-file FILE"}${collection.startsWith("-") ? " --" : ""}`;
  const name = shellWord(collection);
  const commands = [`import${flags} ${name} my-file.csv`, `put${flags} ${name} bus-7 lat=30.27 lon=-97.74`];
  show(byId(id, HTMLElement), commands.map((command) => `parterre ${command}`).join("\n"));
}

/**
 * Returns a filter that a record matches, as an example, if it has a number besides its position.
 * @param {StoredRecord} record
 * @param {Description} description
 */
export function exampleFilter({ attrs = {} }, { position }) {
  const isPlain = /^(?!(and|or|not|between|in|like|is|null|true|false)$)[a-z_]\w*$/i;
  const [name, value] =
    Object.entries(attrs).find(
      ([name, value]) => typeof value === "number" && name !== position?.lat && name !== position?.lon,
    ) ?? [];
  return name && `${isPlain.test(name) ? name : quoted(name)} <= ${Math.ceil(Number(value))}`;
}
