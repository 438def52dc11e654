// Shows the page that the address names, and refreshes it while it is in view.
import * as accounts from "./accounts.js";
import { session } from "./api.js";
import { h, update } from "./dom.js";
import * as jobs from "./jobs.js";
import * as limits from "./limits.js";
import * as locks from "./locks.js";
import { card, empty } from "./parts.js";
import * as silos from "./silos.js";

const refreshMs = 2000;
const sections = new Map(Object.entries({ jobs, limits, locks, accounts, silos }));
const main = document.querySelector("main");
const stale = document.getElementById("stale");
const root = document.documentElement;

/** Counts refreshes, so that a slow one cannot draw over a later one. */
let turn = 0;
let timer = 0;
let shownHash = null;

async function refresh() {
  clearTimeout(timer);
  turn++;
  const myTurn = turn;
  const hash = location.hash;
  const address = parseAddress(hash);
  markCurrent(address.section);

  const { content, trouble } = await load(address);
  if (myTurn !== turn) return;

  stale.textContent = trouble ?? "";
  stale.hidden = !trouble;
  if (content) draw(content, hash);
  if (!document.hidden) timer = setTimeout(refresh, refreshMs);
}

/** An address is like #/jobs/NAME?QUERY. The name and the query are optional. */
function parseAddress(hash) {
  const [path, query] = hash.slice("#/".length).split("?");
  const [first, name] = path.split("/");
  const section = sections.has(first) ? first : "jobs";
  return { section, name, query: new URLSearchParams(query) };
}

function markCurrent(section) {
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
  }
}

/** Gives the page's content, or else the trouble that keeps it from being read. */
async function load({ section, name, query }) {
  const page = sections.get(section);
  try {
    if (name && page.show) return { content: await page.show(decodeURIComponent(name), query) };
    return { content: await page.list(query) };
  } catch (error) {
    const isWrongAddress = error.status === 404 || error.status === 400;
    if (isWrongAddress) {
      const wayBack = h("a", { href: `#/${section}` }, `All ${section}`);
      return { content: card(null, empty(error.message), wayBack) };
    }

    const cause = error.status ? error.message : "This silo does not answer.";
    return { trouble: `What is shown may be out of date. ${cause}` };
  }
}

function draw(content, hash) {
  const isNewPage = hash !== shownHash;
  if (isNewPage) main.replaceChildren();
  update(main, h("main", {}, content));

  const heading = main.querySelector("h1")?.textContent ?? "Not found";
  document.title = `${heading} · Sluice`;

  const hasNavigated = isNewPage && shownHash !== null;
  const nothingHasFocus = document.activeElement === document.body;
  if (hasNavigated && nothingHasFocus) main.focus({ preventScroll: true });
  shownHash = hash;
}

function isDark() {
  if (root.dataset.theme) return root.dataset.theme === "dark";
  return matchMedia("(prefers-color-scheme: dark)").matches;
}

function switchTheme() {
  const theme = isDark() ? "light" : "dark";
  root.dataset.theme = theme;
  localStorage.sluiceTheme = theme;
}

if (localStorage.sluiceTheme) root.dataset.theme = localStorage.sluiceTheme;
document.getElementById("theme").onclick = switchTheme;
document.getElementById("read-only").hidden = !session.readOnly;
document.getElementById("sign-out").hidden = !session.signedIn;

addEventListener("hashchange", () => {
  document.getElementById("refused").hidden = true;
  refresh();
});
addEventListener("sluice-changed", refresh);
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) refresh();
});
refresh();
