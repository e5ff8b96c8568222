// A sortable table that puts one page of its rows in the document, however many it has.

const data = JSON.parse(document.getElementById("data").textContent);
const UNDEFINED = "–";
const naturally = new Intl.Collator("en", { numeric: true });

const find = (selector, within = document) => within.querySelector(selector);
const grouped = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
const fixed = (decimals, factor = 1) => (value) => (value * factor).toFixed(decimals);

// Children that are strings become text, never markup.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function nearest(items, distance) {
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);
}

const button = (onclick, ...children) => element("button", { type: "button", onclick }, ...children);

// A column has a `title`, a `value(row)` to sort by, and a `show(value, row)`; either may be left out.
// `kind` is "text", "name", "time" (which is never wrapped) or "mark" (a checkbox) for one that is not a number.
// The filter searches the names of the rows that pass `keeps(row)`; call `filter()` when those change.
// `finder` may add a search of its own: a `hint`, and `test(text, byName)`, which returns a test of a row.
class Table {
  constructor(place, { noun, columns, rows, sortBy, keeps = () => true, classOf = () => "", finder, pageSize = 15, empty = `No ${noun}s.` }) {
    Object.assign(this, { noun, columns, rows, keeps, classOf, finder, pageSize, page: 0, column: sortBy, descending: true });
    if (!rows.length) {
      place.append(element("p", { className: "empty" }, empty));
      return;
    }
    this.headers = columns.map((column) => this.header(column));
    this.body = element("tbody");
    const head = element("thead", {}, element("tr", {}, ...this.headers));
    const table = element("table", { ariaLabel: `${noun}s` }, head, this.body);
    place.append(this.controls(), element("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: `Table of ${noun}s` }, table));
    this.sort();
  }

  header(column) {
    const choose = () => {
      this.descending = this.column === column.title ? !this.descending : !column.kind || column.kind === "mark";
      this.column = column.title;
      this.sort();
    };
    const title = column.value ? button(choose, column.title) : column.title;
    return element("th", { scope: "col", className: column.kind ? "text" : "" }, title);
  }

  controls() {
    const hint = this.finder?.hint ?? "name";
    this.search = element("input", { type: "search", placeholder: `Filter by ${hint}`, ariaLabel: `Filter ${this.noun}s by ${hint}` });
    this.search.oninput = () => this.filter();
    this.status = element("output");
    this.turners = [
      ["First", () => 0],
      ["Previous", () => this.page - 1],
      ["Next", () => this.page + 1],
      ["Last", () => Infinity],
    ].map(([text, page]) => button(() => this.turnTo(page()), text));
    const hidden = this.rows.length <= this.pageSize;
    return element("div", { className: "bar", hidden }, this.search, this.status, ...this.turners);
  }

  sort() {
    const column = this.columns.find(({ title }) => title === this.column);
    this.sorted = this.rows;
    if (column) {
      const sign = this.descending ? -1 : 1;
      const compare = (a, b) => (typeof a === "string" ? naturally.compare(a, b) : a - b);
      // Rows without a value come last, whichever way the rest go.
      this.sorted = this.rows
        .map((row) => [column.value(row) ?? null, row])
        .sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b)))
        .map(([, row]) => row);
    }
    const direction = this.descending ? "descending" : "ascending";
    this.headers.forEach((header, i) => (header.ariaSort = this.columns[i] === column ? direction : null));
    this.filter();
  }

  filter() {
    if (!this.rows.length) return;
    const text = this.search.value.toLowerCase();
    const names = this.columns.filter(({ kind }) => kind === "name");
    const byName = (row) => names.some(({ value }) => `${value(row) ?? ""}`.toLowerCase().includes(text));
    const matches = this.finder?.test(text, byName) ?? byName;
    this.shown = this.sorted.filter((row) => this.keeps(row) && (!text || matches(row)));
    this.turnTo(0);
  }

  turnTo(page) {
    const last = Math.max(Math.ceil(this.shown.length / this.pageSize) - 1, 0);
    this.page = Math.min(Math.max(page, 0), last);
    const start = this.page * this.pageSize;
    const rows = this.shown.slice(start, start + this.pageSize);
    this.onPage = rows;
    const line = (row) => element("tr", { className: this.classOf(row) }, ...this.columns.map((column) => this.cell(column, row)));
    this.body.replaceChildren(...rows.map(line));
    this.status.value = rows.length
      ? `${grouped(start + 1)}–${grouped(start + rows.length)} of ${counted(this.shown.length, this.noun)}`
      : `No ${this.noun} matches.`;
    // A button that is truly disabled would drop the keyboard's focus.
    this.turners.forEach((turner, i) => (turner.ariaDisabled = this.page === (i < 2 ? 0 : last)));
  }

  // Shows the rows' present values. Controls stay in place, so that they keep the keyboard's focus.
  refresh() {
    this.onPage?.forEach((row, i) => {
      const line = this.body.rows[i];
      line.className = this.classOf(row);
      this.columns.forEach((column, j) => {
        if (column.kind === "mark") line.cells[j].firstChild.checked = column.value(row);
        else if (!column.kind) line.cells[j].replaceWith(this.cell(column, row));
      });
    });
  }

  // Turns to a row, wherever sorting has put it, and returns its place among those shown.
  reveal(row) {
    const place = this.shown.indexOf(row);
    if (place >= 0) this.turnTo(Math.floor(place / this.pageSize));
    return place;
  }

  // Focuses a row's control in the column with this title.
  focus(row, title) {
    const place = this.reveal(row);
    const cell = this.body.rows[place % this.pageSize]?.cells[this.columns.findIndex((column) => column.title === title)];
    (cell?.querySelector("button") ?? this.body.closest(".scroll")).focus();
  }

  cell({ value, show = String, kind }, row) {
    const content = value?.(row);
    const className = kind ? `text ${kind}` : "";
    return element("td", { className }, value && content == null ? UNDEFINED : show(content, row));
  }
}
