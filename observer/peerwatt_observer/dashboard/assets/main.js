// The state of the page: which run, which slot and which member, and keeping up with a live run.

const POLL_MS = 1500;
const AUDIT_MS = 30000;
const PLAY_MS = 350;
const DAY_MS = 86400000;

const embedded = JSON.parse(byId("data").textContent);
const view = { run: null, slot: null, member: null, first: null, player: null, frame: null, auditDue: 0, audited: null };

function prepared(data) {
  const series = new Map(data.series);
  // One market for all, whose line limits are on DC flows.
  const pool = !data.has_supplier;
  const places = data.about.layout && data.about.rules && placeBuses(data.about.layout);
  // A live community may outlast its calendar.
  const live = data.health ? data.health.state !== "finished" : data.progress.closed < data.progress.of;
  return { ...data, series, gains: new Map(data.gains.map(([name, , alone, gain]) => [name, { alone, gain }])), pool, places, live, times: data.slots.map((slot) => wallClock(slot.time)) };
}

function setState(text, mood = "") {
  Object.assign(byId("state"), { textContent: text, className: `pill ${mood}` });
}

function showHeader(run) {
  const { about, summary, progress, slots } = run;
  document.title = `${about.name} · Peerwatt`;
  byId("name").textContent = about.name;
  const days = [...new Set((run.period.length ? run.period.flat() : [about.calendar.start]).map(longDay))];
  const below = summary.communities ?? [], others = [...below, summary.upstream].filter(Boolean);
  const counted = (count, one, many) => `${number(count, 0)} ${count === 1 ? one : many}`;
  const members = (count) => counted(count, "member", "members");
  const communities = below.length ? `, and ${counted(below.length, "community", "communities")} of ${members(sum(below.map((each) => each.members)))}` : "";
  byId("period").textContent = [
    days.join(" to "), members(run.members.length - below.length) + communities, `${about.design} market`, about.rules && `grid policy: ${about.rules.policy}`,
  ].filter(Boolean).join(" · ");
  const halted = embedded || run.health.state === "stopped";
  const troubled = others.filter((each) => each.violations || each.unsettled_slots).map((each) => each.name ?? each.community);
  const faults = [
    run.health?.state === "stalled" && `Stalled: ${run.health.cause}`,
    summary.violations && `${summary.violations} of ${summary.slots} slots break a grid limit`,
    summary.unsettled_slots && `${summary.unsettled_slots} of ${summary.slots} slots did not settle`,
    troubled.length && `Slots need attention in ${shortened(troubled.join(", "), 60)}`,
  ].filter(Boolean);
  const running = run.live && `${halted ? "Stopped" : "Live"}: ${number(progress.settled, 0)} slots settled`;
  const verdict = about.rules ? "Cleared within the grid's limits" : "Cleared";
  setState([running, ...faults].filter(Boolean).join(" · ") || verdict, faults.length ? "bad" : running ? "" : "good");
  const money = (value) => [number(value, Math.abs(value) < 1000 ? 2 : 0), about.currency];
  const energy = (value) => scaled(value, "Wh");
  const percent = (value) => [number(value, 0), "%"];
  const losers = Object.keys(summary.gains?.worse_off ?? {}).length;
  const tiles = [
    [summary.gains?.members, money, `gained by members against no market; ${losers ? `${losers} worse off` : "nobody is worse off"}`],
    [summary.gains?.coordinator_takings, money, "kept by the coordinator"],
    [summary.traded_locally_kwh, energy, "traded among members"],
    [(!run.pool && summary.imported_kwh) || null, energy, "bought from outside"],
    [(!run.pool && summary.exported_kwh) || null, energy, "sold to outside"],
    [summary.mean_energy_price, (value) => [number(value, 3), `${about.currency}/kWh`], "mean energy price"],
    [summary.emissions_kg, (value) => [number(value / 1000, value < 1e5 ? 2 : 0), "t"], "of CO₂ emitted"],
    [summary.lost_load_kwh >= 0.05 && summary.lost_load_kwh, energy, "of load not served"],
    below.length
      ? [sum([summary, ...below].map((each) => each.curtailed_kwh ?? NaN)) || null, energy, "of sun and wind left unused, communities included"]
      : [summary.curtailed_kwh, energy, "of sun and wind left unused"],
    run.pool
      ? [summary.max_dc_loading_percent, percent, "peak DC loading of a line"]
      : [summary.max_loading_percent, percent, "peak loading of the grid"],
  ].filter(([value]) => slots.length && typeof value === "number");
  const notes = [...summary.gains?.notes ?? [], summary.figures_left_out?.note, ...others.map((each) => each.voltage_note)].filter(Boolean);
  if (below.length) notes.push("Each community appears here as one member. Its own report is in communities/NAME/ of the results.");
  Object.assign(byId("gain-notes"), { hidden: !notes.length, textContent: notes.join(" ").replaceAll("`", "") });
  byId("tiles").replaceChildren(...tiles.map(([value, format, label]) => {
    const [figure, unit] = format(value);
    return html("div", { class: "tile" }, html("b", {}, `${figure} `, html("small", {}, unit)), html("span", {}, label));
  }));
}

