import { get } from "./api.js";
import { h } from "./dom.js";
import { action, badge, bar, card, duration, empty, escape, facts, link, number, pager, plot, search, table, title } from "./parts.js";

const state = (limit) =>
  limit.paused ? badge("paused", "warn") : limit.pausedForMs > 0 ? badge(`paused for ${duration(limit.pausedForMs)}`, "bad") : limit.cause ? badge("resuming", "warn") : badge("open", "good");
const use = ({ rule, used, capacity }) =>
  h("div", { class: "use" }, rule, h("span", { class: "muted" }, ` · ${number(used)} used`), bar(`${used} of ${capacity} used`, [Math.min(1, used / capacity), used >= capacity ? "warn" : "accent"]));
const rules = (limit) => (limit.rules.length > 0 ? limit.rules.map(use) : h("span", { class: "muted" }, "No rules: it only follows the provider."));

/** @param {URLSearchParams} query */
export async function list(query) {
  const page = await get(`v1/limits?count=25&${query}`);
  return [
    title("Limits", null, search("limits", query, "Find a limit")),
    card(null,
      table(["Limit", "State", "Rules", "#Waiting"], page.items.map((limit) => [link("limits", limit.name), [state(limit), limit.cause && h("div", { class: "muted" }, limit.cause)], rules(limit), number(limit.waiterCount)]),
        query.size ? empty("No limit here matches.") : empty("There are no limits yet. Make one with", "sluice limits set github 5000/h")),
      pager("limits", query, "skip", page.next)),
  ];
}

/** @param {string} name */
export async function show(name) {
  const path = `v1/limits/${escape(name)}`;
  const [limit, trend] = await Promise.all([get(path), get(`${path}/trend`)]);
  const points = (value) => trend.map((sample) => [Date.parse(sample.at), value(sample)]);
  return [
    title(name, state(limit), limit.paused || limit.pausedForMs > 0 ? action("Resume", ["POST", `${path}/resume`]) : action("Pause", ["POST", `${path}/pause`])),
    limit.cause && h("p", { class: "notice warn" }, `The provider is holding callers back: ${limit.cause}.`),
    card(null, facts({ Waiting: number(limit.waiterCount), "Paused for": limit.pausedForMs > 0 && duration(limit.pausedForMs) })),
    card("Rules", rules(limit)),
    limit.rules.length > 0 && card("Use of the fullest rule, against its quota", plot("Use", points((sample) => sample.value * 100), (value) => `${number(value)}%`, 100)),
    card("Queue", plot("Callers waiting", points((sample) => sample.waiting), number)),
  ];
}
