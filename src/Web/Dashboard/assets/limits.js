import { get } from "./api.js";
import { h } from "./dom.js";
import {
  action,
  badge,
  bar,
  card,
  duration,
  empty,
  escape,
  facts,
  link,
  number,
  pager,
  plot,
  search,
  table,
  title,
} from "./parts.js";

const pageSize = 25;

/** @param {URLSearchParams} query */
export async function list(query) {
  const page = await get(`v1/limits?count=${pageSize}&${query}`);
  return [
    title("Limits", null, search("limits", query, "Find a limit")),
    card(null, limitsTable(page.items, query), pager("limits", query, "skip", page.next)),
  ];
}

/** @param {string} name */
export async function show(name) {
  const path = `v1/limits/${escape(name)}`;
  const [limit, trend] = await Promise.all([get(path), get(`${path}/trend`)]);
  const pausedFor = limit.pausedForMs > 0 && duration(limit.pausedForMs);
  return [
    title(name, state(limit), pauseOrResume(limit, path)),
    limit.cause && h("p", { class: "notice warn" }, `The provider is holding callers back: ${limit.cause}.`),
    card(null, facts({ Waiting: number(limit.waiterCount), "Paused for": pausedFor })),
    card("Rules", rules(limit)),
    limit.rules.length > 0 && useCard(trend),
    queueCard(trend),
  ];
}

function state(limit) {
  if (limit.paused) return badge("paused", "warn");
  if (limit.pausedForMs > 0) return badge(`paused for ${duration(limit.pausedForMs)}`, "bad");
  if (limit.cause) return badge("resuming", "warn");
  return badge("open", "good");
}

function rules(limit) {
  if (limit.rules.length === 0) return h("span", { class: "muted" }, "No rules: it only follows the provider.");
  return limit.rules.map(ruleUse);
}

function ruleUse({ rule, used, capacity }) {
  const share = Math.min(1, used / capacity);
  const tone = used >= capacity ? "warn" : "accent";
  const count = h("span", { class: "muted" }, ` · ${number(used)} used`);
  return h("div", { class: "use" }, rule, count, bar(`${used} of ${capacity} used`, [share, tone]));
}

function limitsTable(limits, query) {
  const whenEmpty = query.size
    ? empty("No limit here matches.")
    : empty("There are no limits yet. Make one with", "sluice limits set github 5000/h");
  return table(["Limit", "State", "Rules", "#Waiting"], limits.map(limitRow), whenEmpty);
}

function limitRow(limit) {
  const cause = limit.cause && h("div", { class: "muted" }, limit.cause);
  return [link("limits", limit.name), [state(limit), cause], rules(limit), number(limit.waiterCount)];
}

function pauseOrResume(limit, path) {
  const isPaused = limit.paused || limit.pausedForMs > 0;
  return isPaused ? action("Resume", ["POST", `${path}/resume`]) : action("Pause", ["POST", `${path}/pause`]);
}

function useCard(trend) {
  const points = trend.map((sample) => [Date.parse(sample.at), sample.value * 100]);
  const percent = (value) => `${number(value)}%`;
  return card("Use of the fullest rule, against its quota", plot("Use", points, percent, 100));
}

function queueCard(trend) {
  const points = trend.map((sample) => [Date.parse(sample.at), sample.waiting]);
  return card("Queue", plot("Callers waiting", points, number));
}