function showTimebar(run) {
  const { slots, span, progress } = run, partial = slots.length < progress.closed;
  Object.assign(byId("slider"), { max: slots.length - 1, value: view.slot });
  byId("marks").setAttribute("viewBox", `0.5 0 ${Math.max(slots.length - 1, 1)} 1`);
  byId("marks").replaceChildren(...slots.flatMap((slot, x) => {
    const [fill, title] = slot.problem || !slot.settled ? [COLOURS.red, "Needs attention"] : [slot.unsteered && COLOURS.amber, "Steered"];
    return fill ? [svg("rect", { x, width: 1.05, height: 1, fill }, svg("title", {}, title))] : [];
  }));
  Object.assign(byId("earlier"), { hidden: Boolean(embedded) || !partial, disabled: span.first === 0 });
  Object.assign(byId("later"), { hidden: Boolean(embedded) || !partial, disabled: span.first + slots.length >= progress.closed });
  const notice = !slots.length
    ? "The first window is still being negotiated. Results appear as soon as it closes."
    : partial && `The charts over time show ${slots.length} of ${progress.closed} slots, from ${longDay(slots[0].time)}; totals and bills cover all.${embedded ? " “peerwatt view” pages through the rest." : ""}`;
  Object.assign(byId("notice"), { hidden: !notice, textContent: notice || "" });
}

/** The slot in which steering did most; in a live run, the latest. */
function slotToShow(run) {
  if (run.live) return run.slots.length - 1;
  const strain = run.slots.map((slot, at) =>
    1e6 * Boolean(slot.problem) + 1e3 * Boolean(slot.unsteered) +
    (highest((slot.unsteered ?? slot.state)?.loading_percent) ?? sum(run.trades.slots[at].map((trade) => trade[2]))));
  return strain.indexOf(highest(strain));
}

function chooseMember(name) {
  view.member = name;
  showMembers(view.run, view.slot, name, chooseMember);
  showMember(view.run, name);
}

function showSlot() {
  const { run, slot } = view;
  showMembers(run, slot, view.member, chooseMember);
  if (!run.slots.length) return;
  byId("moment").textContent = moment(run.slots[slot].time);
  byId("slider").setAttribute("aria-valuetext", byId("moment").textContent);
  if (run.places) showFeeder(run, slot);
  showFlows(run, slot);
  // The charts are slower than a dragged slider, so they follow when it rests.
  clearTimeout(view.frame);
  view.frame = setTimeout(() => ["prices", "limits", "member"].forEach((id) => markMoment(id, run.times[slot])), 80);
}

