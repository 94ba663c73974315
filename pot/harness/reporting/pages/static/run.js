// A run's page: one orbital, or one line of its stack, at a time.
"use strict";

const scene = dataOf("scene");

function show(number) {
  const item = scene.items[number - 1];
  for (const one of document.querySelectorAll("[data-item]")) {
    one.classList.toggle("chosen", Number(one.dataset.item) === number);
  }
  const maps = emptied("maps");
  for (const map of item.maps) drawMaps(maps, map, scene.model);
  drawOrbitals(emptied("orbitals"), item.orbitals.map((orbital) => [orbital.title, item, orbital]));
  if (scene.spectrum) {
    const opacity = scene.items.map((other) => (other === item ? 0.9 : 0.35));
    const first = scene.spectrum.metal ? 2 : 1; // after the background's areas
    Plotly.restyle("spectrum", { opacity }, scene.items.map((_, i) => first + i));
  }
}

function choose(number) {
  remember("level", number);
  show(number);
}

function drawSpectrum({ energies, measured, fitted, background, metal, lines, scale, reversed }) {
  const plot = document.getElementById("spectrum"), quiet = { x: energies, hoverinfo: "skip" };
  const areas = scene.items.map(({ label, colour }) => ({
    x: [...energies, ...[...energies].reverse()],
    y: [...lines[label].map((value, i) => value + background[i]), ...[...background].reverse()],
    mode: "none", fill: "toself", fillcolor: colour, name: literal(label), showlegend: false, hoverinfo: "skip",
  }));
  const peaks = scene.items.map(({ label }) => lines[label].indexOf(Math.max(...lines[label])));
  const names = scene.items.map(({ label, colour }, i) => ({
    x: energies[peaks[i]], y: Math.max(fitted[peaks[i]], measured[peaks[i]]), ax: 0, ay: -16 - 14 * (i % 3), arrowhead: 0,
    arrowwidth: 1, arrowcolor: colour, font: { color: colour }, text: `<b>${literal(label)}</b>`, captureevents: true,
  }));
  const smooth = background.map((value, i) => value - (metal?.[i] ?? 0));
  Plotly.newPlot(plot, [
    { ...quiet, y: smooth, mode: "none", fill: "tozeroy", fillcolor: "#e4e4e4", name: "background" },
    ...(metal ? [{ ...quiet, y: background, mode: "none", fill: "tonexty", fillcolor: "#b8b8b8", name: "metal" }] : []),
    ...areas,
    { ...quiet, y: fitted, mode: "lines", line: { color: "#000", width: 1 }, name: "fit" },
    { x: energies, y: measured, mode: "markers", marker: { color: "#666", size: 4 }, name: "measured", hovertemplate: "%{x:.2f} eV<extra></extra>" },
  ], {
    xaxis: { title: { text: `${literal(scale)} (eV)` }, autorange: reversed ? "reversed" : true, zeroline: false },
    yaxis: { title: { text: "intensity" }, exponentformat: "e", rangemode: "tozero", automargin: true },
    annotations: names, hovermode: "x", hoverdistance: -1, font: FONT, margin: { t: 10, r: 10, b: 50, l: 50 },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
  }, PLOT).then(() => {
    plot.on("plotly_clickannotation", ({ index }) => choose(index + 1));
    plot.on("plotly_click", ({ points }) => {
      const heights = scene.items.map(({ label }) => lines[label][points[0].pointIndex]);
      choose(heights.indexOf(Math.max(...heights)) + 1);
    });
  });
}

if (scene.spectrum) drawSpectrum(scene.spectrum);
for (const one of document.querySelectorAll("[data-item]")) one.onclick = () => choose(Number(one.dataset.item));
show(scene.items[chosen("level") - 1] ? Number(chosen("level")) : 1);
