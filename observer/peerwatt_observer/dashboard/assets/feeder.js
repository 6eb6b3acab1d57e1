// The grid, coloured by voltage and loading, before and after the coordinator steered.

const VOLTAGE_RAMP = [
  [61, 111, 194], [150, 200, 225], [150, 210, 190], [140, 205, 170], [175, 215, 150], [240, 222, 125], [240, 165, 60],
];
const LOADING_RAMP = [[178, 197, 199], [110, 175, 150], [240, 200, 90], [234, 140, 40]];
const LABELLED_BUSES = 45, CROWDED_BUSES = 300;

function rampColour(ramp, share) {
  const at = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const low = Math.min(Math.floor(at), ramp.length - 2);
  return `rgb(${ramp[low].map((value, channel) => Math.round(value + (ramp[low + 1][channel] - value) * (at - low)))})`;
}

// What the ledger's rounding leaves over is no breach.
const voltageBreaks = (pu, [low, high]) => pu !== null && (pu < low - 1e-4 || pu > high + 1e-4);
const loadingBreaks = (percent, most) => percent !== null && percent > most + 0.05;

// The grid file's own limit, where it is stricter than the community's.
const bandAt = (about, bus) => about.limits?.voltage_pu[bus] ?? about.rules.voltage_pu;
const mostOn = (about, branch) => about.limits?.loading_percent[branch] ?? about.rules.max_loading_percent;

/** A place for each bus in the unit square: a tree from the supply, or the map's own places for a mesh. */
function placeBuses(layout) {
  const count = layout.buses.length;
  const branches = layout.branches.filter((branch) => branch.edge !== null || branch.kind === "link");
  let places = layout.buses.map((bus) => bus.position && [bus.position[0], -bus.position[1]]);
  if (branches.length < count + 2 || places.includes(null) || new Set(places.map(String)).size < count) {
    const neighbours = layout.buses.map(() => []);
    for (const { buses: [one, other] } of branches) neighbours[one].push(other), neighbours[other].push(one);
    places = layout.buses.map(() => null);
    let row = 0;
    for (const root of [...layout.slack_buses, ...layout.buses.keys()]) {
      if (places[root]) continue;
      const order = [root], children = new Map(), leaves = new Map(), top = new Map([[root, row]]);
      places[root] = [0, 0];
      for (const bus of order) {
        children.set(bus, [...new Set(neighbours[bus])].filter((next) => !places[next]));
        for (const next of children.get(bus)) (places[next] = [places[bus][0] + 1, 0]), order.push(next);
      }
      for (const bus of [...order].reverse()) leaves.set(bus, sum(children.get(bus).map((next) => leaves.get(next))) || 1);
      for (const bus of order) {
        let next = top.get(bus);
        places[bus][1] = next + leaves.get(bus) / 2;
        for (const child of children.get(bus)) top.set(child, next), (next += leaves.get(child));
      }
      row += leaves.get(root);
    }
  }
  const [xs, ys] = [0, 1].map((axis) => {
    const values = places.map((place) => place[axis]), low = lowest(values), range = highest(values) - low;
    return values.map((value) => (range ? (value - low) / range : 0.5));
  });
  return xs.map((x, bus) => [x, ys[bus]]);
}

