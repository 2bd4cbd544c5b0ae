// Requests to the daemon, and the token that they may need.

import { element, say } from "./dom.js";

const PATIENCE = 5000;

// The daemon has answered, and said no. Any other error means that it is not there.
export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export class Lost extends Error {}

export const isUnknownName = (error) => error instanceof Refused && error.status === 404;

async function request(route, parameters, options) {
  const given = Object.entries(parameters).filter(([, value]) => (value ?? "") !== "");
  const token = sessionStorage.getItem("token");
  // A header holds octets, not characters.
  const octets = String.fromCharCode(...new TextEncoder().encode(token));
  let response, body;
  try {
    response = await fetch(`api/${route}?${new URLSearchParams(given)}`, {
      ...options,
      headers: token ? { Authorization: `Bearer ${octets}` } : {},
      signal: AbortSignal.timeout(PATIENCE),
    });
    body = await response.json();
  } catch {
    throw new Lost("The daemon does not answer.");
  }
  if (!response.ok) throw new Refused(response.status, body.error);
  return body;
}

export const get = (route, parameters = {}) => request(route, parameters);

// Resolves to whether the change was made, and tells the user either way.
export async function change(route, station, body, success) {
  try {
    await request(route, { station }, { method: "POST", body: JSON.stringify(body) });
  } catch (error) {
    const wantsToken = error.status === 401;
    if (!wantsToken || sessionStorage.getItem("token")) say(error.message, "bad");
    return wantsToken && (await askForToken()) && change(route, station, body, success);
  }
  say(success);
  return true;
}

export function askForToken() {
  const dialog = document.getElementById("token-dialog");
  const input = dialog.querySelector("input");
  dialog.returnValue = input.value = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem("token", input.value);
      resolve(given);
    };
  });
}

// Offers the names of stations or links as one types: there may be thousands.
export function suggestNames(input, route) {
  const list = element("datalist", { id: `${input.closest("section").id}-${route}` });
  input.closest("section").append(list);
  input.setAttribute("list", list.id);
  const fill = async () => {
    const answer = await get(route, { q: input.value, limit: 50 }).catch(() => ({ items: [] }));
    list.replaceChildren(...answer.items.map(({ name }) => element("option", { value: name })));
  };
  input.addEventListener("focus", fill);
  input.addEventListener("input", fill);
}
