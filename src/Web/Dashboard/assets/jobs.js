import { get, send, session } from "./api.js";
import { h } from "./dom.js";
import {
  action,
  badge,
  bar,
  card,
  download,
  duration,
  empty,
  escape,
  facts,
  link,
  number,
  pager,
  plot,
  search,
  since,
  table,
  title,
  when,
} from "./parts.js";

const pageSize = 25;
const mostFailuresRead = 1000;
const failuresStayFreshMs = 6000;
const sharedColumns = ["Job", "State", "Progress", "#Done", "#Failed"];
const tones = {
  running: "accent",
  paused: "warn",
  scheduled: "muted",
  finished: "good",
  cancelled: "muted",
  stopped: "bad",
};

/** Reading failures costs the job something, so they are read again only when there are new ones, and not often. */
let failures = { of: "", count: 0, at: 0, groups: [] };

/** @param {URLSearchParams} query */
export async function list(query) {
  const isFrontPage = query.size === 0;
  const nothing = { items: [] };
  const [page, active, schedules] = await Promise.all([
    get(`v1/jobs?count=${pageSize}&${query}`),
    isFrontPage ? get(`v1/jobs?active=true&count=${pageSize}`) : nothing,
    isFrontPage ? get(`v1/schedules?count=${pageSize}`) : nothing,
  ]);

  const atWork = active.items;
  const others = page.items.filter((job) => !atWork.some((other) => other.id === job.id));
  const allAreAtWork = atWork.length > 0 && others.length === 0 && page.next == null;
  return [
    title("Jobs", null, search("jobs", query, "Find a job")),
    atWork.length > 0 && atWorkCard(atWork),
    !allAreAtWork && newestCard(others, query, page.next),
    schedules.items.length > 0 && schedulesCard(schedules.items),
  ];
}

/** @param {string} id */
export async function show(id) {
  const path = `v1/jobs/${escape(id)}`;
  const [job, trend] = await Promise.all([get(path), get(`${path}/trend`)]);
  if (areFailuresStale(id, job)) {
    const at = Date.now();
    const groups = job.failed ? await get(`${path}/failures`) : [];
    failures = { of: id, count: job.failed, at, groups };
  }

  const rates = ratesOf(trend);
  const showsRates = !job.endedAt || rates.length > 1;
  return [
    title(id, state(job), actions(id, job, path)),
    job.problem && h("p", { class: "notice bad" }, job.problem),
    job.warning && h("p", { class: "notice warn" }, job.warning),
    card(null, counts(job), progress(job)),
    showsRates && card("Items a second", plot("Items a second", rates, number)),
    job.failed > 0 && failuresCard(job),
    !job.endedAt && silosCard(job, path),
    definitionCard(job),
  ];
}

function state(job) {
  if (job.problem && !job.endedAt) return badge("stuck", "bad");
  if (job.warning && !job.endedAt) return badge(`${job.state}, with a warning`, "warn");
  if (job.state === "finished" && job.failed) return badge(job.state, "warn");
  return badge(job.state, tones[job.state]);
}

function rate(perSecond) {
  const isSlow = perSecond > 0 && perSecond < 1;
  return isSlow ? `${number(perSecond * 60)}/min` : `${number(perSecond)}/s`;
}

function progress(job) {
  const total = job.total || 1;
  return bar(
    `${job.done} of ${job.total} done`,
    [job.succeeded / total, "accent"],
    [job.failed / total, "bad"],
    [job.cancelled / total, "muted"],
  );
}

function sharedCells(job) {
  const done = `${number(job.done)} / ${number(job.total)}`;
  const failed = h("span", { class: job.failed ? "bad" : "muted" }, number(job.failed));
  return [link("jobs", job.id), state(job), progress(job), done, failed];
}

function atWorkCard(jobs) {
  const timeLeft = (job) => (job.timeLeftMs == null ? "–" : duration(job.timeLeftMs));
  const rows = jobs.map((job) => [...sharedCells(job), rate(job.rate), timeLeft(job)]);
  return card("At work", table([...sharedColumns, "#Rate", "#Time left"], rows));
}

function newestCard(jobs, query, next) {
  const isFrontPage = query.size === 0;
  const isOnlyPage = isFrontPage && next == null;
  const rows = jobs.map((job) => [...sharedCells(job), `${since(job.createdAt)} ago`]);
  const whenEmpty = isOnlyPage
    ? empty("There are no jobs yet. Start one with", "sluice run ids.csv --url 'https://api.example.com/items/{{id}}'")
    : empty("No job here matches.");
  return card(
    isFrontPage ? "Newest" : null,
    table([...sharedColumns, "#Created"], rows, whenEmpty),
    pager("jobs", query, "skip", next),
  );
}

