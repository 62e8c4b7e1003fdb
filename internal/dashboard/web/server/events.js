/** @typedef {{kind: string, data: string, id: string}} StreamEvent A keep-alive has only an id. */

/** Parts a server's stream of events, in whatever pieces it comes. */
export class EventParser {
  #decoder = new TextDecoder();
  #rest = "";

  /**
   * Returns the events that a piece completes.
   * @param {Uint8Array} piece
   */
  read(piece) {
    const blocks = (this.#rest + this.#decoder.decode(piece, { stream: true })).split("\n\n");
    this.#rest = blocks.pop() ?? "";
    return blocks.map(eventOf);
  }
}

/**
 * @param {string} block
 * @returns {StreamEvent}
 */
function eventOf(block) {
  const event = { kind: "", data: "", id: "" };
  for (const line of block.split("\n")) {
    if (line.startsWith("event: ")) event.kind = line.slice("event: ".length);
    else if (line.startsWith("data: ")) event.data = line.slice("data: ".length);
    else if (line.startsWith("id: ")) event.id = line.slice("id: ".length);
  }
  return event;
}
