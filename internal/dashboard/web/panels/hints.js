// What to type next, for someone who has yet to store anything.

import { isMeasure } from "../model/values.js";
import { currentToken } from "../server/token.js";
import { byId, show } from "../util/dom.js";

/** @import { Attribute } from "../model/values.js" */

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
 * Returns a filter that fits a collection, as an example.
 * @param {Attribute[]} attributes
 */
export function exampleFilter(attributes) {
  const plain = attributes.filter(({ name }) => /^[a-z_]\w*$/i.test(name));
  const number = plain.find((attribute) => isMeasure(attribute) && attribute.type !== "time");
  return number ? `${number.name} < 20` : plain[0] ? `${plain[0].name} IS NOT NULL` : '"speed" > 5';
}
