// Building the page, and formatting. Text reaches the page as text nodes only, never as markup.

const EXTERNAL_GRID = "external-grid";
const COLOURS = {
  teal: "#0f7c86", amber: "#e5a11c", blue: "#3d6fc2", green: "#3d9a63", violet: "#8a5cb8",
  red: "#c8322b", grey: "#8d9ca1", ink: "#17282f", brown: "#a8693d", pink: "#cf6a9b",
};
const PALETTE = ["teal", "amber", "blue", "green", "violet", "brown", "pink"].map((name) => COLOURS[name]);

const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const known = (values) => (values ?? []).filter((value) => value !== null && value !== undefined);
const highest = (values) => (known(values).length ? known(values).reduce((a, b) => Math.max(a, b)) : null);
const lowest = (values) => (known(values).length ? known(values).reduce((a, b) => Math.min(a, b)) : null);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child !== null && child !== false));
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function table(head, rows) {
  return [
    html("thead", {}, html("tr", {}, head.map((title) => html("th", { scope: "col" }, title)))),
    html("tbody", {}, rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell))))),
  ];
}

const numberFormats = [0, 1, 2, 3].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

function number(value, digits = Math.abs(value) >= 100 ? 0 : 1) {
  if (value === null || value === undefined) return "–";
  return numberFormats[digits].format(Number(value.toFixed(digits)) + 0).replace("-", "−");
}

/** A value in kW or kWh, as [figure, unit], in the unit that suits its size. */
function scaled(value, unit) {
  if (Math.abs(value) >= 1e7) return [number(value / 1e6), `G${unit}`];
  return Math.abs(value) >= 1e4 ? [number(value / 1e3), `M${unit}`] : [number(value), `k${unit}`];
}

const amount = (value, unit) => scaled(value, unit).join(" ");
const shortened = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

/** `price_energy` becomes "Price energy", and `load_kw` "Load". */
function titled(name) {
  const words = name.replace(/_kw$/, "").replaceAll("_", " ").replace(/\bpv\b/, "PV").replace(/\bsoc\b/, "charge");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

// Times are shown as the community's own clocks show them, wherever the reader is.
const wallClock = (time) => time.slice(0, 16).replace("T", " ");
const day = (time, options) =>
  new Date(`${time.slice(0, 10)}T00:00Z`).toLocaleDateString("en-GB", { timeZone: "UTC", ...options });
const moment = (time) => `${day(time, { day: "numeric", month: "short" })}, ${time.slice(11, 16)}`;
const longDay = (time) => day(time, { day: "numeric", month: "long", year: "numeric" });
