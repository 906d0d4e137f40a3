// The entry point of an HTML report. It shows the dashboard's pages of a session and its groups, from data in the file.

import { showGroup } from "./group.js";
import { parseExactly } from "./json.js";
import { duringLife } from "./life.js";
import { rowsInMemory } from "./rows.js";
import { showSession } from "./session.js";

const data = parseExactly(document.querySelector("#data").textContent);

function render() {
  const found = [...data.alarms, ...data.described].find(({ id }) => location.hash.endsWith(`/${id}`));
  if (!found) return showSession(data);
  const [group, { diagram, rows, graphml }] = [{ ...found, session: data.session.id }, data.details[found.id]];
  showGroup({ group, diagram, picture: data.pictures[group.id], trace: duringLife(data.trace, group) },
    { sessionLink: "#/", rows: rowsInMemory(rows), graphml: graphml && (() => graphml) });
}

addEventListener("hashchange", () => {
  render();
  scrollTo(0, 0);
});
render();
