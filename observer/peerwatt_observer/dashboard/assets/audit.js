// The privacy audit.

const AUDIT_SCORES = [
  ["costs_recovered", "Cost curves"], ["bounds_recovered", "Bounds"], ["loads_recovered", "Net load"],
  ["pv_correct", "Has PV"], ["battery_correct", "Has battery"],
];
const AUDIT_COUNTS = [["curves_fitted", "Curves fitted"], ["loads_seen", "Loads seen"]];

function scoreBars(scores, names, of) {
  return names.map(([key, label]) => html("div", { class: "score" },
    label,
    html("div", { class: "bar" }, html("i", { style: `width: ${(100 * scores[key]) / (of || 1)}%` })),
    html("b", {}, `${scores[key]} of ${of}`)));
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
  byId("audit").replaceChildren(
    html("p", { class: "lead" },
      "How many members' private facts each party could work out, from only the messages that it can read. ",
      report.sealed ? "This market is sealed." : "This market is not sealed: the setting “privacy: sealed” shuts out the broker."),
    html("div", { class: "viewpoints" }, cards),
    ...words.caveats.map((text) => html("p", { class: "lead" }, text)),
    html("details", {},
      html("summary", {}, "What was sent, and what the traffic shows by itself"),
      html("ul", {}, words.patterns.map((text) => html("li", {}, text))),
      html("div", { class: "scroll" }, html("table", {}, table(["Topic", "Messages", "Fields"], topics)))),
  );
  byId("audit-card").hidden = false;
}
