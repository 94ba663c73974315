// A sweep's charts, and the following of one that still runs.
"use strict";

const COLOURS = ["#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#ca9161", "#949494", "#56b4e9"];
const STATES = {
  reliable: "#029e73", within_reach: "#029e73", finished: "#0173b2",
  ambiguous: "#de8f05", unconverged: "#7a4c00", poor_fit: "#b2182b", out_of_reach: "#b2182b",
};
const POLL_MS = 2000;

// Where a column's values go, and its axis. A logarithmic one has zero a decade below the rest.
function axisOf({ label, log, values }) {
  const axis = { title: { text: literal(label), standoff: 12 }, automargin: true, zeroline: false, exponentformat: "e" };
  if (values.some((value) => typeof value === "string")) {
    return [values.map(literal), { ...axis, type: "category" }];
  }
  const [only, ...others] = new Set(values.filter((value) => value !== null));
  const alone = only && !others.length ? { range: [Math.min(0, 2 * only), Math.max(0, 2 * only)] } : {};
  if (!log) return [values, { ...axis, type: "linear", ...alone }];
  const positive = values.filter((value) => value > 0);
  const low = Math.floor(Math.log10(Math.min(...positive)));
  const high = Math.ceil(Math.log10(Math.max(...positive)));
  const step = Math.ceil((high - low) / 8) || 1;
  const zero = 10 ** (low - step);
  const ticks = values.some((value) => value !== null && value <= 0) ? [[zero, "0"]] : [];
  for (let power = low; power <= high; power += step) {
    for (const digit of high - low < 3 ? [1, 3] : [1]) {
      const tick = Number(`${digit}e${power}`);
      ticks.push([tick, Math.abs(power) > 3 ? `${digit}e${power}` : String(tick)]);
    }
  }
  const [tickvals, ticktext] = [0, 1].map((part) => ticks.map((tick) => tick[part]));
  const places = values.map((value) => (value === null || value > 0 ? value : zero));
  return [places, { ...axis, type: "log", tickvals, ticktext }];
}

function groupsOf(indices, keyOf) {
  const found = new Map();
  for (const i of indices) {
    if (!found.has(keyOf(i))) found.set(keyOf(i), []);
    found.get(keyOf(i)).push(i);
  }
  return found;
}

function median(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function drawPoints(plot, data, { x, y, colour }) {
  const [xs, xaxis] = axisOf(data.columns[x]);
  const [ys, yaxis] = axisOf(data.columns[y]);
  const all = data.names.map((_, i) => i);
  const told = (i) => `${literal(data.names[i])}<br>${literal(data.states[i])}`;
  const points = (own) => ({
    x: own.map((i) => xs[i]), customdata: own.map((i) => data.links[i]), mode: "markers", hoverinfo: "text",
  });
  const line = (own, tint) => {
    const at = [...groupsOf(own, (i) => xs[i])].sort(([a], [b]) => a - b);
    const medians = at.map(([, some]) => median(some.map((i) => ys[i])));
    const look = { mode: "lines", line: { color: tint, width: 1.5 }, hoverinfo: "skip", showlegend: false };
    return xaxis.type !== "category" && data.keys.includes(x) && x !== "seed" && at.length <= 30
      ? [{ x: at.map(([place]) => place), y: medians, ...look }] : [];
  };
  const done = all.filter((i) => ys[i] !== null);
  const byState = colour === "verdict";
  const groups = [...groupsOf(done, (i) => (byState ? data.states : data.columns[colour].values)[i])];
  groups.sort(([a], [b]) => a - b || 0);
  const traces = groups.flatMap(([name, own], rank) => {
    const tint = (byState && STATES[name]) || COLOURS[rank % COLOURS.length];
    const marker = { color: tint, size: own.length > 300 ? 5 : 10, opacity: 0.85 };
    const text = own.map((i) => `${told(i)}<br>${y} = ${data.columns[y].values[i].toPrecision(3)}`);
    const dots = { ...points(own), y: own.map((i) => ys[i]), text, marker, name: literal(name) };
    return [...(byState ? [] : line(own, tint)), dots];
  });
  if (byState) traces.unshift(...line(done, "#888"));
  // A run without this result stands along the top.
  for (const [name, own] of groupsOf(all.filter((i) => ys[i] === null), (i) => data.states[i])) {
    const marker = { symbol: "x", size: 11, color: name === "failed" ? "#b2182b" : "#888" };
    const label = name === "failed" ? name : `${name}, no ${y}`;
    traces.push({ ...points(own), y: own.map(() => 1), yaxis: "y2", text: own.map(told), marker, name: literal(label) });
  }
  const layout = {
    xaxis, yaxis: { ...yaxis, domain: [0, done.length < all.length ? 0.9 : 1] },
    yaxis2: { domain: [0.92, 1], visible: false, fixedrange: true },
    font: FONT, hovermode: "closest", showlegend: true, margin: { t: 10, r: 10, b: 50, l: 60 },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom", title: { text: byState ? "" : `${literal(colour)} ` } },
  };
  return Plotly.react(plot, traces, layout, PLOT);
}

function prepareCharts() {
  for (const part of document.querySelectorAll(".points")) {
    const number = part.dataset.number, data = dataOf(`chart-${number}`), plot = part.querySelector(".chart");
    const options = { y: data.metrics, x: [...data.keys, ...data.metrics], colour: ["verdict", ...data.keys] };
    const words = { y: "Show ", x: "against ", colour: "coloured by " }, state = {};
    part.hidden = false;
    for (const [role, names] of Object.entries(options)) {
      const wanted = chosen(role + number), usual = role === "colour" ? data.colour : names[0];
      const select = add(add(part.querySelector(".controls"), "label", { textContent: words[role] }), "select");
      for (const name of names) add(select, "option", { textContent: name });
      select.value = state[role] = names.includes(wanted) ? wanted : usual;
      select.onchange = () => {
        remember(role + number, (state[role] = select.value));
        drawPoints(plot, data, state);
      };
    }
    drawPoints(plot, data, state).then(() => {
      plot.on("plotly_click", ({ points }) => points[0].customdata && location.assign(points[0].customdata));
    });
  }
}

async function follow() {
  const main = document.querySelector("main");
  if (!main.dataset.stamp) return;
  const started = Date.now();
  try {
    const stamp = await fetch(location.pathname.replace("/sweep/", "/stamp/"));
    if (stamp.ok && (await stamp.text()) !== main.dataset.stamp) {
      const answer = await fetch(location.pathname);
      if (!answer.ok) throw new Error(answer.statusText);
      const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
      const scrolled = [...main.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
      const place = [scrollX, scrollY];
      main.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
      main.replaceWith(fresh);
      prepareTables();
      prepareCharts();
      fresh.querySelectorAll(".scroll").forEach((box, i) => box.scrollTo(...(scrolled[i] ?? [0, 0])));
      scrollTo(...place);
    }
  } catch {
    // The server may be back by the next time.
  }
  // A large sweep is asked less often, as its runs need the cores.
  setTimeout(follow, Math.max(POLL_MS, 5 * (Date.now() - started)));
}

prepareCharts();
setTimeout(follow, POLL_MS);
