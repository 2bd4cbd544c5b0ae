// The chosen point: its facts and trend, and the controls that change it.

import { change, get, isUnknownName } from "./api.js";
import { element, say, setFacts, setText, spaced, timeText, valueText } from "./dom.js";
import { Trend } from "./trend.js";

const label = (point) => point.name || String(point.ioa);
const identity = (point) => point && JSON.stringify([point.station, point.ioa, point.type]);

export class Editor {
  #point;
  #changes = 0;

  constructor(pane, types, refresh, home) {
    Object.assign(this, { types, refresh });
    this.part = (selector) => pane.querySelector(selector);
    this.trend = new Trend(this.part(".trend"));
    this.part(".simulation button").onclick = () => {
      home.focus();
      this.#send({ release: true }, "released");
    };
    this.part("form").onsubmit = (event) => {
      event.preventDefault();
      const input = this.part("form input");
      this.#setValue(input.value.trim());
      input.select();
    };
  }

  choose(point) {
    if (identity(point) !== identity(this.#point)) this.#build(point);
    this.#show(point);
  }

  // It is asked for by itself, as it may have scrolled out of the table.
  async update() {
    const [point, changes] = [this.#point, this.#changes];
    if (!point) return;
    const parameters = { station: point.station, point: label(point), type: point.type };
    const { items } = await get("points", parameters).catch((error) => {
      if (!isUnknownName(error)) throw error;
      return { items: [] };
    });
    if (identity(point) === identity(this.#point) && changes === this.#changes) this.#show(items[0]);
  }

  focus() {
    const typed = !this.part(".number").hidden;
    this.part(typed ? "form input" : ".states button")?.focus();
    if (typed) this.part("form input").select();
  }

  toggle() {
    const { settable, type, value } = this.#point;
    if (!settable) say(`${label(this.#point)} cannot be set from here.`, "bad");
    else if (this.types[type].states.length) this.#setValue(value === "on" ? "off" : "on");
    else this.focus();
  }

  // The flags that are ticked stay. An overflow follows from the value, and a fault's flags go with it.
  #setValue(value) {
    const passing = ["overflow", ...this.#point.imposed];
    const quality = this.#point.quality.filter((flag) => !passing.includes(flag));
    this.#send({ value, quality }, `set to ${value}`);
  }

  #setQuality() {
    const ticked = this.part(".quality").querySelectorAll(":checked:enabled");
    const quality = [...ticked].map((box) => box.value);
    this.#point = { ...this.#point, quality };
    this.#send({ quality }, `quality ${quality.map(spaced).join(", ") || "good"}`);
  }

  async #send(entry, outcome) {
    const point = this.#point;
    this.#changes += 1;
    const body = [{ point: label(point), ...entry }];
    await change("points", point.station, body, `${label(point)}: ${outcome}`);
    this.#changes += 1;
    this.refresh();
  }

  #build(point) {
    const { states, qualities } = this.types[point.type];
    const button = (state) => {
      const node = element("button", { value: state }, state);
      node.onclick = () => this.#setValue(state);
      return node;
    };
    const box = (flag) => {
      const node = element("input", { type: "checkbox", value: flag });
      node.onchange = () => this.#setQuality();
      return element("label", {}, node, spaced(flag));
    };
    this.part(".states div").replaceChildren(...states.map(button));
    this.part(".quality div").replaceChildren(...qualities.map(box));
    this.part("form input").value = valueText(point.value);
    this.trend.clear();
  }

  #show(point) {
    this.#point = point;
    this.part(".hint").hidden = Boolean(point);
    this.part(".detail").hidden = !point;
    if (!point) return;
    setText(this.part("h3"), label(point));
    setText(this.part(".description"), point.description);
    setText(this.part("output"), valueText(point.value));
    setText(this.part(".reading span"), point.unit);
    const last = point.time ? { Changed: timeText(point.time) } : { Set: "by a master" };
    setFacts(this.part("dl"), { Station: point.station, Address: point.ioa, Type: point.type, ...last });
    this.part(".reading").hidden = !point.time;
    this.part(".trend").hidden = typeof point.value !== "number";
    if (typeof point.value === "number") this.trend.add(point.value);
    this.#showControls(point);
  }

  #showControls({ type, settable, simulated, held, value, quality, imposed }) {
    const { states, qualities } = this.types[type];
    this.part(".states").hidden = !settable || !states.length;
    this.part(".number").hidden = !settable || states.length > 0;
    this.part(".quality").hidden = !settable || !qualities.length;
    this.part(".simulation").hidden = !simulated;
    for (const button of this.part(".states div").children) button.ariaPressed = button.value === value;
    for (const box of this.part(".quality").elements) {
      box.checked = quality.includes(box.value);
      box.disabled = imposed.includes(box.value);
    }
    setText(this.part(".simulation span"), held ? "Held at the value that was set" : "Moving by itself");
    this.part(".simulation button").disabled = !held;
  }
}
