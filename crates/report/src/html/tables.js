"use strict";
// Sorts, filters and pages the tables. Users' text only ever goes into textContent.

/**
 * One shown column, as table.rs writes it. Each list has an entry for each row.
 * @typedef {object} ColumnData
 * @property {string} style
 * @property {string[]} texts
 * @property {(number | null)[] | null} numbers
 * @property {(string | null)[] | null} tones
 * @property {(string | null)[] | null} links
 */

/**
 * @template {Element} T
 * @param {Element} parent
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
function child(parent, selector, type) {
  const element = parent.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the table has no ${selector}`);
  return element;
}

/**
 * Text that sorts `r[2]` before `r[10]`, many times faster than a collator does.
 * @param {string} text
 * @returns {string | null}
 */
function naturalKey(text) {
  return text === "" ? null : text.toLowerCase().replace(/\d+/g, (run) => run.padStart(20, "0"));
}

/**
 * Row numbers in the column's order. Empty cells go last, and ties keep the table's own order.
 * @param {ColumnData} column
 * @param {number} direction 1 for ascending, -1 for descending
 * @returns {number[]}
 */
function sortedRows(column, direction) {
  const keys = column.numbers ?? column.texts.map(naturalKey);
  return Array.from(keys.keys()).sort((a, b) => {
    const [x, y] = [keys[a], keys[b]];
    if (x === y) return 0;
    if (x === null) return 1;
    if (y === null) return -1;
    return x < y ? -direction : direction;
  });
}

/**
 * @param {ColumnData} column
 * @param {number} row
 * @returns {HTMLTableCellElement}
 */
function cellOf(column, row) {
  const cell = document.createElement("td");
  cell.className = column.style;
  const [tone, link] = [column.tones?.[row], column.links?.[row]];
  const content = tone || link ? cell.appendChild(document.createElement(link ? "a" : "span")) : cell;
  if (tone) content.className = `status ${tone}`;
  if (link) content.setAttribute("href", link);
  content.textContent = column.texts[row];
  return cell;
}

class TableView {
  /** @param {Element} root */
  constructor(root) {
    /** @type {ColumnData[]} */
    this.columns = JSON.parse(child(root, "script", HTMLScriptElement).text);
    this.pageRows = Number(root.getAttribute("data-page-rows"));
    this.body = child(root, "tbody", HTMLTableSectionElement);
    this.filter = child(root, "input", HTMLInputElement);
    this.count = child(root, "output", HTMLOutputElement);
    this.previous = child(root, ".previous", HTMLButtonElement);
    this.next = child(root, ".next", HTMLButtonElement);
    this.headings = Array.from(root.querySelectorAll("th"));
    this.ordered = Array.from(this.columns[0]?.texts.keys() ?? []);
    this.matching = this.ordered;
    this.first = 0;
    /** @type {string[] | undefined} Each row's text in lower case, made for the first search. */
    this.searchable = undefined;

    this.headings.forEach((heading, index) => heading.addEventListener("click", () => this.sort(index)));
    this.filter.addEventListener("input", () => this.search());
    this.previous.addEventListener("click", () => this.show(this.first - this.pageRows));
    this.next.addEventListener("click", () => this.show(this.first + this.pageRows));
  }

  /**
   * Numbers start with the largest, and text with A. A second click reverses that.
   * @param {number} index
   */
  sort(index) {
    const [heading, column] = [this.headings[index], this.columns[index]];
    const before = heading.getAttribute("aria-sort");
    const ascending = before ? before === "descending" : column.numbers === null;
    this.headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    this.ordered = sortedRows(column, ascending ? 1 : -1);
    this.search();
  }

  /** Keeps the rows that contain every word of the filter. */
  search() {
    const words = this.filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    this.matching = this.ordered;
    if (words.length > 0) {
      const lines = (this.searchable ??= this.ordered.map((_, row) =>
        this.columns.map((column) => column.texts[row]).join("\n").toLowerCase(),
      ));
      this.matching = this.ordered.filter((row) => words.every((word) => lines[row].includes(word)));
    }
    this.show(0);
  }

  /** @param {number} first The place of the page's top row among the matching rows. */
  show(first) {
    const rows = this.matching.slice(first, first + this.pageRows);
    this.first = first;
    this.body.replaceChildren();
    for (const row of rows) {
      this.body.insertRow().append(...this.columns.map((column) => cellOf(column, row)));
    }
    const [from, to, total] = [first + 1, first + rows.length, this.matching.length].map((count) =>
      count.toLocaleString("en"),
    );
    this.count.textContent = rows.length > 0 ? `${from} to ${to} of ${total}` : "No row matches";
    this.previous.disabled = first === 0;
    this.next.disabled = first + rows.length >= this.matching.length;
  }
}

for (const root of document.querySelectorAll(".table")) new TableView(root).search();
