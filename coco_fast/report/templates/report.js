"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const choose = (selector, wanted) => all(selector).forEach((x) => x.classList.toggle("chosen", wanted(x)));

const models = document.getElementById("model");
const showModel = () => choose("[data-model]", (x) => +x.dataset.model === (models ? models.selectedIndex : 0));
models?.addEventListener("change", showModel);
showModel();

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const isText = heading.classList.contains("l");
  const ascending = heading.ariaSort ? heading.ariaSort === "descending" : isText;
  const key = (text) => (isText || /\d/.test(text) ? text : "");
  const keyed = [...body.rows].map((row) => [key(row.cells[heading.cellIndex].textContent), row]);
  const number = (text) => parseFloat(text.replaceAll(",", "").replace("−", "-"));
  const compare = (a, b) => (isText ? a.localeCompare(b, "en", { numeric: true }) : number(a) - number(b));
  keyed.sort(([a], [b]) => (a && b ? (ascending ? 1 : -1) * compare(a, b) : !a - !b));
  body.append(...keyed.map(([, row]) => row));
  all("th", heading.parentNode).forEach((other) => other.removeAttribute("aria-sort"));
  heading.ariaSort = ascending ? "ascending" : "descending";
}

const listed = () => all("#list tbody tr").filter((row) => !row.hidden);
const anchorOf = (row) => row.querySelector("a").hash;

function showBond(anchor) {
  choose("article", (panel) => "#" + panel.id === anchor);
  choose("#list tbody tr", (row) => anchorOf(row) === anchor);
  const row = document.querySelector("#list tr.chosen");
  if (!row) return;
  // Only the list scrolls; scrollIntoView would move the page too.
  const list = row.closest(".table");
  const lowest = row.offsetTop + 2 * row.offsetHeight - list.clientHeight;
  list.scrollTop = Math.min(Math.max(list.scrollTop, lowest), row.offsetTop - 2 * row.offsetHeight);
}

function followAddress() {
  if (!/^#b\d+$/.test(location.hash)) return;
  showBond(location.hash);
  document.getElementById("bonds").scrollIntoView();
}

document.addEventListener("click", (event) => {
  const row = event.target.closest("#list tbody tr");
  if (event.target.matches("th")) {
    sortBy(event.target);
  } else if (row) {
    event.preventDefault();
    showBond(anchorOf(row));
    filter.focus({ preventScroll: true });
  } else if (event.target.hash === location.hash) {
    setTimeout(followAddress);
  }
});

const filter = document.getElementById("filter");
if (filter) {
  filter.addEventListener("input", () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const row of all("#list tbody tr")) {
      const texts = all(".l", row).map((cell) => cell.textContent);
      const names = [...texts, row.querySelector("a").title].join(" ").toLowerCase();
      row.hidden = !words.every((word) => names.includes(word));
    }
    if (listed().length) showBond(anchorOf(listed()[0]));
  });
  filter.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const rows = listed();
    const next = step && rows[rows.findIndex((row) => row.classList.contains("chosen")) + step];
    if (step) event.preventDefault();
    if (next) showBond(anchorOf(next));
  });
  showBond("#b0");
  addEventListener("hashchange", followAddress);
  addEventListener("load", followAddress);
}
