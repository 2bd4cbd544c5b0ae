// The frame: which view shows, its refreshing, the daemon's state, the theme and the keys.

import { Lost, Refused, askForToken, get } from "./api.js";
import { commands } from "./commands.js";
import { element, setText, timeText } from "./dom.js";
import { faults } from "./faults.js";
import { overview } from "./overview.js";
import { points } from "./points.js";
import { traffic } from "./traffic.js";

const BEAT = 400;
const RETRY = 1000;
const STATUS_AGE = 1000;

const byId = (id) => document.getElementById(id);
const makers = { overview, points, traffic, commands, faults };
const names = Object.keys(makers);
const views = {};
let current, vocabulary, status, statusTime, lastHeard, wanted, wake;

// Views call this to be refreshed at once.
function refresh() {
  wanted = true;
  wake?.();
}

function route() {
  const [name, query] = location.hash.slice(1).split("?");
  current = names.includes(name) ? name : names[0];
  for (const each of names) {
    byId(`${each}-view`).hidden = each !== current;
    document.querySelector(`nav a[href="#${each}"]`).ariaCurrent = each === current ? "page" : null;
  }
  for (const [key, value] of new URLSearchParams(query)) {
    const control = byId(`${current}-view`).querySelector(`.toolbar [name="${CSS.escape(key)}"]`);
    if (!control) continue;
    control.value = value;
    control.dispatchEvent(new Event("input"));
  }
  if (vocabulary) enter();
  refresh();
}

function enter() {
  views[current] ??= makers[current](byId(`${current}-view`), refresh, vocabulary);
  const keys = Object.entries(views[current].keys);
  byId("keys").replaceChildren(...keys.flatMap(([key, does]) => [element("kbd", {}, key), ` ${does} `]));
  if (!document.activeElement.closest("nav, section:not([hidden])")) {
    byId(`${current}-view`).querySelector(".table").focus();
  }
}

function showState(word, tone, problem = "") {
  setText(byId("liveness"), word);
  byId("liveness").className = `lamp ${tone}`;
  setText(byId("banner"), problem);
  byId("banner").hidden = !problem;
  document.body.classList.toggle("lost", tone === "bad");
}

async function followStatus() {
  if (status && Date.now() - statusTime < STATUS_AGE && !wanted) return;
  status = await get("status");
  statusTime = Date.now();
  document.title = status.name === "outstation" ? status.name : `${status.name} · outstation`;
  setText(byId("name"), status.name);
  setText(byId("fault-count"), status.faults);
  byId("fault-count").hidden = !status.faults;
  byId("enter-token").hidden = status.changes !== "token";
  byId("read-only").hidden = status.changes !== "off";
}

async function update() {
  await followStatus();
  wanted = false;
  if (!vocabulary) {
    vocabulary = await get("vocabulary");
    enter();
  }
  await views[current].update(status);
  lastHeard = new Date().toISOString();
  const reasons = Object.entries(status.unready).map(([part, why]) => `${part}: ${why}`);
  if (reasons.length) showState("Not ready", "warn", `Not ready. ${reasons.join("; ")}`);
  else showState("Live", "good");
}

function showFailure(error) {
  status = null;
  wanted = false;
  if (error instanceof Refused) {
    byId("enter-token").hidden = error.status !== 401;
    showState("Refused", "bad", error.message);
  } else if (error instanceof Lost) {
    const age = lastHeard ? ` What you see is from ${timeText(lastHeard).slice(0, -4)}.` : "";
    showState("Lost", "bad", `${error.message}${age} Trying again.`);
  } else {
    showState("Failed", "bad", `The page has failed: ${error.message}. Reload it.`);
    reportError(error);
  }
}

// One request at a time, and none from a tab that nobody sees.
async function keepUpdating() {
  for (;;) {
    if (document.hidden) wanted = false;
    else await update().catch(showFailure);
    if (wanted) continue;
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, status ? BEAT : RETRY);
    });
  }
}

function key(event) {
  if (event.ctrlKey || event.altKey || event.metaKey || event.target.closest("dialog")) return;
  const view = byId(`${current}-view`);
  const typing = event.target.matches("input:not([type=checkbox]), select");
  const inSearch = event.target.type === "search";
  if (event.key === "Escape" && !(inSearch && event.target.value)) view.querySelector(".table").focus();
  else if (inSearch && ["ArrowDown", "Enter"].includes(event.key)) view.querySelector(".table").focus();
  else if (typing) return;
  else if (event.key === "/") view.querySelector("input").select();
  else if (event.key === "p") view.querySelector("[name=pause]")?.click();
  else if (/^[1-5]$/.test(event.key)) location.hash = names[event.key - 1];
  else return;
  event.preventDefault();
}

function showTheme(theme) {
  document.documentElement.dataset.theme = theme;
  byId("theme").textContent = `Theme: ${theme}`;
  byId("theme").onclick = () => {
    const next = { auto: "dark", dark: "light" }[theme] ?? "auto";
    localStorage.setItem("theme", next);
    showTheme(next);
  };
}

showTheme(localStorage.getItem("theme") ?? "auto");
byId("enter-token").onclick = () => askForToken().then(refresh);
addEventListener("hashchange", route);
addEventListener("keydown", key);
document.addEventListener("visibilitychange", refresh);
route();
keepUpdating();
