"use strict";
// Runs after a page's own script, uses its largest table as a reader would, and leaves what it
// saw as JSON in the document's title. `cargo xtask crosscheck report` judges that.

(() => {
  const sizeOf = (/** @type {Element} */ table) => table.querySelector("script")?.text.length ?? 0;
  const [table] = Array.from(document.querySelectorAll(".table")).sort((a, b) => sizeOf(b) - sizeOf(a));
  const names = () => Array.from(table.querySelectorAll("tbody td:first-child"), (cell) => cell.textContent);
  /** @type {Record<string, unknown>} */
  const seen = {};

  /**
   * @param {string} step
   * @param {() => void} action
   */
  function record(step, action) {
    const start = performance.now();
    action();
    // Asking for a size makes the browser lay the table out.
    const height = table.clientHeight;
    const count = table.querySelector("output")?.textContent;
    seen[step] = { names: names(), count, height, milliseconds: performance.now() - start };
  }

  const click = (/** @type {string} */ selector) => () =>
    table.querySelector(selector)?.dispatchEvent(new Event("click"));
  const type = (/** @type {string} */ text) => () => {
    const input = table.querySelector("input");
    if (input) input.value = text;
    input?.dispatchEvent(new Event("input"));
  };

  record("opened", () => {});
  record("by name", click("th"));
  record("next page", click(".next"));
  record("reversed", click("th"));
  record("filtered", type("R[4242]"));
  record("markup", type("<"));
  record("nothing", type("no such row"));
  seen["after verdict"] = document.querySelector(".verdict + *")?.className;
  seen["first columns"] = Array.from(document.querySelectorAll("th:first-child"), (head) => head.textContent);
  const labels = Array.from(document.querySelectorAll("text.tile"));
  const overflows = (/** @type {Element} */ label) => {
    let tile = label.previousElementSibling;
    while (tile && tile.tagName !== "rect") tile = tile.previousElementSibling;
    return label.getBoundingClientRect().right > (tile?.getBoundingClientRect().right ?? 0);
  };
  seen.labels = labels.length;
  seen.unreadable = labels.filter(overflows).map((label) => label.textContent);
  seen.images = document.querySelectorAll("img").length;
  seen.plots = document.querySelectorAll("figure svg").length;
  seen.requests = performance.getEntriesByType("resource").length;
  document.title = JSON.stringify(seen);
})();
