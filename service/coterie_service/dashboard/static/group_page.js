// The page of a near miss or a standing group.

import { cached, get } from "./api.js";
import { graphmlAt, rowsAt } from "./files.js";
import { showGroup } from "./group.js";

const view = (path, data) =>
  showGroup(data, { sessionLink: `#/sessions/${data.group.session}`, rows: rowsAt(path), graphml: graphmlAt(path) });

/** Loads a ranked group's page. Returns its view, followed by that view's arguments. */
export async function groupPage(name, sessionId) {
  const { id: session, step } = await get(`sessions/${encodeURIComponent(sessionId)}`);
  const path = `sessions/${session}/groups/${name}`;
  const group = await cached(path, step);
  const diagram = await cached(`${path}/diagram`, JSON.stringify(group.evidence.bursts));
  return [view, path, { group: { ...group, session }, diagram }];
}
