// Connections, links and stations.

import { controlsOf, count, counted, setText } from "./dom.js";
import { fill } from "./listing.js";
import { Table } from "./table.js";

const PROTOCOLS = { iec104: "IEC 104", iec101: "IEC 101", dnp3: "DNP3" };

const name = (title, key) => ({ title, width: 180, text: (item) => item[key] });
const figure = (title, key, tone = "") => ({
  title,
  width: 100,
  style: "right",
  text: (item) => count(item[key]),
  tone: (item) => (item[key] ? tone : "dim"),
});

const CONNECTIONS = [
  name("Link", "link"),
  { title: "Master", width: 260, style: "mono", text: (c) => c.peer },
  { title: "Group", width: 110, text: (c) => c.group },
  {
    title: "State",
    width: 150,
    share: 1,
    text: (c) => (c.started ? "started" : "stopped"),
    tone: (c) => (c.started ? "lamp good" : "lamp dim"),
  },
  {
    title: "Window",
    width: 100,
    style: "right",
    text: (c) => c.window && `${c.unacknowledged} of ${c.window}`,
    tone: (c) => c.window && c.unacknowledged >= c.window && "warn",
  },
  figure("Queued", "queued"),
];

const LINKS = [
  name("Link", "name"),
  { title: "Address", width: 260, style: "mono", text: (l) => l.addresses.join(", ") },
  { title: "Protocol", width: 110, text: (l) => PROTOCOLS[l.protocol] },
  {
    title: "State",
    width: 150,
    share: 1,
    text: (l) => l.trouble ?? (l.started ? `${l.started} started` : "no master started"),
    tone: (l) => (l.trouble ? "lamp bad" : l.started ? "lamp good" : "lamp dim"),
  },
  figure("Frames in", "frames_received"),
  figure("Frames out", "frames_sent"),
  figure("Errors", "frame_errors", "bad"),
  figure("Dropped", "dropped", "bad"),
  figure("Queued", "queued"),
];

const STATIONS = [
  name("Station", "name"),
  { title: "Links", width: 370, text: (s) => s.links.join(", ") },
  {
    title: "State",
    width: 150,
    share: 1,
    text: (s) => (s.ready ? "ready" : "waiting for process"),
    tone: (s) => (s.ready ? "lamp good" : "lamp warn"),
  },
  { title: "Common address", width: 140, style: "right", text: (s) => s.common_address },
  figure("Points", "points"),
  figure("Not good", "flagged", "warn"),
];

export function overview(view, refresh) {
  const { q } = controlsOf(view);
  const part = (route, label, columns, whenEmpty, target) => {
    const panel = view.querySelector(`.${route}`);
    const table = new Table(panel, label, columns);
    table.addEventListener("need", refresh);
    table.addEventListener("open", () => (location.hash = target(table.chosen)));
    q.addEventListener("input", () => table.rewind());
    return async () => {
      const total = await fill(table, route, { q: q.value }, q.value ? "Nothing matches." : whenEmpty);
      setText(panel.querySelector("h2 span"), count(total));
      panel.style.setProperty("--rows", Math.max(total, 2));
    };
  };
  const trafficOf = (link) => `traffic?${new URLSearchParams({ link })}`;
  const pointsOf = ({ name }) => `points?${new URLSearchParams({ station: name })}`;
  const parts = [
    part("connections", "Connections", CONNECTIONS, "No master is connected.", (c) => trafficOf(c.link)),
    part("links", "Links", LINKS, "There are no links.", (link) => trafficOf(link.name)),
    part("stations", "Stations", STATIONS, "There are no stations.", pointsOf),
  ];
  q.addEventListener("input", refresh);

  return {
    keys: { Enter: "its traffic or points" },
    async update({ points, mqtt, version }) {
      const broker = mqtt.connected ? `broker ${mqtt.broker}` : "no broker";
      setText(view.querySelector(".summary"), `${counted(points, "point")} · ${broker} · version ${version}`);
      await Promise.all(parts.map((update) => update()));
    },
  };
}
