// Shows the page that the address names, and refreshes it while it is in view.
import * as accounts from "./accounts.js";
import { session } from "./api.js";
import { h, update } from "./dom.js";
import * as jobs from "./jobs.js";
import * as limits from "./limits.js";
import * as locks from "./locks.js";
import { card, empty } from "./parts.js";
import * as silos from "./silos.js";

const sections = new Map(Object.entries({ jobs, limits, locks, accounts, silos }));
const [main, stale, root] = [document.querySelector("main"), document.getElementById("stale"), document.documentElement];
let turn = 0;
let timer = 0;
let shownHash = null;

async function refresh() {
  clearTimeout(timer);
  const [mine, hash] = [++turn, location.hash];
  const [path, query] = hash.slice(2).split("?");
  const [first, name] = path.split("/");
  const section = sections.has(first) ? first : "jobs";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;

  let content = null;
  let trouble = "";
  try {
    const page = sections.get(section);
    content = await (name && page.show ? page.show(decodeURIComponent(name), new URLSearchParams(query)) : page.list(new URLSearchParams(query)));
  } catch (error) {
    if (error.status === 404 || error.status === 400) content = card(null, empty(error.message), h("a", { href: `#/${section}` }, `All ${section}`));
    else trouble = `What is shown may be out of date. ${error.status ? error.message : "This silo does not answer."}`;
  }

  if (mine !== turn) return;
  stale.textContent = trouble;
  stale.hidden = !trouble;
  if (content) {
    if (hash !== shownHash) main.replaceChildren();
    update(main, h("main", {}, content));
    document.title = `${main.querySelector("h1")?.textContent ?? "Not found"} · Sluice`;
    if (hash !== shownHash && shownHash !== null && document.activeElement === document.body) main.focus({ preventScroll: true });
    shownHash = hash;
  }
  if (!document.hidden) timer = setTimeout(refresh, 2000);
}

if (localStorage.sluiceTheme) root.dataset.theme = localStorage.sluiceTheme;
document.getElementById("theme").onclick = () => {
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.sluiceTheme = root.dataset.theme = dark ? "light" : "dark";
};
document.getElementById("read-only").hidden = !session.readOnly;
document.getElementById("sign-out").hidden = !session.signedIn;
addEventListener("hashchange", () => {
  document.getElementById("refused").hidden = true;
  refresh();
});
addEventListener("sluice-changed", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
