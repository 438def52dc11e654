// The pieces that every page is made of.
import { ask, send, session } from "./api.js";
import { h } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */

export const escape = encodeURIComponent;

/** @param {number} value */
export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 1 ? 2 : value < 10 ? 1 : 0 });

/** Amounts stay text, so that no digit is rounded. @param {string} amount */
export const money = (amount) => amount.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));

/** @param {number} ms */
export function duration(ms) {
  const s = Math.max(0, Math.round(ms / 1000));
  if (s < 60) return `${s}s`;
  if (s < 3600) return `${Math.floor(s / 60)}min ${s % 60}s`;
  return s < 172800 ? `${Math.floor(s / 3600)}h ${Math.floor(s / 60) % 60}min` : `${Math.floor(s / 86400)} days`;
}

/** @param {string} time */
export const since = (time) => duration(Date.now() - Date.parse(time));

/** @param {string} time */
export const when = (time) => new Date(time).toLocaleString("sv");

/** @param {string} section @param {string} name */
export const link = (section, name) => h("a", { href: `#/${section}/${escape(name)}` }, name);

/** @param {string} text @param {string} tone */
export const badge = (text, tone) => h("span", { class: `badge ${tone}` }, text);

/** @param {string} text @param {Child} beside @param {Child[]} actions */
export const title = (text, beside, ...actions) => h("div", { class: "title" }, h("h1", {}, text), beside, h("div", { class: "actions" }, actions));

/** @param {string | null} heading @param {Child[]} content */
export const card = (heading, ...content) => h("section", { class: "card" }, heading && h("h2", {}, heading), content);

/** @param {string} text @param {string} [command] */
export const empty = (text, command) => h("p", { class: "empty" }, text, command && [" ", h("code", {}, command)]);

/** @param {Record<string, Child>} values */
export const facts = (values) =>
  h("dl", { class: "facts" }, Object.entries(values).filter(([, value]) => value != null && value !== false).map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));

/** A heading that starts with # is over numbers. @param {string[]} headings @param {Child[][]} rows @param {Child} [whenEmpty] */
export function table(headings, rows, whenEmpty) {
  if (rows.length === 0) return whenEmpty;
  const cell = (tag, i, content) => h(tag, { class: headings[i][0] === "#" && "number", "data-label": headings[i].replace("#", "") }, h("div", {}, content));
  return h("table", {}, h("thead", {}, h("tr", {}, headings.map((text, i) => cell("th", i, text.replace("#", ""))))), h("tbody", {}, rows.map((row) => h("tr", {}, row.map((content, i) => cell("td", i, content))))));
}

/** @param {string} label @param {[share: number, tone: string][]} parts */
export function bar(label, ...parts) {
  let x = 0;
  return h("svg", { class: "bar", viewBox: "0 0 1 1", preserveAspectRatio: "none", role: "img", "aria-label": label },
    parts.map(([share, tone]) => h("rect", { class: tone, x: (x += share) - share, width: share, height: 1 })));
}

/** @param {string} label @param {[time: number, value: number][]} points @param {(value: number) => string} format @param {number} [quota] */
export function plot(label, points, format, quota) {
  if (points.length < 2) return empty("There is nothing to plot yet. The last ten minutes of activity are shown here.");
  const highest = Math.max(...points.map(([, value]) => value), quota ?? 0) || 1;
  const step = 10 ** Math.floor(Math.log10(highest));
  const top = highest === quota ? quota : Math.ceil(highest / step) * step;
  const [first, last] = [points[0][0], points.at(-1)[0]];
  const line = points.map(([time, value]) => `${(time - first) / (last - first)},${1 - value / top}`).join(" ");
  const rule = (y, name) => h("line", { class: name, x1: 0, x2: 1, y1: y, y2: y });
  const clock = (time) => h("span", {}, new Date(time).toLocaleTimeString("sv"));
  return h("div", { class: "plot" },
    h("div", { class: "y" }, [top, top / 2, 0].map((value) => h("span", {}, format(value)))),
    h("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none", role: "img", "aria-label": `${label}, now ${format(points.at(-1)[1])}` },
      [0, 0.5, 1].map((y) => rule(y)), quota && rule(1 - quota / top, "quota"), h("polygon", { points: `0,1 ${line} 1,1` }), h("polyline", { points: line })),
    h("div", { class: "x" }, clock(first), clock(last)));
}

/** A button that changes something. With a question, it asks first. @param {string} text @param {Parameters<typeof send>} request @param {string} [question] */
export const action = (text, request, question) =>
  !session.readOnly && h("button", { type: "button", class: question && "danger", onclick: async () => (!question || (await ask(question, text))) && send(...request) }, text);

/** @param {string} section @param {URLSearchParams} query @param {string} label */
export const search = (section, query, label) =>
  h("form", { role: "search", onsubmit: (event) => { event.preventDefault(); location.hash = `#/${section}?search=${escape(event.target.elements[0].value)}`; } },
    h("input", { type: "search", placeholder: label, "aria-label": label, value: query.get("search") }));

/** @param {string} path @param {URLSearchParams} query @param {string} name @param {number | null} next */
export function pager(path, query, name, next) {
  const to = (text, value) => {
    const moved = new URLSearchParams(query);
    value == null ? moved.delete(name) : moved.set(name, String(value));
    return h("a", { class: "button", href: `#/${path}?${moved}` }, text);
  };
  return (next != null || query.has(name)) && h("div", { class: "actions" }, query.has(name) && to("Newest", null), next != null && to("Older", next));
}
