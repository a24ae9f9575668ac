// A line with its band, and perhaps a second line to compare it with.

export const BAND_STDS = 2;
const MOST_GRID_STEPS = 5;

function svg(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// From a list for each field to an object for each row.
export function rowsOf(columns) {
  const entries = Object.entries(columns);
  return (entries[0]?.[1] ?? []).map((_, row) =>
    Object.fromEntries(entries.map(([key, values]) => [key, values[row]])));
}

// A line breaks wherever its value is unknown.
function unbrokenRuns(rows, key) {
  const runs = [[]];
  for (const row of rows) {
    if (row[key] == null) runs.push([]);
    else runs.at(-1).push(row);
  }
  return runs.filter((run) => run.length);
}

// Round values that take in all of these.
function gridOver(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = Math.max(most - least, most / 100, 1e-6) / MOST_GRID_STEPS;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((size) => size * decade).find((size) => size >= rough);
  const first = Math.floor(least / step);
  const count = Math.max(Math.ceil(most / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

// `across.marks` are the value and the text at the left, the middle and the right.
export function drawChart(chart, rows, across, { key, std, other, unit, scale = 1, most = 1e12 }) {
  const edge = (sign) => (row) =>
    Math.min(Math.max(scale * (row[key] + sign * BAND_STDS * row[std]), 0), most);
  const [low, middle, high] = [edge(-1), edge(0), edge(1)];
  const compared = (row) => scale * row[other];
  const [runs, otherRuns] = [unbrokenRuns(rows, key), unbrokenRuns(rows, other)];
  chart.replaceChildren();
  if (!runs.length) return;

  const grid = gridOver([low, high].flatMap((value) => runs.flat().map(value))
    .concat(otherRuns.flat().map(compared)));
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [60, width - 2, 8, height - 22];
  const [start, end] = [across.marks[0][0], across.marks.at(-1)[0]];
  const x = (value) => left + ((right - left) * (value - start)) / (end - start);
  const y = (value) => bottom - ((bottom - top) * (value - grid[0])) / (grid.at(-1) - grid[0]);
  const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);
  const along = (run, value) => run.map((row) => `${x(row[across.key])},${y(value(row))}`);
  // The first point is doubled, so that a run of one shows as a dot.
  const line = (name, run, value) =>
    svg("polyline", { class: name, points: along([run[0], ...run], value) });

  for (const value of grid) {
    chart.append(
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      label(`${value} ${unit}`, left - 6, y(value) + 4, "end"),
    );
  }
  across.marks.forEach(([value, text], n) =>
    chart.append(label(text, x(value), height - 4, ["start", "middle", "end"][n])));
  for (const run of runs) {
    const outline = [...along(run, high), ...along(run, low).reverse()];
    chart.append(svg("polygon", { class: "spread", points: outline }), line("trace", run, middle));
  }
  chart.append(...otherRuns.map((run) => line("other", run, compared)));
}
