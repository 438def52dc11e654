import { get, session } from "./api.js";
import { h } from "./dom.js";
import { badge, card, number, since, table, title } from "./parts.js";

/** Each silo's processor time at the last refresh. @type {Map<string, [at: number, seconds: number]>} */
const before = new Map();

function processor(address, seconds) {
  const [at, then] = before.get(address) ?? [];
  before.set(address, [performance.now(), seconds]);
  return at && seconds >= then ? `${number(((seconds - then) * 100000) / (performance.now() - at))}%` : "–";
}

export async function list() {
  const silos = await get("v1/silos");
  return [
    title("Silos", null, session.orleansDashboard && h("a", { class: "button", href: session.orleansDashboard }, "Orleans dashboard")),
    card(null, table(["Silo", "Health", "Machine", "Handlers", "#Jobs", "#Processor", "#Memory", "#Up for"], silos.map(({ address, state, vitals }) => [
      address,
      vitals ? badge("healthy", "good") : state === "active" ? badge("not answering", "bad") : badge(state, state === "dead" ? "muted" : "warn"),
      vitals?.machine, vitals?.handlers.join(", "), vitals?.jobs, vitals && processor(address, vitals.processorSeconds),
      vitals && `${number(vitals.memoryBytes / 1048576)} MB`, vitals && since(vitals.startedAt),
    ]))),
  ];
}
