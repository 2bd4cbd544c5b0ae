// A table of any length. Only the rows in view exist, and they are filled anew as it scrolls.

import { element, setText } from "./dom.js";

const ROW = 26;
const TALLEST = 8e6; // browsers limit the height of an element
const MARGIN = 60; // rows that are fetched beyond each edge

export class Table extends EventTarget {
  total = 0;
  selected = -1;
  #offset = 0;
  #items = [];
  #rows = [];

  // A column has a title, a width in pixels (the least, if it has a share of the rest),
  // a style, and gives the text and the tone of an item.
  constructor(parent, label, columns, rowTone = () => "") {
    super();
    Object.assign(this, { label, columns, rowTone });
    const titles = columns.map(({ title, style = "" }) =>
      element("div", { role: "columnheader", class: style.replace(/mono|dim/g, "") }, title),
    );
    this.empty = element("p", { class: "empty" });
    const head = element("div", { role: "row", class: "row head", "aria-rowindex": 1 }, ...titles);
    this.window = element("div", { class: "window", role: "rowgroup" }, head, this.empty);
    this.spacer = element("div");
    const attributes = { class: "table", role: "grid", tabindex: 0, "aria-label": label };
    this.node = element("div", attributes, this.window, this.spacer);
    const track = ({ width, share }) => (share ? `minmax(${width}px, ${share}fr)` : `${width}px`);
    this.node.style.setProperty("--row", `${ROW}px`);
    this.node.style.setProperty("--columns", columns.map(track).join(" "));
    this.node.style.setProperty("--least-width", `${columns.reduce((sum, c) => sum + c.width, 0)}px`);
    parent.append(this.node);
    this.node.addEventListener("scroll", () => this.#moved());
    this.node.addEventListener("keydown", (event) => this.#key(event));
    new ResizeObserver(() => this.#moved()).observe(this.node);
  }

  get #fitting() {
    return Math.max(1, Math.floor(this.node.clientHeight / ROW) - 1);
  }

  get #beyond() {
    return Math.max(0, this.total - this.#fitting);
  }

  get #step() {
    return Math.min(ROW, TALLEST / Math.max(1, this.#beyond));
  }

  get first() {
    return Math.min(this.#beyond, Math.round(this.node.scrollTop / this.#step));
  }

  get atEnd() {
    return this.first >= this.#beyond;
  }

  get range() {
    return { offset: Math.max(0, this.first - MARGIN), limit: this.#fitting + 2 * MARGIN };
  }

  get chosen() {
    return this.#items[this.selected - this.#offset];
  }

  // `items` are the rows from `offset` on.
  show({ total, items, offset = 0 }, whenEmpty) {
    const unknown = !this.chosen;
    this.total = total;
    this.#items = items;
    this.#offset = offset;
    if (this.selected >= total) this.selected = -1;
    this.node.setAttribute("aria-rowcount", total + 1);
    this.empty.hidden = total > 0;
    setText(this.empty, whenEmpty);
    this.#draw();
    if (unknown && this.chosen) this.#tell("choose");
  }

  scrollTo(index) {
    this.node.scrollTop = Math.max(0, index) * this.#step;
    this.#draw();
  }

  select(index) {
    if (!this.total) return;
    this.selected = Math.max(0, Math.min(this.total - 1, index));
    this.scrollTo(Math.min(this.selected, Math.max(this.first, this.selected - this.#fitting + 1)));
    if (this.chosen) this.#tell("choose");
  }

  rewind() {
    this.selected = -1;
    this.scrollTo(0);
  }

  #tell(name) {
    this.dispatchEvent(new Event(name));
  }

  #moved() {
    if (!this.node.clientHeight) return;
    this.#draw();
    const last = Math.min(this.total, this.first + this.#fitting + 1);
    if (this.first < this.#offset || last > this.#offset + this.#items.length) this.#tell("need");
  }

  #key(event) {
    if (event.ctrlKey || event.altKey || event.metaKey) return;
    const page = this.#fitting;
    const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page };
    const ends = { Home: 0, End: this.total };
    const action = { Enter: "open", " ": "toggle" }[event.key];
    if (event.key in ends) this.select(ends[event.key]);
    else if (event.key in moves) this.select(this.selected < 0 ? this.first : this.selected + moves[event.key]);
    else if (!action) return;
    else if (this.chosen && !event.repeat) this.#tell(action);
    event.preventDefault();
  }

  #draw() {
    this.spacer.style.height = `${this.#beyond * this.#step}px`;
    const first = this.first;
    const wanted = Math.min(this.#fitting + 1, this.total - first);
    while (this.#rows.length > wanted) this.#rows.pop().remove();
    while (this.#rows.length < wanted) this.#rows.push(this.#newRow(this.#rows.length));
    this.node.removeAttribute("aria-activedescendant");
    this.#rows.forEach((row, at) => this.#fill(row, first + at));
  }

  #newRow(at) {
    const cells = this.columns.map(() => element("div", { role: "gridcell" }));
    const row = element("div", { role: "row", id: `${this.label.replace(" ", "-")}-${at}` }, ...cells);
    row.addEventListener("pointerdown", () => {
      this.selected = this.first + at;
      this.#draw();
      if (this.chosen) this.#tell("choose");
    });
    row.addEventListener("dblclick", () => this.chosen && this.#tell("open"));
    row.addEventListener("pointerover", ({ target }) => {
      target.title = target.scrollWidth > target.clientWidth ? target.textContent : "";
    });
    this.window.append(row);
    return row;
  }

  #fill(row, index) {
    const item = this.#items[index - this.#offset];
    row.className = `row ${item ? this.rowTone(item) : ""}`;
    row.setAttribute("aria-rowindex", index + 2);
    row.setAttribute("aria-selected", index === this.selected);
    if (index === this.selected) this.node.setAttribute("aria-activedescendant", row.id);
    this.columns.forEach(({ text, tone, style = "" }, at) => {
      setText(row.children[at], item ? (text(item) ?? "") : "");
      row.children[at].className = `${style} ${(item && tone?.(item)) || ""}`;
    });
  }
}
