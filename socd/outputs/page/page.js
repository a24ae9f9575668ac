// Polls the daemon and draws it. Names come from the user, so they are only ever set as text.

import { BAND_STDS, drawChart, rowsOf } from "./charts.js";

const POLL_MS = 1000;
const HISTORY_POLL_MS = 10000;
const TIMEOUT_MS = 5000;
const MAX_CELLS_SHOWN = 32;
const UNKNOWN = "–";

let past = { atMs: -Infinity, packs: [] };

function html(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const amount = (value, decimals, unit) =>
  value == null ? UNKNOWN : `${value.toFixed(decimals)} ${unit}`;
const percent = (ratio) => amount(ratio == null ? null : 100 * ratio, 1, "%");
const digits = (value, count) => Number(value.toPrecision(count));
const milliseconds = (seconds) => `${digits(1000 * seconds, 2)} ms`;
const kilowattHours = (wh) => amount(wh == null ? null : wh / 1000, 2, "kWh");

function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120) return amount(seconds, 0, "s");
  if (seconds < 7200) return amount(seconds / 60, 0, "min");
  return seconds < 172800 ? amount(seconds / 3600, 1, "h") : amount(seconds / 86400, 0, "days");
}

function drawFigures(list, figures) {
  list.replaceChildren(
    ...Object.entries(figures).map(([name, text]) =>
      html("div", "", html("dt", "", name), html("dd", "", text))),
  );
}

function drawNotices(card, { state, faults, warnings }) {
  const [word, tone] = !state ? ["No estimate", "fault"]
    : faults.length + warnings.length ? ["Needs attention", "warning"] : ["Live", "good"];
  Object.assign(card.querySelector(".badge"), { textContent: word, className: `badge ${tone}` });
  const notices = card.querySelector(".notices");
  // Rewriting the same words would make a screen reader repeat them.
  if (notices.textContent === [...faults, ...warnings].join("")) return;
  notices.replaceChildren(
    ...faults.map((text) => html("p", "fault", text)),
    ...warnings.map((text) => html("p", "warning", text)),
  );
}

function drawSummary(section, state) {
  section.querySelector(".soc").textContent = percent(state.soc);
  section.querySelector(".band").textContent =
    state.soc == null ? "" : `± ${(100 * BAND_STDS * state.soc_std).toFixed(1)}`;
  section.querySelector(".gauge div").style.width = `${100 * (state.soc ?? 0)}%`;
  section.querySelector(".learning").textContent =
    state.learning ? `Still learning. ${state.advice_text ?? ""}` : "";
  const charging = state.time_to_full_s != null;
  drawFigures(section.querySelector("dl"), {
    "Current": amount(state.current_a, 2, "A"),
    "Voltage": amount(state.voltage_v, 2, "V"),
    "Power": amount(state.power_w, 0, "W"),
    "Temperature": amount(state.temperature_c, 1, "°C"),
    "Lowest cell": amount(state.lowest_cell_v, 3, "V"),
    "Highest cell": amount(state.highest_cell_v, 3, "V"),
    "Charge left": amount(state.remaining_ah, 2, "Ah"),
    "Energy left": amount(state.remaining_wh, 0, "Wh"),
    [charging ? "Full in" : "Empty in"]:
      duration(charging ? state.time_to_full_s : state.time_to_empty_s),
    "Energy in": kilowattHours(state.energy_in_wh),
    "Energy out": kilowattHours(state.energy_out_wh),
    "Capacity": state.capacity_ah == null ? UNKNOWN
      : `${digits(state.capacity_ah, 3)} ± ${digits(BAND_STDS * state.capacity_std_ah, 2)} Ah`,
    "Health": percent(state.soh),
    "Sensor offset": amount(state.current_offset_a, 3, "A"),
    "BMS says": percent(state.bms_soc),
  });
}

// The history ends with the latest estimate, which it may not hold yet.
function recentRows(history, state, ageS) {
  const rows = rowsOf(history).map((row) => ({ ...row, time_s: row.time_s - ageS }));
  return state ? [...rows, { ...state, time_s: 0 }] : rows;
}

function drawPast(card, { name, members, state }) {
  const { history = {}, curve = {} } = past.packs.find((pack) => pack.name === name) ?? {};
  const all = recentRows(history, state, (performance.now() - past.atMs) / 1000);
  const longestS = Number(card.querySelector("select").value);
  const timeAxis = (rows) => {
    const span = Math.max(-(rows[0]?.time_s ?? 0), 60);
    const ago = (time) => [time, time ? `${duration(-time)} ago` : "now"];
    return { key: "time_s", marks: [-span, -span / 2, 0].map(ago) };
  };
  const rows = all.filter((row) => -row.time_s <= longestS);
  for (const section of card.querySelectorAll(".history, .capacity, .curve")) {
    section.hidden = members.length > 0;
  }
  drawChart(card.querySelector(".history svg"), rows, timeAxis(rows),
    { key: "soc", std: "soc_std", other: "bms_soc", unit: "%", scale: 100, most: 100 });
  drawChart(card.querySelector(".capacity svg"), all, timeAxis(all),
    { key: "capacity_ah", std: "capacity_std_ah", unit: "Ah" });
  // The steep ends would flatten all the rest.
  drawChart(card.querySelector(".curve svg"),
    rowsOf(curve).filter(({ soc }) => Math.abs(soc - 0.5) < 0.4501),
    { key: "soc", marks: [[0.05, "5 %"], [0.5, "50 %"], [0.95, "95 %"]] },
    { key: "voltage_v", std: "voltage_std_v", other: "prior_v", unit: "V" });
}

