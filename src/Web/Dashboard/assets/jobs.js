import { get, send, session } from "./api.js";
import { h } from "./dom.js";
import { action, badge, bar, card, duration, empty, escape, facts, link, number, pager, plot, search, since, table, title, when } from "./parts.js";

const tones = { running: "accent", paused: "warn", scheduled: "muted", finished: "good", cancelled: "muted", stopped: "bad" };
const state = (job) => (job.problem && !job.endedAt ? badge("stuck", "bad") : badge(job.state, job.state === "finished" && job.failed ? "warn" : tones[job.state]));
const rate = (perSecond) => (perSecond > 0 && perSecond < 1 ? `${number(perSecond * 60)}/min` : `${number(perSecond)}/s`);
const progress = (job) =>
  bar(`${job.done} of ${job.total} done`, ...[[job.succeeded, "accent"], [job.failed, "bad"], [job.cancelled, "muted"]].map(([count, tone]) => [count / (job.total || 1), tone]));

/** Reading failures costs the job something, so they are read again only when there are new ones, and not often. */
let failures = { of: "", count: 0, at: 0, groups: [] };

/** @param {URLSearchParams} query */
export async function list(query) {
  const plain = query.size === 0;
  const [page, active, schedules] = await Promise.all([get(`v1/jobs?count=25&${query}`), plain && get("v1/jobs?active=true&count=25"), plain && get("v1/schedules?count=25")]);
  const atWork = active ? active.items : [];
  const rest = page.items.filter((job) => !atWork.some((other) => other.id === job.id));
  const start = (job) => [link("jobs", job.id), state(job), progress(job), `${number(job.done)} / ${number(job.total)}`, h("span", { class: job.failed ? "bad" : "muted" }, number(job.failed))];
  const columns = ["Job", "State", "Progress", "#Done", "#Failed"];
  return [
    title("Jobs", null, search("jobs", query, "Find a job")),
    atWork.length > 0 && card("At work", table([...columns, "#Rate", "#Time left"], atWork.map((job) => [...start(job), rate(job.rate), job.timeLeftMs == null ? "–" : duration(job.timeLeftMs)]))),
    (rest.length > 0 || atWork.length === 0 || page.next != null) && card(plain ? "Newest" : null,
      table([...columns, "#Created"], rest.map((job) => [...start(job), `${since(job.createdAt)} ago`]),
        plain && page.next == null ? empty("There are no jobs yet. Start one with", "sluice run ids.csv --url 'https://api.example.com/items/{{id}}'") : empty("No job here matches.")),
      pager("jobs", query, "skip", page.next)),
    schedules && schedules.items.length > 0 && card("Recurring", table(["Name", "When", "Next", "Last job"], schedules.items.map(({ name, recurrence, next, lastJob }) =>
      [name, recurrence.cron ? `${recurrence.cron} ${recurrence.timeZone ?? "UTC"}` : `every ${duration(recurrence.everyMs)}`, when(next), lastJob && link("jobs", lastJob)]))),
  ];
}

/** @param {string} id */
export async function show(id) {
  const path = `v1/jobs/${escape(id)}`;
  const [job, trend] = await Promise.all([get(path), get(`${path}/trend`)]);
  const { definition, endedAt, failed } = job;
  if (failures.of !== id || (failures.count !== failed && (endedAt || failed < failures.count || Date.now() - failures.at > 6000)))
    failures = { of: id, count: failed, at: Date.now(), groups: failed ? await get(`${path}/failures`) : [] };

  const rates = trend.slice(1).map((sample, i) => [Date.parse(sample.at), Math.max(0, sample.value - trend[i].value) / ((Date.parse(sample.at) - Date.parse(trend[i].at)) / 1000)]);
  const setParallel = (event) => {
    event.preventDefault();
    send("PATCH", path, { parallel: event.target.elements[0].valueAsNumber });
  };
  return [
    title(id, state(job),
      !endedAt && (job.state === "paused" ? action("Resume", ["POST", `${path}/resume`]) : action("Pause", ["POST", `${path}/pause`])),
      job.done === job.total && job.succeeded < job.total && action("Retry failed", ["POST", `${path}/retry`]),
      h("a", { class: "button", href: `${path}/results.csv`, download: `${id}.csv` }, "CSV"),
      h("a", { class: "button", href: `${path}/results?follow=false`, download: `${id}.jsonl` }, "JSON Lines"),
      !endedAt && action("Cancel job", ["POST", `${path}/cancel`], `Cancel ${id}? Its ${number(job.total - job.done)} unfinished items get a cancelled result, and can be retried later.`)),
    job.problem && h("p", { class: "notice bad" }, job.problem),
    card(null, facts({
      Succeeded: number(job.succeeded),
      Failed: h("span", { class: failed > 0 && "bad" }, number(failed)),
      Cancelled: job.cancelled > 0 && number(job.cancelled),
      [job.inputComplete ? "Total" : "Total so far"]: number(job.total),
      Running: !endedAt && `${job.running} / ${definition.parallel}`,
      Rate: !endedAt && rate(job.rate),
      "Time left": job.timeLeftMs != null && duration(job.timeLeftMs),
      Took: endedAt && duration(Date.parse(endedAt) - Date.parse(job.createdAt)),
    }), progress(job)),
    (!endedAt || rates.length > 1) && card("Items a second", plot("Items a second", rates, number)),
    failed > 0 && card(failed > 1000 ? "The first 1,000 failures" : "Failures", failures.groups.map((group, i) => h("details", { open: i === 0 },
      h("summary", {}, badge(number(group.count), "bad"), " ", group.error),
      table(["Row", "Input", "Output"], group.rows.map((row) => [number(row.row), h("code", {}, row.input), row.output && h("code", {}, row.output)]))))),
    !endedAt && card("Silos at work",
      table(["Silo", "#Items"], Object.entries(job.silos).sort(), empty("No item is running at this moment.")),
      !session.readOnly && h("form", { class: "actions", onsubmit: setParallel },
        h("label", {}, "Parallel ", h("input", { type: "number", min: 1, max: 1000, required: true, value: definition.parallel })), h("button", {}, "Change"))),
    card("Definition", table(["Handler", "Limit", "Attempts", "Created", "Settings"],
      [[definition.handler, definition.limit ? link("limits", definition.limit) : "none", definition.attempts, when(job.createdAt), h("code", {}, definition.settings ?? "none")]])),
  ];
}
