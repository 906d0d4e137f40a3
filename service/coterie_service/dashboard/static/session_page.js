// The page of one session, with the controls that change it.

import { get, mayWrite, cached, traceOf } from "./api.js";
import { changed, onSubmit, readOnlyNotice } from "./controls.js";
import { button, html, row } from "./dom.js";
import { memberHref } from "./links.js";
import { askToDelete, askToRetune } from "./manage.js";
import { showFailure } from "./notices.js";
import { part } from "./page.js";
import { showSession } from "./session.js";
import { silencesCard } from "./silences.js";
import { asShown, uploadCard } from "./upload.js";
import { whatIfCard } from "./what_if.js";
import { count } from "./words.js";

const [FIRST_GROUPS, MOST_GROUPS] = [15, 1000];
const groupsShown = new Map(); // by session, where the reader has asked for more

/** Returns the form that opens a member's page by its id. */
function memberFinder(session) {
  const input = html("input", { type: "search", required: true, placeholder: "Find a member by id", "aria-label": "Find a member", "aria-keyshortcuts": "/" });
  return onSubmit(html("form", { class: "inline finder" }, input), () => (location.hash = memberHref(session, input.value)));
}

/** Shows the session. Its controls are disabled unless the key may write. */
function view(data, totals, silences, writable) {
  const { session, groups } = data;
  showSession({ ...data, session: asShown(session), totals }, {
    moreGroups: groups?.length < Math.min(totals.groups, MOST_GROUPS) && button("Show more", () => {
      groupsShown.set(session.id, Math.min(MOST_GROUPS, 4 * groups.length));
      changed();
    }, { class: "plain" }),
    tools: [
      !session.damaged && memberFinder(session.id),
      !session.damaged && button("Retune…", () => askToRetune(session.id).catch(showFailure), { disabled: !writable }),
      button("Delete…", () => askToDelete(session.id), { disabled: !writable }),
    ],
    notice: [
      !writable && part("read only", null, readOnlyNotice),
      session.upload && part("upload", [session.id, session.upload, session.warmup, totals.firing, writable], () => uploadCard(session, totals.firing, writable)),
    ],
    allAlarms: row(
      html("a", { href: `#/cases?session=${session.id}` }, `${count(totals.open, "open case")} →`),
      html("a", { href: `#/alarms?session=${session.id}` }, "Search all →")),
    panels: !session.damaged && [whatIfCard(session, writable), silencesCard(session.id, silences, writable)],
  });
}

/** Loads a session's page. Returns its view, followed by that view's arguments. */
export async function sessionPage(name) {
  const session = await get(`sessions/${name}`);
  const [trace, { alarms, total }, { groups, total: ranked }, { silences }, writable, open, firing] = await Promise.all([
    traceOf(session, 20_000),
    get(`alarms?order=newest&limit=200&session=${name}`),
    session.damaged ? {} : cached(`sessions/${name}/groups?limit=${groupsShown.get(name) ?? FIRST_GROUPS}`, session.step),
    session.damaged ? {} : get(`sessions/${name}/silences`),
    mayWrite(),
    get(`cases?state=open&limit=1&session=${name}`),
    session.upload && get(`alarms?state=firing&limit=1&session=${name}`),
  ]);
  const totals = { alarms: total, open: open.total, firing: firing?.total, groups: ranked };
  return [view, { session, trace, alarms, groups, notes: session.upload?.notes ?? [] }, totals, silences, writable];
}
