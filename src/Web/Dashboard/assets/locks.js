import { get } from "./api.js";
import { action, badge, card, empty, escape, link, number, since, table, title } from "./parts.js";

const mode = (party) => (party.max > 1 ? `${party.weight} of ${party.max}` : party.mode);
const who = (party) => [party.label, party.owner, party.machine, party.processId && `process ${party.processId}`].filter(Boolean).join(" · ") || "unnamed";
const release = (key, holder) =>
  holder.revoked
    ? badge("being released", "warn")
    : action("Force release", ["POST", "v1/locks/force-release", { key, token: holder.token }],
      `Force the release of ${key}, held by ${who(holder)}? The holder is told before the next is let in, but its work may be left half done.`);

export async function list() {
  const { items } = await get("v1/locks?count=50");
  return [
    title("Locks", null),
    card(items.length === 50 ? "The 50 held longest" : null,
      table(["Key", "Held by", "Mode", "#For", "#Waiting", "#"],
        items.map(({ key, holders, holders: [first], waiterCount }) =>
          [link("locks", key), holders.length > 1 ? `${holders.length} holders` : who(first), mode(first), since(first.since), number(waiterCount), holders.length === 1 && release(key, first)]),
        empty("No lock is held. Try one with", "sluice lock nightly -- sleep 60"))),
  ];
}

/** @param {string} key */
export async function show(key) {
  const { holders, waiters, waiterCount, inUse } = await get(`v1/locks/status?key=${escape(key)}`);
  return [
    title(key, inUse ? badge("in use", "accent") : badge("free", "good")),
    card("Holders", table(["Who", "Mode", "#Token", "#For", "#"], holders.map((holder) => [who(holder), mode(holder), holder.token, since(holder.since), release(key, holder)]), empty("Nobody holds it."))),
    card(waiterCount > waiters.length ? `The first of ${number(waiterCount)} waiters` : "Waiters, in order",
      table(["Who", "Mode", "#For"], waiters.map((waiter) => [who(waiter), mode(waiter), since(waiter.since)]), empty("Nobody waits for it."))),
  ];
}
