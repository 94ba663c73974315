// Tables that sort by a click on a heading, and whose ticks are remembered.
"use strict";

// A long table comes with its further rows as text.
function unfold(table) {
  const rest = table.querySelector("script");
  if (rest) rest.outerHTML = rest.textContent;
}

function sortTable(table, column, sign) {
  unfold(table);
  const keyOf = (row) => {
    const text = row.cells[column].dataset.value ?? row.cells[column].textContent;
    return row.cells[column].textContent === "" ? null : isNaN(Number(text)) ? text : Number(text);
  };
  const collator = new Intl.Collator(undefined, { numeric: true });
  const rows = [...table.tBodies[0].rows].map((row) => [keyOf(row), row]);
  rows.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  });
  table.tBodies[0].replaceChildren(...rows.map(([, row]) => row));
  for (const heading of table.tHead.rows[0].cells) {
    heading.ariaSort = heading.cellIndex !== column ? null : sign > 0 ? "ascending" : "descending";
  }
}

function prepareTables() {
  for (const every of document.querySelectorAll(".every")) {
    const table = every.form.querySelector("table");
    const show = () => every.checked && unfold(table);
    every.checked = Boolean(chosen(`all-${table.id}`));
    every.onchange = () => (show(), remember(`all-${table.id}`, every.checked && "yes"));
    show();
  }
  for (const table of document.querySelectorAll("table.sortable")) {
    if (chosen("ticked")) unfold(table);
    for (const heading of table.tHead.rows[0].cells) {
      const name = heading.textContent;
      if (!name) continue;
      heading.replaceChildren();
      add(heading, "button", { type: "button", textContent: name }).onclick = () => {
        const sign = heading.ariaSort === "ascending" ? -1 : 1;
        remember(table.id, (sign < 0 ? "-" : "") + name);
        sortTable(table, heading.cellIndex, sign);
      };
      const wanted = [`-${name}`, "", name].indexOf(chosen(table.id)) - 1;
      if (Math.abs(wanted) === 1) sortTable(table, heading.cellIndex, wanted);
    }
  }
  const ticked = new Set(chosen("ticked")?.split(" "));
  for (const box of document.querySelectorAll("[name=run]")) box.checked = ticked.has(box.value);
  const update = () => {
    for (const form of document.forms) {
      const button = form.querySelector("p > button");
      if (button) button.disabled = form.querySelectorAll("[name=run]:checked").length < 2;
    }
  };
  document.onchange = (event) => {
    if (event.target.name !== "run") return;
    remember("ticked", Array.from(document.querySelectorAll("[name=run]:checked"), (box) => box.value).join(" "));
    update();
  };
  update();
}

prepareTables();
