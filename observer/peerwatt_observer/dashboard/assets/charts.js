// The charts, drawn by Plotly.

const PLOT_CONFIG = { displayModeBar: false, responsive: true };
const PRICE_NAMES = new Map([
  ["import_price", ["Buying from outside", COLOURS.ink, "dash"]],
  ["export_price", ["Selling to outside", COLOURS.grey, "dash"]],
  ["local_price", ["Local trades", COLOURS.teal, "solid"]],
  ["carbon_price", ["Carbon price, per kg", COLOURS.ink, "solid"]],
  ["allowance_price", ["Allowance price, per kg", COLOURS.grey, "solid"]],
]);

// Plotly reads a few tags, and %{…}, in labels.
const plotText = (text) => text.replace(/[&<>%"']/g, (character) => `&#${character.charCodeAt(0)};`);
const isPrice = (name) => /(^|_)price$/.test(name);
const isPricePart = (name) => name.startsWith("price_");

function line(name, x, y, color, { dash, width = 2, shape = "hv", ...more } = {}) {
  const mode = known(y).length === 1 ? "markers" : "lines";
  return { name: plotText(name), x, y, mode, line: { color, dash, width, shape }, marker: { color }, ...more };
}

/** One panel for each of `titles`, the second below the first, over a common x axis. */
function plot(id, traces, titles, { x = { type: "date", hoverformat: "%e %b, %H:%M" } } = {}) {
  const axis = (index, domain) => ({
    title: { text: plotText(titles[index] ?? ""), standoff: 8 }, domain, gridcolor: "#edf1f1", zerolinecolor: "#b9c6c8",
    automargin: true, fixedrange: true, hoverformat: ".4~r",
  });
  const two = titles.length > 1;
  const layout = {
    margin: { l: 56, r: 10, t: 10, b: 36 }, hovermode: "x unified", barmode: "relative", bargap: 0.1, showlegend: true,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#566970" },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" }, uirevision: titles.join(),
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { showgrid: false, zeroline: false, anchor: two ? "y2" : "y", automargin: true, ...x },
    yaxis: axis(0, two ? [0.47, 1] : [0, 1]),
    ...(two && { yaxis2: axis(1, [0, 0.4]) }),
    shapes: byId(id).layout?.shapes ?? [],
  };
  Plotly.react(id, traces, layout, PLOT_CONFIG);
}

function markMoment(id, x) {
  const shape = { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: "#17282f66", width: 1.5 } };
  if (byId(id).data?.length) Plotly.relayout(id, { shapes: [shape] });
}

function priceParts(columns, x, more = {}) {
  return Object.keys(columns).filter(isPricePart).map((name, index) => ({
    type: "bar", name: plotText(titled(name.slice("price_".length))), x, y: columns[name],
    marker: { color: PALETTE[index % PALETTE.length] }, ...more,
  }));
}

function showPrices(run) {
  const { times, members } = run, market = run.series.get("") ?? {}, unit = `${run.about.currency}/kWh`;
  const across = (name, pick) => times.map((_, slot) => pick(members.map((each) => run.series.get(each)?.[name]?.[slot])));
  const mean = (values) => (known(values).length ? sum(known(values)) / known(values).length : null);
  const parts = new Set(members.flatMap((name) => Object.keys(run.series.get(name) ?? {}).filter(isPricePart)));
  const averages = Object.fromEntries([...parts].map((name) => [name, across(name, mean)]));
  const traces = priceParts({ ...averages, ...market }, times);
  const split = traces.length > 0;
  // A pool has no price of its own for local trades, and a product that is free all day needs no line.
  const worthShowing = (name) => !run.pool || (name !== "local_price" && market[name].some((value) => value));
  Object.keys(market).filter(isPrice).filter(worthShowing).forEach((name, index) => {
    const [label, colour, dash] = PRICE_NAMES.get(name) ?? [titled(name), PALETTE[(index + 2) % PALETTE.length], "solid"];
    traces.push(line(label, times, market[name], colour, { dash, width: dash === "dash" ? 1.5 : 2.5 }));
  });
  const tariffs = [across("tariff", lowest), across("tariff", highest)];
  const steered = tariffs.flat().some((value) => value);
  if (steered) {
    const band = { yaxis: "y2", width: 1.5, legendgroup: "tariffs" };
    traces.push(
      line("Lowest tariff", times, tariffs[0], COLOURS.amber, { ...band, showlegend: false }),
      line("Grid tariffs", times, tariffs[1], COLOURS.amber, { ...band, fill: "tonexty", fillcolor: "#e5a11c44" }),
    );
  }
  byId("price-story").textContent = [
    split ? "The parts of the price, averaged over the members." : "What a kWh cost, in the community and outside it.",
    steered ? "Below, the range of the tariffs on feeding in that steered the members." : run.pool ? "Lines are the price of each product." : "No grid tariff was needed.",
  ].join(" ");
  plot("prices", traces, steered ? [unit, `Tariff, ${unit}`] : [unit]);
}

const lowestVoltage = (state) => lowest(state?.phases?.min_voltage_pu ?? state?.voltage_pu);
const highestVoltage = (state) => highest(state?.phases?.max_voltage_pu ?? state?.voltage_pu);

function showLimits(run) {
  const { times, slots } = run, { rules } = run.about, [low, high] = rules.voltage_pu;
  const traces = [];
  const add = (pick, byPhase, limit, yaxis, showlegend) => {
    const [before, after] = [(slot) => slot.unsteered ?? slot.state, (slot) => slot.state].map((state) =>
      slots.map((slot) => pick(state(slot))));
    const style = (legendgroup, more) => ({ yaxis, showlegend, legendgroup, ...more });
    traces.push(
      line("Before steering", times, before, COLOURS.amber, style("before")),
      ...(rules.phases > 1
        ? [COLOURS.teal, COLOURS.blue, COLOURS.violet].map((colour, phase) =>
          line(`Phase ${"abc"[phase]}`, times, slots.map((slot) => slot.state?.phases[byPhase][phase]), colour, style(colour)))
        : [line("After steering", times, after, COLOURS.teal, style("after", { width: 2.5 }))]),
      line(run.about.limits ? "The community's limit" : "Limit", times, times.map(() => limit), COLOURS.red, style("limit", { dash: "dot", width: 1.5 })),
    );
  };
  add((state) => highest(state?.loading_percent), "max_loading_percent", rules.max_loading_percent, "y", true);
  if (run.pool) {
    traces.splice(0, 2,
      line("AC flow", times, traces[1].y, COLOURS.teal, { legendgroup: "after" }),
      line("DC flow, which the limit is on", times, run.series.get("")?.dc_loading_percent ?? [], COLOURS.ink));
  }
  const voltages = slots.map((slot) => slot.unsteered ?? slot.state).flatMap((state) => [lowestVoltage(state), highestVoltage(state)]);
  // Only the side of the band that the grid comes near.
  const room = [lowest(voltages) - low, high - highest(voltages)];
  if (room[0] <= Math.max(room[1], 0.01)) add(lowestVoltage, "min_voltage_pu", low, "y2", false);
  if (room[1] <= Math.max(room[0], 0.01)) add(highestVoltage, "max_voltage_pu", high, "y2", false);
  plot("limits", traces, ["Loading, %", "Voltage, p.u."]);
}

function showNegotiation(run) {
  const { missing, time, ends, steps } = run.negotiation;
  byId("negotiation").hidden = Boolean(missing);
  byId("negotiation-story").textContent = missing ??
    `${ends[0]} and ${ends[1]} settle ${moment(time)}. Each answers the other, until neither would move.`;
  if (missing) return;
  const traces = [1, 2].flatMap((column) => ends.map((name, end) => {
    const said = [...steps.entries()].filter(([, step]) => step[0] === end && step[column] !== null);
    const style = { shape: "linear", yaxis: column === 1 ? "y" : "y2", showlegend: column === 1, legendgroup: name };
    return line(name, said.map(([at]) => at + 1), said.map(([, step]) => step[column]), PALETTE[end], style);
  }));
  const x = { title: { text: "Messages between the two" }, type: steps.length > 150 ? "log" : "linear" };
  if (x.type === "log") x.dtick = 1;
  plot("negotiation", traces, ["Power, kW", `${run.about.currency}/kWh`], { x });
}
