import { get } from "./api.js";
import { h } from "./dom.js";
import {
  badge,
  card,
  download,
  empty,
  escape,
  facts,
  link,
  money,
  pager,
  search,
  table,
  title,
  when,
} from "./parts.js";

const pageSize = 25;
const mostRows = 50;
const tones = { open: "good", frozen: "warn", closed: "muted" };

/** @param {URLSearchParams} query */
export async function list(query) {
  const [page, transfers] = await Promise.all([
    get(`v1/accounts?count=${pageSize}&${query}`),
    get(`v1/transfers?count=${pageSize}`),
  ]);
  const showsTransit = page.items.length > 0 || transfers.items.length > 0;
  return [
    title("Accounts", null, search("accounts", query, "Find an account")),
    card(null, accountsTable(page.items, query), pager("accounts", query, "skip", page.next)),
    showsTransit && transitCard(transfers.items),
  ];
}

/** @param {string} id @param {URLSearchParams} query */
export async function show(id, query) {
  const path = `v1/accounts/${escape(id)}`;
  const [account, history] = await Promise.all([
    get(path),
    get(`${path}/history?newestFirst=true&count=${pageSize}&${query}`),
  ]);
  return [
    title(id, state(account), download("History as CSV", `${path}/history.csv`, `${id}.csv`)),
    card(null, balances(account)),
    account.holds.length > 0 && holdsCard(account.holds.slice(0, mostRows)),
    account.inTransit.length > 0 && transitCard(account.inTransit.slice(0, mostRows)),
    card("History", historyTable(history.entries), pager(`accounts/${escape(id)}`, query, "from", history.next)),
  ];
}

function state(account) {
  return badge(account.state, tones[account.state]);
}

function accountsTable(accounts, query) {
  const rows = accounts.map((account) => [
    link("accounts", account.id),
    state(account),
    account.currency,
    money(account.balance),
    money(account.available),
  ]);
  const whenEmpty = query.size
    ? empty("No account here matches.")
    : empty("There are no accounts yet. Open one with", "sluice accounts open alice EUR");
  return table(["Account", "State", "Currency", "#Balance", "#Available"], rows, whenEmpty);
}

function transitCard(transfers) {
  const rows = transfers.map((transfer) => [
    transfer.id,
    link("accounts", transfer.account),
    link("accounts", transfer.to),
    money(transfer.amount),
  ]);
  return card("In transit", table(["Operation", "From", "To", "#Amount"], rows, empty("No transfer is in transit.")));
}

function balances(account) {
  return facts({
    Balance: money(account.balance),
    Available: money(account.available),
    Floor: money(account.floor),
    Currency: account.currency,
  });
}

function holdsCard(holds) {
  const rows = holds.map((hold) => [hold.id, hold.memo, when(hold.expiresAt), money(hold.amount)]);
  return card("Holds", table(["Hold", "Memo", "Expires", "#Amount"], rows));
}

function historyTable(entries) {
  const whenEmpty = empty("No money has moved yet. Add some with", "sluice accounts deposit ACCOUNT 100");
  return table(["Time", "Operation", "What", "Memo", "#Amount", "#Balance"], entries.map(historyRow), whenEmpty);
}

function historyRow(entry) {
  const direction = entry.kind === "sent" ? " to " : " from ";
  const otherSide = entry.other && [direction, link("accounts", entry.other)];
  const isCredit = !entry.amount.startsWith("-");
  const amount = h("span", { class: isCredit && "good" }, money(entry.amount));
  return [when(entry.time), entry.id, [entry.kind, otherSide], entry.memo, amount, money(entry.balance)];
}