// Of a large pack, only the cells that matter: the suspect, the emptiest and the fullest.
function cellsToShow(cells) {
  const all = [...cells.soc.keys()];
  if (all.length <= MAX_CELLS_SHOWN) return all;
  const shown = new Set(all.filter((cell) => cells.suspect[cell]).slice(0, MAX_CELLS_SHOWN / 2));
  all.sort((a, b) => cells.soc[a] - cells.soc[b]);
  for (let turn = 0; shown.size < MAX_CELLS_SHOWN; turn++) {
    shown.add(turn % 2 ? all.pop() : all.shift());
  }
  return [...shown].sort((a, b) => a - b);
}

function drawCells(section, { cells, state }) {
  section.hidden = !cells?.soc.length;
  if (section.hidden) return;
  const shown = cellsToShow(cells);
  const which = shown.length < cells.soc.length
    ? `The emptiest, fullest and suspect of ${cells.soc.length} cells` : "Cells";
  section.querySelector("h3").textContent =
    `${which}, ${(100 * state.soc_spread).toFixed(1)} points apart`;
  section.querySelector("ol").replaceChildren(...shown.map((cell) => {
    const tile = html("li", cells.suspect[cell] ? "fault" : "",
      html("small", "", `${cell + 1}${cells.suspect[cell] ? " suspect" : ""}`),
      html("b", "", percent(cells.soc[cell])),
      html("span", "", amount(cells.voltage_v[cell], 3, "V")));
    tile.style.setProperty("--fill", `${100 * cells.soc[cell]}%`);
    return tile;
  }));
}

function drawLinks(section, { sources, rejected }) {
  section.querySelector("tbody").replaceChildren(...sources.map((source) => html("tr", "",
    html("td", "", source.name),
    html("td", source.fresh ? "good" : "fault",
      source.fresh ? "live" : source.connected ? "silent" : "down"),
    html("td", "", source.age_s == null ? "never" : `${duration(source.age_s)} ago`),
    html("td", "", source.samples.toLocaleString()),
    html("td", "", sum(Object.values(source.rejected)).toLocaleString()))));
  const reasons = [...sources.map((source) => source.rejected), rejected]
    .flatMap(Object.entries)
    .filter(([, count]) => count)
    .map(([reason, count]) => `${reason.replaceAll("_", " ")} ${count.toLocaleString()}`);
  section.querySelector(".reasons").textContent =
    reasons.length ? `Dropped: ${reasons.join(", ")}` : "";
}

function drawSteps(section, { bounds_s, counts, total_s, missed }) {
  const steps = sum(counts);
  let covered = 0;
  const bound = bounds_s[counts.findIndex((count) => (covered += count) >= 0.999 * steps)];
  drawFigures(section.querySelector("dl"), {
    "Mean": steps ? milliseconds(total_s / steps) : UNKNOWN,
    "99.9 % within": !steps ? UNKNOWN : bound ? milliseconds(bound) : `over ${bounds_s.at(-1)} s`,
    "Over 0.1 s": missed.toLocaleString(),
  });
}

function draw(packs) {
  const main = document.querySelector("main");
  const template = document.querySelector("#pack").content;
  while (main.children.length > packs.length) main.lastElementChild.remove();
  while (main.children.length < packs.length) main.append(template.cloneNode(true));
  packs.forEach((pack, index) => {
    const card = main.children[index];
    card.querySelector("h2").textContent = pack.name;
    drawNotices(card, pack);
    drawSummary(card.querySelector(".summary"), pack.state ?? {});
    drawPast(card, pack);
    drawCells(card.querySelector(".cells"), pack);
    drawLinks(card.querySelector(".links"), pack);
    card.querySelector(".steps").hidden = pack.members.length > 0;
    drawSteps(card.querySelector(".steps"), pack.steps);
  });
}

const load = (path) => fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) })
  .then((response) => response.json())
  .catch(() => null);

async function refresh() {
  if (performance.now() - past.atMs > HISTORY_POLL_MS) {
    past = { packs: await load("history.json") ?? [], atMs: performance.now() };
  }
  const packs = await load("page.json");
  document.querySelector("#unreachable").hidden = packs != null;
  // Without an answer, the last figures would pass for live ones.
  draw(packs ?? []);
}

function poll() {
  (document.hidden ? Promise.resolve() : refresh()).finally(() => setTimeout(poll, POLL_MS));
}

poll();
