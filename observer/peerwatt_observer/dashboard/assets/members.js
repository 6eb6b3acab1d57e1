// Each member's presence, power, stores, bill and gain, and one member in detail.

const POWER_STYLES = new Map([
  ["power_kw", ["Fed in (+) or drawn (−)", COLOURS.teal]],
  ["pv_kw", ["PV", COLOURS.amber]],
  ["load_kw", ["Load", COLOURS.ink]],
  ["curtailed_kw", ["Curtailed", COLOURS.red]],
  ["battery_kw", ["Battery", COLOURS.violet]],
  ["car_kw", ["Cars: charging (+) or feeding back (−)", COLOURS.blue]],
  ["heat_pump_kw", ["Heat pump", COLOURS.brown]],
  ["heat_kw", ["Heat used", COLOURS.pink]],
]);
const FIGURE_LABELS = new Map([
  ["soc", "Battery"],
  ["car_soc", "Car"],
  ["heat_soc", "Stored heat"],
  ["cop", "COP"],
  ["car_unmet_kwh", "Unmet charging, kWh"],
  ["heat_unmet_kwh", "Unmet heat, kWh"],
]);
const PRESENCE = new Map([["online", "online"], ["offline", "offline"], ["done", "finished"]]);
const LISTED_MEMBERS = 1000;
const LISTED_NEEDS = 12;

const displayName = (run, name) => (Object.hasOwn(run.about.display_names, name) ? run.about.display_names[name] : name);
const isCharge = (name) => /(^|_)soc$/.test(name);
const labelled = (name) => FIGURE_LABELS.get(name) ?? titled(name);
const signed = (gain) => html("b", { class: gain < -0.005 ? "over" : "" }, `${gain >= 0.005 ? "+" : ""}${number(gain, 2)}`);

function unmetNeeds(summary) {
  return Object.entries(summary).filter(([key]) => key.startsWith("unmet_")).flatMap(([key, rows]) => {
    const missing = new Map();
    for (const row of rows) missing.set(row.agent, (missing.get(row.agent) ?? 0) + row.missing_kwh);
    return [...missing].map(([name, kwh]) => `${name} went without ${number(kwh, 2)} kWh of ${key.slice("unmet_".length)}.`);
  });
}

function showMembers(run, slot, chosen, choose) {
  const presence = new Map(run.presence), bills = new Map(run.bills.rows.map((row) => [row[0], row[1]]));
  const names = [...new Set([...run.members, ...bills.keys()])];
  const charges = [...new Set(run.members.flatMap((name) => Object.keys(run.series.get(name) ?? {}).filter(isCharge)))].sort().reverse();
  const rows = names.slice(0, LISTED_MEMBERS).map((name) => {
    const columns = run.series.get(name) ?? {};
    const own = run.gains.get(name);
    // The recorder leaves with the others, so it does not hear every farewell.
    const state = presence.get(name) === "online" && !run.live ? "done" : presence.get(name);
    // In a pool, the external grid is only the account for what is left unbalanced.
    const isAccount = run.pool && !state && !run.members.includes(name) && !Object.hasOwn(run.roles, name);
    return [
      html("button", { type: "button", title: name }, displayName(run, name)),
      isAccount ? "" : html("span", { class: `presence ${PRESENCE.get(state) ?? ""}` }, PRESENCE.get(state) ?? "not seen"),
      number(columns.power_kw?.[slot]),
      ...charges.map((each) => columns[each]?.[slot] ?? null).map((soc) => (soc === null ? "" : `${number(soc * 100, 0)} %`)),
      number(bills.get(name), 2),
      ...(run.gains.size ? (own ? [number(own.alone, 2), signed(own.gain)] : ["", ""]) : []),
    ];
  });
  const head = ["Member", "Status", "Power, kW", ...charges.map(labelled), `Bill, ${run.about.currency}`];
  if (run.gains.size) head.push("Bill with no market", "Gain");
  byId("members").replaceChildren(...table(head, rows));
  [...byId("members").tBodies[0].rows].forEach((row, index) => {
    row.classList.toggle("chosen", names[index] === chosen);
    row.onclick = () => choose(names[index]);
  });
  const unmet = unmetNeeds(run.summary), more = unmet.length - LISTED_NEEDS;
  const needs = [...unmet.slice(0, LISTED_NEEDS), more > 0 ? `${more} more are in summary.json.` : ""];
  Object.assign(byId("unmet"), { hidden: !unmet.length, textContent: needs.join(" ") });
  const online = run.members.filter((name) => presence.get(name) === "online").length;
  byId("member-story").textContent = [
    run.live ? `${online} of ${run.members.length} online.` : "",
    "Power is at the chosen time, and positive when fed in. A bill covers the whole run; a negative one is paid to the member.",
    run.gains.size
      ? "With no market, each member deals with its supplier alone, and all are curtailed by one share where the grid needs it."
      : `There are no gains to show: ${run.summary.gains_absent_because}.`,
    names.length > LISTED_MEMBERS ? `The first ${number(LISTED_MEMBERS)} are listed; bills.csv has all.` : "",
  ].join(" ");
}

function showMember(run, name) {
  const columns = run.series.get(name) ?? {}, { times } = run, unit = `${run.about.currency}/kWh`;
  const used = Object.keys(columns).filter((each) => each === "power_kw" || columns[each].some((value) => Math.abs(value) > 1e-9));
  const powers = used.filter((each) => each.endsWith("_kw"));
  const traces = powers.map((each, index) => {
    const [label, colour] = POWER_STYLES.get(each) ?? [titled(each), PALETTE[(index + 2) % PALETTE.length]];
    const style = each === "power_kw" ? { fill: "tozeroy", fillcolor: "#0f7c8626" } : { width: 1.5 };
    return line(label, times, columns[each], colour, style);
  });
  const prices = used.filter((each) => isPrice(each) || isPricePart(each) || each === "tariff");
  const panels = new Map([
    ["Charge, %", used.filter(isCharge)],
    [`Prices, ${unit}`, prices],
    ...used.filter((each) => !powers.includes(each) && !prices.includes(each) && !isCharge(each)).map((each) => [labelled(each), [each]]),
  ].filter(([, figures]) => figures.length));
  const select = byId("member-figure"), title = panels.has(select.dataset.chosen) ? select.dataset.chosen : [...panels.keys()][0];
  select.replaceChildren(...[...panels.keys()].map((each) => html("option", each === title ? { selected: "" } : {}, each)));
  select.hidden = panels.size < 2;
  const below = panels.get(title) ?? [];
  traces.push(...priceParts(Object.fromEntries(below.map((each) => [each, columns[each]])), times, { yaxis: "y2" }));
  below.filter((each) => !isPricePart(each)).forEach((each, index) => {
    const values = columns[each].map((value) => (value !== null && isCharge(each) ? value * 100 : value));
    traces.push(line(labelled(each), times, values, [COLOURS.blue, COLOURS.brown, COLOURS.pink][index % 3], { yaxis: "y2" }));
  });
  byId("member-name").textContent = displayName(run, name);
  const [, total, ...parts] = run.bills.rows.find((row) => row[0] === name) ?? [name, 0];
  byId("member-bill").replaceChildren(
    html("b", {}, `${total < 0 ? "Is paid" : "Pays"} ${number(Math.abs(total), 2)} ${run.about.currency}`),
    ...parts.flatMap((part, index) => (part ? [html("span", {}, `${titled(run.bills.items[index])} ${number(part, 2)}`)] : [])),
  );
  byId("member").hidden = !traces.length;
  if (traces.length) plot("member", traces, title ? ["kW", title] : ["kW"]);
}
