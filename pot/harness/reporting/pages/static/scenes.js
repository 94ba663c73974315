// Maps and orbitals, from the data of scenes.py.
"use strict";

const MAGMA = ["#000004", "#1c1044", "#4f127b", "#812581", "#b5367a", "#e55064", "#fb8761", "#fec287", "#fcfdbf"];
const BALANCE = ["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"];
const scaleOf = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);

function unpacked({ bytes, unit }) {
  const whole = new Int16Array(Uint8Array.from(atob(bytes), (one) => one.charCodeAt(0)).buffer);
  return Array.from(whole, (value) => (value === -32768 ? null : value * unit));
}

function drawMaps(parent, map, model, title = map.title) {
  add(parent, "h3", { textContent: title });
  const row = add(parent, "div", { className: "panels" });
  const [measured, fitted] = [map.measured, map.fitted].map(unpacked);
  const left = measured.map((value, i) => (value === null ? null : value - fitted[i]));
  const sizes = left.filter((value) => value !== null).map(Math.abs).sort((a, b) => a - b);
  const reach = Math.max(sizes[Math.floor(0.998 * (sizes.length - 1))], 1e-3);
  const intensity = { colorscale: scaleOf(MAGMA), zmin: 0, zmax: 1 };
  const panels = [
    ["Input", measured, intensity],
    [model, fitted, intensity],
    [`Input − ${model.toLowerCase()}`, left, { colorscale: scaleOf(BALANCE), zmin: -reach, zmax: reach }],
  ];
  const plots = panels.map(() => add(row, "div", { className: "image" }));
  panels.forEach(([name, values, look], place) => {
    const z = map.ky.map((_, i) => values.slice(i * map.kx.length, (i + 1) * map.kx.length));
    const axis = (sign) => ({ title: { text: `k<sub>${sign}</sub> (1/Å)`, standoff: 4 }, constrain: "domain", showgrid: false, zeroline: false });
    const image = { type: "heatmap", x: map.kx, y: map.ky, z, ...look, colorbar: { thickness: 10, len: 0.8, xpad: 4 }, hoverongaps: false };
    image.hovertemplate = "%{x:.2f}, %{y:.2f}: %{z:.3f} of the peak<extra></extra>";
    Plotly.newPlot(plots[place], [image], {
      title: { text: name, font: { size: 14 } }, xaxis: axis("x"), yaxis: { ...axis("y"), scaleanchor: "x" },
      font: FONT, plot_bgcolor: "#dcdcdc", margin: { t: 32, r: 0, b: 44, l: 44 },
    }, PLOT);
  });
}

// The surface on which values equal the level, by surface nets: a corner in each cell that it cuts,
// and a quadrangle across each edge. Plotly's own isosurface takes seconds where this takes none.
function surface(values, ticks, level) {
  const sizes = ticks.map((own) => own.length), steps = [sizes[1] * sizes[2], sizes[2], 1];
  const mesh = { x: [], y: [], z: [], i: [], j: [], k: [] }, corners = new Map(), cuts = [];
  const cornerOf = (cell) => corners.get(cell) ?? corners.set(cell, [corners.size, 0, 0, 0, 0]).get(cell);
  for (let at = 0; at < values.length; at++) {
    for (let axis = 0; axis < 3; axis++) {
      const here = values[at] - level, next = values[at + steps[axis]] - level;
      if (here > 0 === next > 0) continue;
      const index = steps.map((step, i) => Math.floor(at / step) % sizes[i]);
      if (index.some((place, i) => place === 0 || place === sizes[i] - 1)) continue;
      const point = index.map((place, i) => ticks[i][place]);
      point[axis] += ((ticks[axis][1] - ticks[axis][0]) * here) / (here - next);
      const [u, v] = [steps[(axis + 1) % 3], steps[(axis + 2) % 3]];
      const around = [at, at - u, at - u - v, at - v].map(cornerOf);
      for (const corner of around) [1, ...point].forEach((part, i) => (corner[i + 1] += part));
      cuts.push(here > 0 ? around : around.reverse());
    }
  }
  for (const [, count, x, y, z] of corners.values()) mesh.x.push(x / count), mesh.y.push(y / count), mesh.z.push(z / count);
  for (const [[a], [b], [c], [d]] of cuts) mesh.i.push(a, a), mesh.j.push(b, c), mesh.k.push(c, d);
  return mesh;
}

