// The pieces that every page is made of.
import { ask, send, session } from "./api.js";
import { h, isPresent } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */

const minute = 60;
const hour = 60 * minute;
const day = 24 * hour;

/** Swedish writes times as ISO 8601 does. */
const isoLocale = "sv";

export const escape = encodeURIComponent;

/** @param {number} value */
export function number(value) {
  let decimals = 0;
  if (value < 1) decimals = 2;
  else if (value < 10) decimals = 1;
  return value.toLocaleString("en", { maximumFractionDigits: decimals });
}

/** Amounts stay text, so that no digit is rounded. @param {string} amount */
export function money(amount) {
  const groupThousands = (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",");
  return amount.replace(/\d+/, groupThousands);
}

/** @param {number} ms */
export function duration(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  const whole = (unit) => Math.floor(seconds / unit);
  if (seconds < minute) return `${seconds}s`;
  if (seconds < hour) return `${whole(minute)}min ${seconds % 60}s`;
  if (seconds < 2 * day) return `${whole(hour)}h ${whole(minute) % 60}min`;
  return `${whole(day)} days`;
}

/** @param {string} time */
export const since = (time) => duration(Date.now() - Date.parse(time));

/** @param {string} time */
export const when = (time) => new Date(time).toLocaleString(isoLocale);

/** @param {string} section @param {string} name */
export const link = (section, name) => h("a", { href: `#/${section}/${escape(name)}` }, name);

/** @param {string} text @param {string} href @param {string} fileName */
export const download = (text, href, fileName) => h("a", { class: "button", href, download: fileName }, text);

/** @param {string} text @param {string} tone */
export const badge = (text, tone) => h("span", { class: `badge ${tone}` }, text);

/** @param {string} text @param {Child} beside @param {Child[]} actions */
export const title = (text, beside, ...actions) =>
  h("div", { class: "title" }, h("h1", {}, text), beside, h("div", { class: "actions" }, actions));

/** @param {string | null} heading @param {Child[]} content */
export const card = (heading, ...content) => h("section", { class: "card" }, heading && h("h2", {}, heading), content);

/** @param {string} text @param {string} [command] */
export const empty = (text, command) => h("p", { class: "empty" }, text, command && [" ", h("code", {}, command)]);

/** @param {Record<string, Child>} values */
export function facts(values) {
  const present = Object.entries(values).filter(([, value]) => isPresent(value));
  const pairs = present.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value)));
  return h("dl", { class: "facts" }, pairs);
}

/**
 * @param {string[]} headings One that starts with # is over numbers.
 * @param {Child[][]} rows
 * @param {Child} [whenEmpty]
 */
export function table(headings, rows, whenEmpty) {
  if (rows.length === 0) return whenEmpty;

  const labels = headings.map((heading) => heading.replace("#", ""));
  const cell = (tag, column, content) => {
    const isNumber = headings[column].startsWith("#");
    return h(tag, { class: isNumber && "number", "data-label": labels[column] }, h("div", {}, content));
  };
  const row = (tag, contents) => {
    const cells = contents.map((content, column) => cell(tag, column, content));
    return h("tr", {}, cells);
  };

  const body = rows.map((contents) => row("td", contents));
  return h("table", {}, h("thead", {}, row("th", labels)), h("tbody", {}, body));
}

/** A picture that is drawn in a square from 0 to 1, and stretched to fit. */
function picture(label, className, shapes) {
  const stretched = { viewBox: "0 0 1 1", preserveAspectRatio: "none" };
  return h("svg", { class: className, ...stretched, role: "img", "aria-label": label }, shapes);
}

/** @param {string} label @param {[share: number, tone: string][]} parts */
export function bar(label, ...parts) {
  const rectangles = [];
  let x = 0;
  for (const [share, tone] of parts) {
    rectangles.push(h("rect", { class: tone, x, width: share, height: 1 }));
    x += share;
  }
  return picture(label, "bar", rectangles);
}

/**
 * @param {string} label
 * @param {[time: number, value: number][]} points
 * @param {(value: number) => string} format
 * @param {number} [quota]
 */
export function plot(label, points, format, quota) {
  if (points.length < 2) return empty("There is nothing to plot yet. The last ten minutes of activity are shown here.");

  const top = topOfScale(points, quota);
  const [firstTime] = points[0];
  const [lastTime, lastValue] = points.at(-1);
  const x = (time) => (time - firstTime) / (lastTime - firstTime);
  const y = (value) => 1 - value / top;

  const curve = points.map(([time, value]) => `${x(time)},${y(value)}`).join(" ");
  const level = (height, className) => h("line", { class: className, x1: 0, x2: 1, y1: height, y2: height });
  const shapes = [
    [0, 0.5, 1].map((height) => level(height)),
    quota && level(y(quota), "quota"),
    h("polygon", { points: `0,1 ${curve} 1,1` }),
    h("polyline", { points: curve }),
  ];

  const values = [top, top / 2, 0].map((value) => h("span", {}, format(value)));
  const times = [firstTime, lastTime].map((time) => h("span", {}, new Date(time).toLocaleTimeString(isoLocale)));
  return h(
    "div",
    { class: "plot" },
    h("div", { class: "y" }, values),
    picture(`${label}, now ${format(lastValue)}`, null, shapes),
    h("div", { class: "x" }, times),
  );
}

/** The quota, if no value is above it; or else the highest value, rounded up to one digit. */
function topOfScale(points, quota) {
  const values = points.map(([, value]) => value);
  const highest = Math.max(...values, quota ?? 0) || 1;
  if (highest === quota) return quota;

  const step = 10 ** Math.floor(Math.log10(highest));
  return Math.ceil(highest / step) * step;
}

/**
 * A button that changes something. With a question, it asks first.
 * @param {string} text
 * @param {Parameters<typeof send>} request
 * @param {string} [question]
 */
export function action(text, request, question) {
  if (session.readOnly) return null;

  const onclick = async () => {
    const isConfirmed = !question || (await ask(question, text));
    if (isConfirmed) await send(...request);
  };
  return h("button", { type: "button", class: question && "danger", onclick }, text);
}

/** @param {string} section @param {URLSearchParams} query @param {string} label */
export function search(section, query, label) {
  const onsubmit = (event) => {
    event.preventDefault();
    const text = event.target.elements[0].value;
    location.hash = `#/${section}?search=${escape(text)}`;
  };
  const input = h("input", { type: "search", placeholder: label, "aria-label": label, value: query.get("search") });
  return h("form", { role: "search", onsubmit }, input);
}

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {string} name The parameter that says where a page starts.
 * @param {number | null} next
 */
export function pager(path, query, name, next) {
  const hasNewer = query.has(name);
  const hasOlder = next != null;
  if (!hasNewer && !hasOlder) return null;

  const button = (text, start) => {
    const moved = new URLSearchParams(query);
    if (start == null) moved.delete(name);
    else moved.set(name, String(start));
    return h("a", { class: "button", href: `#/${path}?${moved}` }, text);
  };
  return h("div", { class: "actions" }, hasNewer && button("Newest", null), hasOlder && button("Older", next));
}