function schedulesCard(schedules) {
  const rows = schedules.map(({ name, recurrence, next, lastJob }) => [
    name,
    describeRecurrence(recurrence),
    when(next),
    lastJob && link("jobs", lastJob),
  ]);
  const warnings = schedules
    .filter(({ warning }) => warning)
    .map(({ name, warning }) => h("p", { class: "notice warn" }, `${name}: ${warning}`));
  return card("Recurring", warnings, table(["Name", "When", "Next", "Last job"], rows));
}

function describeRecurrence({ cron, timeZone, everyMs }) {
  if (cron) return `${cron} ${timeZone ?? "UTC"}`;
  return `every ${duration(everyMs)}`;
}

function areFailuresStale(id, job) {
  if (failures.of !== id) return true;
  if (failures.count === job.failed) return false;

  const wasRetried = job.failed < failures.count;
  const areOld = Date.now() - failures.at > failuresStayFreshMs;
  return Boolean(job.endedAt) || wasRetried || areOld;
}

/** Turns samples of how many items are done into items a second. */
function ratesOf(trend) {
  return trend.slice(1).map((sample, i) => {
    const previous = trend[i];
    const time = Date.parse(sample.at);
    const seconds = (time - Date.parse(previous.at)) / 1000;
    const items = Math.max(0, sample.value - previous.value);
    return [time, items / seconds];
  });
}

function actions(id, job, path) {
  const pauseOrResume =
    job.state === "paused" ? action("Resume", ["POST", `${path}/resume`]) : action("Pause", ["POST", `${path}/pause`]);
  const canRetry = job.done === job.total && job.succeeded < job.total;
  const unfinished = number(job.total - job.done);
  const question = `Cancel ${id}? Its ${unfinished} unfinished items get a cancelled result, and can be retried later.`;
  return [
    !job.endedAt && pauseOrResume,
    canRetry && action("Retry failed", ["POST", `${path}/retry`]),
    download("CSV", `${path}/results.csv`, `${id}.csv`),
    download("JSON Lines", `${path}/results?follow=false`, `${id}.jsonl`),
    !job.endedAt && action("Cancel job", ["POST", `${path}/cancel`], question),
  ];
}

function counts(job) {
  const totalLabel = job.inputComplete ? "Total" : "Total so far";
  return facts({
    Succeeded: number(job.succeeded),
    Failed: h("span", { class: job.failed > 0 && "bad" }, number(job.failed)),
    Cancelled: job.cancelled > 0 && number(job.cancelled),
    [totalLabel]: number(job.total),
    Running: !job.endedAt && `${job.running} / ${job.definition.parallel}`,
    Rate: !job.endedAt && rate(job.rate),
    "Time left": job.timeLeftMs != null && duration(job.timeLeftMs),
    Took: job.endedAt && duration(Date.parse(job.endedAt) - Date.parse(job.createdAt)),
  });
}

function failuresCard(job) {
  const heading = job.failed > mostFailuresRead ? "The first 1,000 failures" : "Failures";
  return card(heading, failures.groups.map(failureGroup));
}

function failureGroup(group, index) {
  const code = (text) => h("code", {}, text);
  const summary = h("summary", {}, badge(number(group.count), "bad"), " ", group.error);
  const rows = group.rows.map(({ row, input, output }) => [number(row), code(input), output && code(output)]);
  return h("details", { open: index === 0 }, summary, table(["Row", "Input", "Output"], rows));
}

function silosCard(job, path) {
  const rows = Object.entries(job.silos).sort();
  return card(
    "Silos at work",
    table(["Silo", "#Items"], rows, empty("No item is running at this moment.")),
    !session.readOnly && parallelForm(job.definition.parallel, path),
  );
}

function parallelForm(parallel, path) {
  const onsubmit = (event) => {
    event.preventDefault();
    send("PATCH", path, { parallel: event.target.elements[0].valueAsNumber });
  };
  const input = h("input", { type: "number", min: 1, max: 1000, required: true, value: parallel });
  return h("form", { class: "actions", onsubmit }, h("label", {}, "Parallel ", input), h("button", {}, "Change"));
}

function definitionCard({ definition, createdAt }) {
  const limit = definition.limit ? link("limits", definition.limit) : "none";
  const settings = h("code", {}, definition.settings ?? "none");
  const row = [definition.handler, limit, definition.attempts, when(createdAt), settings];
  return card("Definition", table(["Handler", "Limit", "Attempts", "Created", "Settings"], [row]));
}
