import { get } from "./api.js";
import { h } from "./dom.js";
import { badge, card, empty, escape, facts, link, money, pager, search, table, title, when } from "./parts.js";

const state = (account) => badge(account.state, { open: "good", frozen: "warn", closed: "muted" }[account.state]);
const inTransit = (transfers) =>
  transfers.length > 0 && card("In transit", table(["Operation", "From", "To", "#Amount"], transfers.map(({ id, account, to, amount }) => [id, link("accounts", account), link("accounts", to), money(amount)])));

/** @param {URLSearchParams} query */
export async function list(query) {
  const [page, transfers] = await Promise.all([get(`v1/accounts?count=25&${query}`), get("v1/transfers?count=25")]);
  return [
    title("Accounts", null, search("accounts", query, "Find an account")),
    card(null,
      table(["Account", "State", "Currency", "#Balance", "#Available"], page.items.map((account) => [link("accounts", account.id), state(account), account.currency, money(account.balance), money(account.available)]),
        query.size ? empty("No account here matches.") : empty("There are no accounts yet. Open one with", "sluice accounts open alice EUR")),
      pager("accounts", query, "skip", page.next)),
    inTransit(transfers.items) || (page.items.length > 0 && card("In transit", empty("No transfer is in transit."))),
  ];
}

/** @param {string} id @param {URLSearchParams} query */
export async function show(id, query) {
  const path = `v1/accounts/${escape(id)}`;
  const [account, history] = await Promise.all([get(path), get(`${path}/history?newestFirst=true&count=25&${query}`)]);
  return [
    title(id, state(account), h("a", { class: "button", href: `${path}/history.csv`, download: `${id}.csv` }, "History as CSV")),
    card(null, facts({ Balance: money(account.balance), Available: money(account.available), Floor: money(account.floor), Currency: account.currency })),
    account.holds.length > 0 && card("Holds", table(["Hold", "Memo", "Expires", "#Amount"], account.holds.slice(0, 50).map((hold) => [hold.id, hold.memo, when(hold.expiresAt), money(hold.amount)]))),
    inTransit(account.inTransit.slice(0, 50)),
    card("History",
      table(["Time", "Operation", "What", "Memo", "#Amount", "#Balance"],
        history.entries.map((entry) => [when(entry.time), entry.id, [entry.kind, entry.other && [entry.kind === "sent" ? " to " : " from ", link("accounts", entry.other)]], entry.memo,
          h("span", { class: entry.amount[0] !== "-" && "good" }, money(entry.amount)), money(entry.balance)]),
        empty("No money has moved yet. Add some with", "sluice accounts deposit ACCOUNT 100")),
      pager(`accounts/${escape(id)}`, query, "from", history.next)),
  ];
}