// Opaque, since a translucent lobe would be drawn over one that lies in front of it.
function lobesOf(item, orbital, level) {
  const values = unpacked(orbital.values);
  return [[1, "#d6402b"], [-1, "#2166ac"]].map(([sign, color]) => ({
    type: "mesh3d", ...surface(values.map((value) => sign * value), item.ticks, level), color, hoverinfo: "skip",
    lighting: { ambient: 0.6, diffuse: 0.7, specular: 0.3, roughness: 0.4, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
  }));
}

// The views turn together, and follow the control. Each is [title, item, orbital].
function drawOrbitals(parent, views) {
  const control = document.getElementById("isovalue");
  const levelOf = (item) => item.level * 10 ** control.value;
  const tell = () => {
    const levels = new Set(views.map(([, item]) => levelOf(item).toPrecision(2)));
    control.nextElementSibling.value = `±${[...levels].join(", ")} bohr⁻³ᐟ²`;
  };
  control.value = chosen("isovalue") ?? 0;
  const plots = views.map(([title]) => {
    const panel = add(parent, "div");
    add(panel, "h3", { textContent: title });
    return add(panel, "div", { className: "volume" });
  });
  views.forEach(([, item, orbital], place) => {
    const plot = plots[place];
    const along = (points) => Object.fromEntries([..."xyz"].map((name, i) => [name, points(orbital.atoms[i])]));
    const sticks = {
      type: "scatter3d", mode: "lines", line: { color: "#333", width: 5 }, hoverinfo: "skip",
      ...along((own) => orbital.bonds.flatMap(([i, j]) => [own[i], own[j], null])),
    };
    const balls = {
      type: "scatter3d", mode: "markers", ...along((own) => own), hoverinfo: "text",
      text: orbital.symbols.map((symbol, i) => `${symbol}${i + 1}`),
      marker: { color: orbital.colours, opacity: 1, size: orbital.symbols.map((one) => (one === "H" ? 8 : 12)), line: { color: "#222", width: 1 } },
    };
    const spans = item.ticks.map((own) => own.at(-1) - own[0]);
    const zoom = 2.2 * Math.min(Math.max(plot.clientWidth / plot.clientHeight, 1) / spans[0], 1 / spans[1]);
    const scene = {
      aspectmode: "manual", aspectratio: Object.fromEntries([..."xyz"].map((name, i) => [name, zoom * spans[i]])), dragmode: "orbit",
      camera: { eye: { x: 0, y: -1.1, z: 2 }, up: { x: 0, y: 1, z: 0.5 } },
      ...Object.fromEntries([..."xyz"].map((name, i) => [`${name}axis`, { visible: false, showspikes: false, range: [item.ticks[i][0], item.ticks[i].at(-1)] }])),
    };
    const layout = { scene, showlegend: false, margin: { t: 0, r: 0, b: 0, l: 0 } };
    const options = { ...PLOT, toImageButtonOptions: { format: "png", scale: 3 } };
    Plotly.newPlot(plot, [...lobesOf(item, orbital, levelOf(item)), sticks, balls], layout, options).then(() => {
      plot.on("plotly_relayout", (change) => {
        if (!change["scene.camera"] || parent.turning) return;
        parent.turning = true;
        const turned = plots.filter((other) => other !== plot).map((other) => Plotly.relayout(other, { "scene.camera": change["scene.camera"] }));
        Promise.all(turned).finally(() => (parent.turning = false));
      });
    });
  });
  control.oninput = tell;
  control.onchange = () => {
    remember("isovalue", control.value);
    views.forEach(([, item, orbital], place) => {
      const lobes = lobesOf(item, orbital, levelOf(item));
      const update = Object.fromEntries([..."xyzijk"].map((key) => [key, lobes.map((one) => one[key])]));
      Plotly.restyle(plots[place], update, [0, 1]);
    });
  };
  tell();
}

function emptied(id) {
  const parent = document.getElementById(id);
  parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  parent.replaceChildren();
  return parent;
}
