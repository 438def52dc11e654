// Builds elements, and brings a shown tree up to date without losing its focus or selection.
// Strings only ever become text.

/** @typedef {Node | string | number | null | undefined | false | Child[]} Child */

const svgNamespace = "http://www.w3.org/2000/svg";
const svgTags = new Set(["svg", "rect", "line", "polyline", "polygon"]);

/** Null, undefined and false stand for nothing, so that `condition && child` can leave a child out. */
export const isPresent = (value) => value != null && value !== false;

/**
 * @param {string} tag
 * @param {Record<string, string | number | boolean | Function | null | undefined>} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = svgTags.has(tag) ? document.createElementNS(svgNamespace, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...children.flat(Infinity).filter(isPresent));
  return element;
}

/** @param {Element} shown @param {Element} wanted */
export function update(shown, wanted) {
  const children = [...wanted.childNodes];
  while (shown.childNodes.length > children.length) shown.lastChild.remove();
  for (const [i, next] of children.entries()) {
    const old = shown.childNodes[i];
    if (!old) shown.append(next);
    else if (old.nodeName !== next.nodeName) old.replaceWith(next);
    else if (next instanceof Element) updateElement(old, next);
    else if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
  }
}

/** @param {Element} shown @param {Element} wanted */
function updateElement(shown, wanted) {
  // Whether a group is open is the reader's choice.
  const attributesOf = (element) => [...element.attributes].filter(({ name }) => name !== "open");
  for (const { name } of attributesOf(shown)) {
    if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of attributesOf(wanted)) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }

  shown.onclick = wanted.onclick;
  shown.onsubmit = wanted.onsubmit;
  update(shown, wanted);
}