function show(data) {
  const before = view.run, run = (view.run = prepared(data)), any = run.slots.length > 0;
  const following = !before?.slots.length || (before.live && view.slot === before.slots.length - 1);
  const kept = view.slot + (before?.span.first ?? 0) - run.span.first;
  view.slot = following || kept < 0 || kept >= run.slots.length ? slotToShow(run) : kept;
  const busiest = run.trades.span.flatMap((trade) => trade.slice(0, 2)).find((name) => run.members.includes(name));
  view.member ??= any ? busiest ?? run.members[0] : null;
  for (const section of document.querySelectorAll(".timed, #timebar, #member-detail")) section.hidden = !any;
  for (const id of ["feeder", "limits-card"]) byId(id).hidden = !any || !run.places;
  byId("members-card").hidden = false;
  byId("problems-card").hidden = !run.summary.problems.length;
  byId("problems").replaceChildren(...table(["Time", "Cause"], run.summary.problems.map((each) => [moment(each.time), each.cause])));
  byId("months-card").hidden = !run.overview;
  if (run.overview) showMonths(run.overview);
  showHeader(run);
  showTimebar(run);
  if (any) {
    showPrices(run);
    if (run.places) showLimits(run);
    showNegotiation(run);
    showMember(run, view.member);
  }
  showSlot();
}

async function fetched(path) {
  const response = await fetch(path);
  if (!response.ok) throw new TypeError(`${path}: ${response.status}`);
  return response.json();
}

/** The part of the run that the reader has chosen, as a query. */
function chosenSlots() {
  const last = byId("last-day").valueAsDate;
  const end = last && new Date(last.getTime() + DAY_MS).toISOString().slice(0, 10);
  const chosen = { first: view.first, start: byId("first-day").value || null, end };
  return new URLSearchParams(Object.entries(chosen).filter(([, value]) => value !== null)).toString();
}

async function refresh(known = "") {
  const chosen = chosenSlots();
  const data = await fetched(`data?known=${known}&${chosen}`).catch(() => null);
  view.lost = data === null;
  if (view.lost) return setState("No connection; trying again", "bad");
  if (data.waiting) return setState("Waiting for the market to start");
  if ((data.version || data.refused) && chosen === chosenSlots()) {
    byId("days-refused").textContent = data.refused ? `Not shown: ${data.refused}` : "";
    if (data.version) show(data);
  }
  const { run } = view;
  if (run?.slots.length && view.audited !== run.version && (!run.live || Date.now() > view.auditDue)) {
    Object.assign(view, { audited: run.version, auditDue: Date.now() + AUDIT_MS });
    fetched("audit").then((report) => report.words && showAudit(report), () => (view.audited = null));
  }
}

async function poll() {
  try {
    await refresh(view.lost ? "" : view.run?.version);
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

function turnPage(direction) {
  const { span, progress } = view.run, first = Math.max(span.first + direction * span.length, 0);
  view.first = first + span.length >= progress.closed ? null : first;
  refresh();
}

function moveTo(slot) {
  view.slot = byId("slider").value = slot;
  showSlot();
}

byId("slider").oninput = (event) => moveTo(Number(event.target.value));
byId("flow-period").onchange = () => showFlows(view.run, view.slot);
byId("member-figure").onchange = ({ target }) => {
  target.dataset.chosen = target.value;
  showMember(view.run, view.member);
};
// A form is reset only after its event.
byId("days").onchange = byId("days").onreset = () => setTimeout(() => {
  view.first = null;
  refresh();
});
byId("days").hidden = Boolean(embedded);
byId("earlier").onclick = () => turnPage(-1);
byId("later").onclick = () => turnPage(1);
byId("play").onclick = ({ target }) => {
  clearInterval(view.player);
  view.player = view.player ? null : setInterval(() => moveTo((view.slot + 1) % view.run.slots.length), PLAY_MS);
  target.textContent = view.player ? "Pause" : "Play";
};
addEventListener("resize", () => view.run && showSlot());

if (embedded) {
  show(embedded);
  showAudit(embedded.audit);
} else {
  poll();
}
