// What all pages share. Whatever a reader chooses is kept in the address, so it survives a reload.
"use strict";

const chosen = (key) => new URLSearchParams(location.search).get(key);

function remember(key, value) {
  const query = new URLSearchParams(location.search);
  if (value) query.set(key, value);
  else query.delete(key);
  history.replaceState(null, "", `?${query}${location.hash}`);
}

const dataOf = (id) => JSON.parse(document.getElementById(id).textContent);

// Plotly reads its labels as markup, and a user's text must stay text.
const literal = (text) => String(text).replace(/[&<>]/g, (one) => `&#${one.charCodeAt(0)};`);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const PLOT = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d"],
  toImageButtonOptions: { format: "svg" },
};
const FONT = { family: "system-ui, sans-serif", size: 13 };
