// Who traded with whom: sellers on the left, buyers on the right, a ribbon for each pair.

const NAMED_ENDS = 9;

/** The largest ends of one side, by name, with the rest as one. */
function flowEnds(trades, side) {
  const totals = new Map();
  for (const trade of trades) totals.set(trade[side], (totals.get(trade[side]) ?? 0) + trade[2]);
  const ranked = [...totals].sort((one, other) => other[1] - one[1]);
  const rest = ranked.length > NAMED_ENDS + 1 ? ranked.splice(NAMED_ENDS) : [];
  const ends = ranked.map(([name, total]) => ({ name, total, members: [name] }));
  if (rest.length) {
    ends.push({ name: `${rest.length} others`, total: sum(rest.map((each) => each[1])), members: rest.map((each) => each[0]) });
  }
  return ends;
}

function showFlows(run, slot) {
  const whole = byId("flow-period").value === "span", unit = whole ? "Wh" : "W", target = byId("flows");
  const trades = whole ? run.trades.span : run.trades.slots[slot];
  const total = sum(trades.map((trade) => trade[2]));
  // What a manager or an aggregator sells was sold to it first, and counts once.
  const made = trades.filter((trade) => !run.go_betweens.includes(trade[0]));
  const supplied = sum(made.map((trade) => trade[2]));
  const outside = sum(trades.filter((trade) => trade.slice(0, 2).includes(EXTERNAL_GRID)).map((trade) => trade[2]));
  const local = Math.max(supplied - outside, 0);
  byId("flow-story").textContent = total
    ? `From sellers on the left to buyers on the right. ${run.pool
      ? "The coordinator buys from all and sells to all."
      : `${amount(local, unit)} of ${amount(supplied, unit)} stayed in the community.`}`
    : "Nothing was traded.";
  const width = Math.max(target.clientWidth, 300), height = 380, gap = 15, margin = width > 480 ? 168 : 92;
  target.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const sides = [0, 1].map((side) => flowEnds(trades, side));
  const scale = (height - gap * Math.max(...sides.map((ends) => ends.length))) / total;
  const xs = [margin, width - margin], shapes = [];
  sides.forEach((ends, side) => {
    let y = (height - total * scale - gap * (ends.length - 1)) / 2;
    ends.forEach((end, rank) => {
      const size = end.total * scale, outside = end.name === EXTERNAL_GRID;
      Object.assign(end, { y, colour: outside ? COLOURS.grey : side ? COLOURS.ink : PALETTE[rank % PALETTE.length] });
      const place = { x: xs[side] + (side ? 13 : -13), y: y + size / 2 + 4, "text-anchor": side ? "start" : "end" };
      const figure = width > 480 && svg("tspan", { class: "soft" }, ` ${amount(end.total, unit)}`);
      const title = svg("title", {}, `${end.name}: ${amount(end.total, unit)}`);
      shapes.push(
        svg("rect", { x: xs[side] - (side ? 0 : 8), y, width: 8, height: Math.max(size, 1), fill: end.colour }),
        svg("text", place, title, outside ? "Outside grid" : shortened(end.name, 11), figure),
      );
      y += size + gap;
    });
  });
  const middle = width / 2;
  for (const seller of sides[0]) {
    const sold = trades.filter((trade) => seller.members.includes(trade[0]));
    for (const buyer of sides[1]) {
      const between = sold.filter((trade) => buyer.members.includes(trade[1]));
      const quantity = sum(between.map((trade) => trade[2])), size = quantity * scale, [a, b] = [seller.y, buyer.y];
      if (!quantity) continue;
      const d = `M${xs[0]},${a} C${middle},${a} ${middle},${b} ${xs[1]},${b} v${size}
        C${middle},${b + size} ${middle},${a + size} ${xs[0]},${a + size}z`;
      const price = number(sum(between.map((trade) => trade[2] * trade[3])) / quantity, 3);
      const title = `${seller.name} → ${buyer.name}: ${amount(quantity, unit)} at ${price} ${run.about.currency}/kWh`;
      shapes.push(svg("path", { d, fill: seller.colour }, svg("title", {}, title)));
      seller.y += size;
      buyer.y += size;
    }
  }
  target.replaceChildren(...shapes);
}
