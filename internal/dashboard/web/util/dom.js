// Elements are built here and nowhere else, and a string always becomes text.

/** @typedef {Node | string | false | undefined} Child What is false or undefined is left out. */
/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function byId(id, kind) {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new TypeError(`the page has no ${kind.name} #${id}`);
}

/** @typedef {(tag: string, attributes?: Attributes, ...children: Child[]) => Element} Builder */

/** @type {(namespace: string) => Builder} */
const builder =
  (namespace) =>
  (tag, attributes = {}, ...children) => {
    const element = document.createElementNS(namespace, tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (value !== false && value !== undefined) element.setAttribute(name, String(value));
    }
    element.append(...nodes(children));
    return element;
  };

export const html = builder("http://www.w3.org/1999/xhtml");
export const svg = builder("http://www.w3.org/2000/svg");

/**
 * Returns one entry of a list of figures.
 * @param {string} name
 * @param {string} value
 */
export function figure(name, value) {
  return html("div", {}, html("dt", {}, name), html("dd", {}, value));
}

/** @param {Child[]} children */
function nodes(children) {
  return children.flatMap((child) => (typeof child === "string" ? new Text(child) : child || []));
}

/**
 * Gives a parent these children. Nodes that are there already are changed in place, so that
 * focus, selection and transitions outlast a redrawing.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function show(parent, ...children) {
  const wanted = nodes(children);
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
  wanted.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (!old.isEqualNode(node)) change(old, node);
  });
}

/**
 * @param {Node} old
 * @param {Node} node
 */
function change(old, node) {
  if (!(old instanceof Element && node instanceof Element)) {
    old.nodeValue = node.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  show(old, ...node.childNodes);
}

/**
 * Fills a select, and picks one of its options.
 * @param {HTMLSelectElement} select
 * @param {[value: string, label: string][]} options
 * @param {string} chosen
 */
export function offer(select, options, chosen) {
  show(select, ...options.map(([value, label]) => html("option", { value }, label)));
  if (select.value !== chosen) select.value = chosen;
}

/**
 * Calls act with the value of any button that is pressed within a parent.
 * @param {Element} parent
 * @param {AbortSignal} signal
 * @param {(value: string) => void} act
 */
export function onPress(parent, signal, act) {
  /** @param {Event} event */
  const press = ({ target }) => {
    const button = target instanceof Element && target.closest("button");
    if (button && button.ariaDisabled !== "true") act(button.value);
  };
  parent.addEventListener("click", press, { signal });
}
