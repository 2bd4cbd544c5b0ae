// What masters have asked, and what came of it.

import { controlsOf, timeText, valueText } from "./dom.js";
import { Log } from "./log.js";
import { Table } from "./table.js";

const TONES = { confirmed: "lamp good", refused: "lamp bad", ignored: "lamp warn" };

const COLUMNS = [
  { title: "Time", width: 110, style: "mono dim", text: (r) => timeText(r.time) },
  { title: "Link", width: 70, share: 0.5, text: (r) => r.link },
  { title: "Master", width: 100, share: 0.5, style: "mono", text: (r) => r.master },
  { title: "Station", width: 70, share: 0.5, text: (r) => r.station },
  { title: "Type", width: 100, style: "mono", text: (r) => r.type },
  { title: "Address", width: 80, style: "right mono", text: (r) => r.ioa },
  { title: "Point", width: 170, share: 1.2, text: (r) => r.point },
  { title: "Value", width: 90, style: "right mono", text: (r) => valueText(r.value) },
  { title: "Qualifier", width: 80, style: "right mono dim", text: (r) => r.qualifier },
  { title: "Select", width: 66, text: (r) => (r.select ? "select" : "") },
  { title: "Result", width: 104, text: (r) => r.result, tone: (r) => TONES[r.result] },
  { title: "Reason", width: 150, share: 4, text: (r) => r.reason },
];

export function commands(view, refresh) {
  const { source } = controlsOf(view);
  const table = new Table(view.querySelector(".panel"), "Commands", COLUMNS);
  const log = new Log(view, table, refresh, {
    route: () => source.value,
    gap: (reason) => ({ reason }),
    whenEmpty: "No master has sent one yet.",
  });
  source.addEventListener("input", () => log.restart());
  return { keys: { p: "pause" }, update: () => log.update() };
}
