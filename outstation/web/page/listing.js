// Fills a table from a route that is paged.

import { get, isUnknownName } from "./api.js";

// Resolves to the number of rows. A name that the daemon does not know is no failure: it shows.
export async function fill(table, route, parameters, whenEmpty) {
  const range = table.range;
  try {
    table.show({ ...(await get(route, { ...parameters, ...range })), ...range }, whenEmpty);
  } catch (error) {
    if (!isUnknownName(error)) throw error;
    table.show({ total: 0, items: [] }, error.message);
  }
  return table.total;
}
