// The privacy audit.

const AUDIT_SCORES = [
  ["costs_recovered", "Cost curves"], ["bounds_recovered", "Bounds"], ["loads_recovered", "Net load"],
  ["shapes_recovered", "Its shape"], ["pv_correct", "Has PV"], ["battery_correct", "Has battery"],
];
const AUDIT_COUNTS = [["curves_fitted", "Curves fitted"], ["loads_seen", "Loads seen"], ["shapes_recovered", "Load shapes"]];

function scoreBars(scores, names, of) {
  return names.filter(([key]) => known([scores[key]]).length).map(([key, label]) => html("div", { class: "score" },
    label,
    html("div", { class: "bar" }, html("i", { style: `width: ${(100 * scores[key]) / (of || 1)}%` })),
    html("b", {}, `${scores[key]} of ${of}`)));
}

const percent = (share) => `${number(100 * share, 0)} %`;

/** What one partner can make of a neighbour's net load. The choice of neighbour outlives a refresh. */
function loadPanel(report) {
  const { chart, words } = report, { peer } = report.viewpoints, observer = words.viewpoints.peer.agents;
  const before = byId("audit-member")?.value;
  const choice = html("select", { id: "audit-member", "aria-label": "Neighbour" },
    chart.members.map((each) => html("option", { value: each.name }, each.name)));
  if (chart.members.some((each) => each.name === before)) choice.value = before;
  const story = html("p", { id: "audit-story", class: "lead" });
  const draw = () => {
    const member = chart.members[choice.selectedIndex], times = chart.times.map(wallClock);
    story.textContent = [
      member.method
        ? `${observer}'s best estimate of ${member.name} is ${percent(member.error)} off, from ${words.methods[member.method] ?? member.method}.`
        : `${observer} has nothing to go by for ${member.name}.`,
      `A guess with no messages is ${percent(member.guess_error)} off. Both are drawn at the scale that fits best.`,
      peer.measured ? "" : "The negotiation is sealed, so only the contracts are used here. The partner itself may learn more.",
    ].join(" ");
    plot("audit-chart", [
      line("True net load", times, member.true_kw, COLOURS.ink, { width: 4 }),
      ...(member.method ? [line(`Best estimate by ${observer}`, times, member.estimate_kw, COLOURS.amber)] : []),
      line("A guess with no messages", times, member.guess_kw, COLOURS.grey, { dash: "dot", width: 1.5 }),
    ], ["Drawn from the grid, kW"]);
  };
  choice.addEventListener("change", draw);
  const heading = html("h3", {}, `What ${observer} can tell of its neighbour `, choice);
  return { nodes: [heading, story, html("div", { id: "audit-chart", class: "chart" })], draw };
}

function showAudit(report) {
  const { words } = report;
  const card = (title, names, contents) =>
    html("div", { class: "viewpoint" }, html("div", {}, html("h3", {}, title), html("p", {}, names)), html("div", {}, contents));
  const cards = Object.entries(report.viewpoints).map(([name, view]) => {
    const { who, agents, finding } = words.viewpoints[name];
    const bars = view.measured && scoreBars(view, report.scored ? AUDIT_SCORES : AUDIT_COUNTS, view.targets);
    return filled(card(who, agents, bars || html("p", {}, finding)), { title: finding }, []);
  });
  if (report.guess) cards.push(card("A guess, for comparison", "The typical member, with no messages", scoreBars(report.guess, AUDIT_SCORES, report.members)));
  const topics = report.topics.map((each) => [each.topic, number(each.messages, 0), each.fields.join(", ") || "unreadable"]);
  const panel = report.chart && loadPanel(report);
  if (byId("audit-chart")) Plotly.purge("audit-chart");
  byId("audit").replaceChildren(
    html("p", { class: "lead" },
      "How many members' private facts each party could work out, from only the messages that it can read. ",
      report.sealed ? "This market is sealed." : "This market is not sealed: the setting “privacy: sealed” shuts out the broker, and “market.opening: secret” hides most of a load from the neighbours."),
    html("div", { class: "viewpoints" }, cards),
    ...(panel?.nodes ?? []),
    ...words.caveats.map((text) => html("p", { class: "lead" }, text)),
    html("details", {},
      html("summary", {}, "What was sent, and what the traffic shows by itself"),
      html("ul", {}, words.patterns.map((text) => html("li", {}, text))),
      html("div", { class: "scroll" }, html("table", {}, table(["Topic", "Messages", "Fields"], topics)))),
  );
  byId("audit-card").hidden = false;
  panel?.draw();
}
