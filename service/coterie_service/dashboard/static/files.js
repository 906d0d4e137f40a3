// What a page loads only when the reader asks for it: original rows, and GraphML.

import { getFile } from "./api.js";
import { parseExactly } from "./json.js";
import { showFailure } from "./notices.js";

/** Returns a source for `rowsCard` that loads the rows at a path. `query` has any further parameters. */
export const rowsAt = (path, query = {}) => ({
  load: async (limit) => parseExactly(await (await getFile(`${path}/rows?${new URLSearchParams({ ...query, limit })}`)).text()),
  file: (kind) => getFile(`${path}/rows?${new URLSearchParams(query)}`, kind),
});

/** Returns a function that loads the GraphML of the alarm, the group or the case at a path. */
export const graphmlAt = (path) => () => getFile(`${path}/graphml`).catch(showFailure);
