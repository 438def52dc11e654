import { get, session } from "./api.js";
import { h } from "./dom.js";
import { badge, card, number, since, table, title } from "./parts.js";

const megabyte = 1024 * 1024;

/** Each silo's processor time at the last refresh. @type {Map<string, [at: number, seconds: number]>} */
const before = new Map();

export async function list() {
  const silos = await get("v1/silos");
  const orleans =
    session.orleansDashboard && h("a", { class: "button", href: session.orleansDashboard }, "Orleans dashboard");
  const columns = ["Silo", "Health", "Machine", "Handlers", "#Jobs", "#Processor", "#Memory", "#Up for"];
  return [title("Silos", null, orleans), card(null, table(columns, silos.map(siloRow)))];
}

function siloRow({ address, state, vitals }) {
  return [
    address,
    health(state, vitals),
    vitals?.machine,
    vitals?.handlers.join(", "),
    vitals?.jobs,
    vitals && processorUse(address, vitals.processorSeconds),
    vitals && `${number(vitals.memoryBytes / megabyte)} MB`,
    vitals && since(vitals.startedAt),
  ];
}

function health(state, vitals) {
  if (vitals) return badge("healthy", "good");
  if (state === "active") return badge("not answering", "bad");
  return badge(state, state === "dead" ? "muted" : "warn");
}

/** The share of one processor that a silo has used since the last refresh. */
function processorUse(address, seconds) {
  const now = performance.now();
  const [then, secondsThen] = before.get(address) ?? [];
  before.set(address, [now, seconds]);

  const isComparable = then && seconds >= secondsThen;
  if (!isComparable) return "–";

  const elapsedSeconds = (now - then) / 1000;
  const share = (seconds - secondsThen) / elapsedSeconds;
  return `${number(share * 100)}%`;
}
