// A run that is longer than the charts: its months, and its duration curves.

function showMonths({ months, curves }) {
  const share = (value) => (value === null ? "–" : `${number(100 * value, 0)} %`);
  const kwh = (value) => number(value, 0);
  byId("months").replaceChildren(...table(
    ["Month", "Bought from outside, kWh", "Sold to outside, kWh", "Traded among members, kWh", "Left unused, kWh", "Self-sufficiency"],
    months.map((each) => [
      day(`${each.month}-01`, { month: "short", year: "numeric" }),
      kwh(each.imported_kwh), kwh(each.exported_kwh), kwh(each.traded_locally_kwh), kwh(each.curtailed_kwh), share(each.self_sufficiency),
    ]),
  ));
  const traces = [line("Bought (+) or sold (−) outside", curves.hours, curves.import_kw, COLOURS.teal, { shape: "linear" })];
  if (curves.loading_percent.length) {
    traces.push(line("Worst loading", curves.hours, curves.loading_percent, COLOURS.amber, { shape: "linear", yaxis: "y2" }));
  }
  plot("durations", traces, ["kW", "Loading, %"].slice(0, traces.length), { x: { title: { text: "Hours at or above that level" } } });
}
