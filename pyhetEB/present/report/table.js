// The table of units. Only one page of rows is ever in the document, which keeps it quick at any
// size, and every cell is set as text.
"use strict";

const element = (id) => document.getElementById(id);
const columns = JSON.parse(element("data").textContent);
const noun = element("table").dataset.noun;
const everyUnit = Array.from(columns[0].values.keys());
const view = { order: everyUnit, matches: everyUnit, first: 0 };

const count = (number) => number.toLocaleString("en-US");
const pageSize = () => Number(element("page-size").value);
const folded = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

function cellText(column, unit) {
  const value = column.values[unit];
  if (column.labels) return column.labels[value];
  if (value === null) return "";
  const digits = Math.abs(value).toFixed(column.digits);
  return value < 0 && Number(digits) > 0 ? `-${digits}` : digits;
}

function draw() {
  const units = view.matches.slice(view.first, view.first + pageSize());
  const body = element("table").tBodies[0];
  body.replaceChildren();
  for (const unit of units) {
    const row = body.insertRow();
    for (const column of columns) {
      const cell = row.insertCell();
      cell.textContent = cellText(column, unit);
      cell.classList.toggle("label", Boolean(column.labels));
      cell.classList.toggle("minor", column.minor);
    }
  }
  const last = view.first + units.length;
  const found = view.matches.length;
  const among = found < everyUnit.length ? ` that match, among ${count(everyUnit.length)}` : "";
  element("status").textContent = found
    ? `${noun[0].toUpperCase()}${noun.slice(1)} ${count(view.first + 1)} to ${count(last)} of ${count(found)}${among}`
    : "No unit matches";
  element("previous").disabled = view.first === 0;
  element("next").disabled = last === found;
}

// Every word must be in one of a unit's labels. Units with a label that is exactly the query come
// first, so that "7" is not lost among "17" and "70".
function search() {
  const query = folded(element("search").value).trim();
  view.matches = view.order;
  if (query) {
    const labelled = columns.filter((column) => column.labels);
    for (const column of labelled) column.folded ??= column.labels.map(folded);
    const has = (unit, test) => labelled.some((column) => test(column.folded[column.values[unit]]));
    const words = query.split(/\s+/);
    const exact = [];
    const partial = [];
    for (const unit of view.order) {
      if (words.every((word) => has(unit, (label) => label.includes(word)))) {
        (has(unit, (label) => label === query) ? exact : partial).push(unit);
      }
    }
    view.matches = exact.concat(partial);
  }
  view.first = 0;
  draw();
}

function sortBy(column, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const { values } = column;
  const blank = (unit) => values[unit] === null;
  view.order = everyUnit.slice().sort((a, b) => blank(a) - blank(b) || sign * (values[a] - values[b]));
  search();
}

function turn(pages) {
  view.first += pages * pageSize();
  draw();
}

for (const column of columns) {
  const heading = element("table").tHead.rows[0].appendChild(document.createElement("th"));
  heading.scope = "col";
  heading.classList.toggle("label", Boolean(column.labels));
  heading.classList.toggle("minor", column.minor);
  const button = heading.appendChild(document.createElement("button"));
  button.textContent = column.name;
  button.addEventListener("click", () => sortBy(column, heading));
}
element("search").addEventListener("input", search);
element("page-size").addEventListener("change", search);
element("previous").addEventListener("click", () => turn(-1));
element("next").addEventListener("click", () => turn(1));
element("needs-script").remove();
search();