function drawGrid(target, run, state, slot) {
  const { layout, seats } = run.about;
  const width = Math.max(target.clientWidth, 520), few = layout.buses.length <= LABELLED_BUSES;
  const height = layout.buses.length <= 20 ? 290 : 440, radius = few ? 10 : 4.5;
  const at = run.places.map(([x, y]) => [38 + x * (width - 76), 26 + y * (height - 68)]);
  const shapes = [], labels = [];
  layout.branches.forEach((branch, index) => {
    const [[x1, y1], [x2, y2]] = branch.buses.map((bus) => at[bus]);
    const percent = state?.loading_percent[index] ?? null, most = mostOn(run.about, index), share = (percent ?? 0) / most;
    const over = loadingBreaks(percent, most), stroke = over ? COLOURS.red : rampColour(LOADING_RAMP, share);
    const line = { x1, y1, x2, y2, stroke, "stroke-width": (few ? 3 : 1.5) * (1 + 1.6 * Math.min(share, 1.2)) };
    if (branch.edge === null && branch.kind !== "link") line["stroke-dasharray"] = "3 6";
    const [x, y] = [(x1 + x2) / 2, (y1 + y2) / 2];
    const coils = (branch.kind === "transformer" ? [-5, 5] : []).map((shift) =>
      svg("circle", { cx: x + shift, cy: y, r: 9, fill: "#fff", "fill-opacity": shift < 0 ? 1 : 0.7, stroke, "stroke-width": 3 }));
    const title = svg("title", {}, `${branch.name}: ${number(percent, 0)} % loaded (limit ${most} %)`);
    shapes.push(svg("g", { class: over ? "branch breach" : "branch" }, title, svg("line", line), coils));
    if (percent !== null && (over || coils.length)) {
      labels.push(svg("text", { x, y: y - 16, class: over ? "over" : "soft" }, `${number(percent, 0)} %`));
    }
  });
  layout.buses.forEach((bus, index) => {
    const [x, y] = at[index], pu = state?.voltage_pu[index] ?? null, [low, high] = bandAt(run.about, index);
    const over = voltageBreaks(pu, [low, high]), here = seats.filter((seat) => seat.bus === index);
    const fill = pu === null ? "#fff" : over ? COLOURS.red : rampColour(VOLTAGE_RAMP, (pu - low) / (high - low));
    const powers = here.map(({ name, phase }) =>
      `${name}${phase ? `, on phase ${phase}` : ""}: ${number(run.series.get(name)?.power_kw?.[slot])} kW after steering`);
    const phases = state?.phases?.member_voltage_pu[index]?.map((each, phase) => `${"abc"[phase]} ${number(each, 3)}`).join(" · ");
    const title = svg("title", {}, known([`${bus.name}: ${number(pu, 3)} p.u. (limits ${low} to ${high})`, phases, ...powers]).join("\n"));
    const look = { fill, stroke: here.length ? COLOURS.ink : layout.buses.length > CROWDED_BUSES ? "none" : COLOURS.grey, class: over ? "bus breach" : "bus" };
    const supply = layout.slack_buses.includes(index);
    shapes.push(supply
      ? svg("rect", { x: x - 10, y: y - 10, width: 20, height: 20, rx: 3, ...look }, title)
      : svg("circle", { cx: x, cy: y, r: here.length ? radius : radius * (layout.buses.length > CROWDED_BUSES ? 0.35 : 0.65), ...look }, title));
    const name = here.length > 1 ? `${here.length} members` : here[0]?.name ?? (supply ? "Supply" : "");
    if (few && name) labels.push(svg("text", { x, y: y + 24 }, shortened(name, 12)));
    if (few && over) labels.push(svg("text", { x, y: y - 15, class: "over" }, number(pu, 3)));
  });
  target.setAttribute("viewBox", `0 0 ${width} ${height}`);
  target.replaceChildren(...shapes, ...labels);
}

function gridFigures(state, about) {
  if (!state) return ["no power flow"];
  const [low, high, loading] = [lowestVoltage(state), highestVoltage(state), highest(state.loading_percent)];
  const unbalance = state.phases?.unbalance_percent, mostUnbalance = about.rules.max_unbalance_percent ?? Infinity;
  const marked = (over, text) => html(over ? "b" : "span", over ? { class: "over" } : {}, text);
  return [
    marked(state.voltage_pu.some((pu, bus) => voltageBreaks(pu, bandAt(about, bus))), `${number(low, 3)} to ${number(high, 3)} p.u.`),
    " · ",
    marked(state.loading_percent.some((each, branch) => loadingBreaks(each, mostOn(about, branch))), `loading up to ${number(loading, 0)} %`),
    ...(state.phases ? [" · ", marked(unbalance > mostUnbalance + 0.005, `unbalance ${number(unbalance, 2)} %`)] : []),
  ];
}

function showFeeder(run, slot) {
  const { rules } = run.about, { state, unsteered, problem, note, time } = run.slots[slot];
  for (const [id, shown] of [["before", unsteered ?? state], ["after", state]]) {
    drawGrid(byId(id), run, shown, slot);
    byId(`${id}-figures`).replaceChildren(...gridFigures(shown, run.about));
  }
  const story = problem
    ? `the grid was not safe: ${problem}.`
    : unsteered
      ? run.summary.upstream
        ? "the market would have strained the grid at an earlier price. The wholesale price and any grid tariff brought it inside its limits."
        : "the market alone would have strained the grid. The coordinator steered it inside its limits."
      : run.pool
        ? "every line kept its limit in the DC flow, on which this market clears. Both pictures show the AC flow."
        : "the market kept within the grid's limits by itself, so the two pictures are the same.";
  byId("feeder-story").textContent = `On ${moment(time)}, ${story}${note ? ` Note: ${note}.` : ""}`;
  const ramp = (colours) => html("i", { style: `background: linear-gradient(90deg, ${colours.map((each) => `rgb(${each})`)})` });
  byId("feeder-legend").replaceChildren(
    html("span", {}, `Voltage at each bus: ${rules.voltage_pu[0]}`, ramp(VOLTAGE_RAMP), `${rules.voltage_pu[1]} p.u.`),
    html("span", {}, "Loading of each line: 0", ramp(LOADING_RAMP), `${rules.max_loading_percent} %`),
    html("span", { class: "over" }, "● Beyond a limit"),
    ...(rules.phases > 1 ? [html("span", {}, "Each shows its phase that is nearest to a limit.")] : []),
    ...(run.about.limits ? [html("span", {}, "The grid file has stricter limits in places, and the colours follow those.")] : []),
  );
}
