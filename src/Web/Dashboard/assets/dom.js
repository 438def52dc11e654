// Builds elements, and brings a shown tree up to date without losing its focus or selection. Strings only ever become text.

/** @typedef {Node | string | number | null | undefined | false | Child[]} Child */

const svgTags = new Set(["svg", "rect", "line", "polyline", "polygon"]);

/**
 * @param {string} tag
 * @param {Record<string, string | number | boolean | Function | null | undefined>} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = svgTags.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** @param {Element} shown @param {Element} wanted */
export function update(shown, wanted) {
  const children = [...wanted.childNodes];
  while (shown.childNodes.length > children.length) shown.lastChild.remove();
  children.forEach((next, i) => {
    const old = shown.childNodes[i];
    if (!old) return shown.append(next);
    if (old.nodeName !== next.nodeName) return old.replaceWith(next);
    if (!(next instanceof Element)) return old.nodeValue === next.nodeValue || (old.nodeValue = next.nodeValue);

    // Whether a group is open is the reader's choice.
    for (const { name } of [...old.attributes]) if (name !== "open" && !next.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of next.attributes) if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
    old.onclick = next.onclick;
    old.onsubmit = next.onsubmit;
    update(old, next);
  });
}
