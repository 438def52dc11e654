import { get } from "./api.js";
import { action, badge, card, empty, escape, link, number, since, table, title } from "./parts.js";

const mostListed = 50;

export async function list() {
  const { items } = await get(`v1/locks?count=${mostListed}`);
  const heading = items.length === mostListed ? `The ${mostListed} held longest` : null;
  const columns = ["Key", "Held by", "Mode", "#For", "#Waiting", "#"];
  const whenEmpty = empty("No lock is held. Try one with", "sluice lock nightly -- sleep 60");
  return [title("Locks", null), card(heading, table(columns, items.map(lockRow), whenEmpty))];
}

/** @param {string} key */
export async function show(key) {
  const { holders, waiters, waiterCount, inUse } = await get(`v1/locks/status?key=${escape(key)}`);
  const state = inUse ? badge("in use", "accent") : badge("free", "good");
  return [title(key, state), holdersCard(key, holders), waitersCard(waiters, waiterCount)];
}

function mode(party) {
  return party.max > 1 ? `${party.weight} of ${party.max}` : party.mode;
}

function who(party) {
  const process = party.processId && `process ${party.processId}`;
  const known = [party.label, party.owner, party.machine, process].filter(Boolean);
  return known.join(" · ") || "unnamed";
}

function release(key, holder) {
  if (holder.revoked) return badge("being released", "warn");

  const question =
    `Force the release of ${key}, held by ${who(holder)}? ` +
    "The holder is told before the next is let in, but its work may be left half done.";
  return action("Force release", ["POST", "v1/locks/force-release", { key, token: holder.token }], question);
}

function lockRow({ key, holders, waiterCount }) {
  const first = holders[0];
  const isShared = holders.length > 1;
  return [
    link("locks", key),
    isShared ? `${holders.length} holders` : who(first),
    mode(first),
    since(first.since),
    number(waiterCount),
    !isShared && release(key, first),
  ];
}

function holdersCard(key, holders) {
  const rows = holders.map((holder) => [
    who(holder),
    mode(holder),
    holder.token,
    since(holder.since),
    release(key, holder),
  ]);
  return card("Holders", table(["Who", "Mode", "#Token", "#For", "#"], rows, empty("Nobody holds it.")));
}

function waitersCard(waiters, waiterCount) {
  const heading = waiterCount > waiters.length ? `The first of ${number(waiterCount)} waiters` : "Waiters, in order";
  const rows = waiters.map((waiter) => [who(waiter), mode(waiter), since(waiter.since)]);
  return card(heading, table(["Who", "Mode", "#For"], rows, empty("Nobody waits for it.")));
}
