// Polls page.json and draws it. Names come from the user, so they are only ever set as text.

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
const MAX_CELLS_SHOWN = 32;
const UNKNOWN = "–";

function html(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function svg(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const amount = (value, decimals, unit) =>
  value == null ? UNKNOWN : `${value.toFixed(decimals)} ${unit}`;
const percent = (ratio) => amount(ratio == null ? null : 100 * ratio, 1, "%");
const milliseconds = (seconds) => `${Number((1000 * seconds).toPrecision(2))} ms`;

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
    state.soc == null ? "" : `± ${(200 * state.soc_std).toFixed(1)}`;
  section.querySelector(".gauge div").style.width = `${100 * (state.soc ?? 0)}%`;
  const charging = state.time_to_full_s != null;
  drawFigures(section.querySelector("dl"), {
    "Current": amount(state.current_a, 2, "A"),
    "Voltage": amount(state.voltage_v, 2, "V"),
    "Temperature": amount(state.temperature_c, 1, "°C"),
    "Charge left": amount(state.remaining_ah, 2, "Ah"),
    "Energy left": amount(state.remaining_wh, 0, "Wh"),
    [charging ? "Full in" : "Empty in"]:
      duration(charging ? state.time_to_full_s : state.time_to_empty_s),
    "Health": percent(state.soh),
    "Sensor offset": amount(state.current_offset_a, 3, "A"),
    "BMS says": percent(state.bms_soc),
  });
}

// Split the history wherever there was no fresh estimate.
function unbrokenRuns(history) {
  const runs = [[]];
  for (const [time, soc, std] of history) {
    if (soc == null) runs.push([]);
    else {
      const [low, high] = [Math.max(soc - 2 * std, 0), Math.min(soc + 2 * std, 1)];
      runs.at(-1).push({ time, soc: 100 * soc, low: 100 * low, high: 100 * high });
    }
  }
  return runs.filter((run) => run.length);
}

function drawHistory(chart, { history, state }) {
  const runs = unbrokenRuns(state ? [...history, [0, state.soc, state.soc_std]] : history);
  const points = runs.flat();
  chart.replaceChildren();
  if (!points.length) return;

  const least = Math.min(...points.map((point) => point.low));
  const most = Math.max(...points.map((point) => point.high));
  const tick = [1, 2, 5, 10, 20].find((size) => most - least <= 5 * size) ?? 20;
  const floor = Math.min(tick * Math.floor(least / tick), 100 - tick);
  const ceiling = Math.max(tick * Math.ceil(most / tick), floor + tick);
  const span = Math.max(-points[0].time, 60);
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [44, width - 2, 8, height - 22];
  const x = (time) => right + ((right - left) * time) / span;
  const y = (value) => bottom - ((bottom - top) * (value - floor)) / (ceiling - floor);
  const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);

  for (let value = floor; value <= ceiling; value += tick) {
    chart.append(
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      label(`${value} %`, left - 6, y(value) + 4, "end"),
    );
  }
  chart.append(
    label(`${duration(span)} ago`, left, height - 4, "start"),
    label(`${duration(span / 2)} ago`, x(-span / 2), height - 4, "middle"),
    label("now", right, height - 4, "end"),
  );
  for (const run of runs) {
    const along = (key) => run.map((point) => `${x(point.time)},${y(point[key])}`);
    chart.append(
      svg("polygon", { class: "spread", points: [...along("high"), ...along("low").reverse()] }),
      // The first point is doubled, so that a run of one shows as a dot.
      svg("polyline", { class: "trace", points: [along("soc")[0], ...along("soc")] }),
    );
  }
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
  section.hidden = !cells;
  if (!cells) return;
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
    drawHistory(card.querySelector("svg"), pack);
    drawCells(card.querySelector(".cells"), pack);
    drawLinks(card.querySelector(".links"), pack);
    drawSteps(card.querySelector(".steps"), pack.steps);
  });
}

async function refresh() {
  const packs = await fetch("page.json", { signal: AbortSignal.timeout(TIMEOUT_MS) })
    .then((response) => response.json())
    .catch(() => null);
  document.querySelector("#unreachable").hidden = packs != null;
  // Without an answer, the last figures would pass for live ones.
  draw(packs ?? []);
}

function poll() {
  (document.hidden ? Promise.resolve() : refresh()).finally(() => setTimeout(poll, POLL_MS));
}

poll();
