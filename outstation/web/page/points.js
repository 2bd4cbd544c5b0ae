// The table of points.

import { suggestNames } from "./api.js";
import { controlsOf, counted, element, setText, spaced, timeText, valueText } from "./dom.js";
import { Editor } from "./editor.js";
import { fill } from "./listing.js";
import { Table } from "./table.js";

const STATE_TONES = { on: "accent", intermediate: "warn", indeterminate: "bad" };

function qualityTone({ quality }) {
  return quality.includes("invalid") ? "bad" : quality.length ? "warn" : "dim";
}

function source({ held, simulated, settable, time }) {
  return held ? "held" : simulated ? "simulated" : time && !settable ? "derived" : "";
}

const COLUMNS = [
  { title: "Station", width: 70, share: 0.6, style: "dim", text: (p) => p.station },
  { title: "Address", width: 76, style: "right mono", text: (p) => p.ioa },
  { title: "Name", width: 164, share: 1.5, text: (p) => p.name },
  { title: "Type", width: 82, style: "mono dim", text: (p) => p.type },
  {
    title: "Value",
    width: 112,
    style: "right mono",
    text: (p) => valueText(p.value),
    tone: (p) => STATE_TONES[p.value],
  },
  { title: "Unit", width: 46, style: "tight dim", text: (p) => p.unit },
  {
    title: "Quality",
    width: 86,
    share: 0.6,
    text: (p) => p.time && (p.quality.map(spaced).join(", ") || "good"),
    tone: qualityTone,
  },
  { title: "Changed", width: 106, share: 0.8, style: "mono dim", text: (p) => timeText(p.time) },
  { title: "Source", width: 82, text: source, tone: (p) => (p.held ? "warn" : "dim") },
  { title: "Description", width: 90, share: 2.2, style: "dim", text: (p) => p.description },
];

export function points(view, refresh, vocabulary) {
  const filters = controlsOf(view.querySelector(".toolbar"));
  filters.type.append(...Object.keys(vocabulary.types).map((type) => element("option", {}, type)));
  suggestNames(filters.station, "stations");
  const table = new Table(view.querySelector(".panel"), "Points", COLUMNS);
  const editor = new Editor(view.querySelector("aside"), vocabulary.types, refresh, table.node);
  const act = (action) => () => {
    editor.choose(table.chosen);
    action?.();
  };
  table.addEventListener("need", refresh);
  table.addEventListener("choose", act());
  table.addEventListener("open", act(() => editor.focus()));
  table.addEventListener("toggle", act(() => editor.toggle()));
  for (const filter of Object.values(filters)) {
    filter.addEventListener("input", () => {
      table.rewind();
      refresh();
    });
  }

  return {
    keys: { Space: "toggle", Enter: "edit", Esc: "back" },
    async update() {
      const parameters = Object.fromEntries(Object.values(filters).map((f) => [f.name, f.value]));
      const [total] = await Promise.all([
        fill(table, "points", parameters, "No point matches."),
        editor.update(),
      ]);
      setText(view.querySelector(".summary"), counted(total, "point"));
    },
  };
}
