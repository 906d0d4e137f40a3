// What a session's page says about the file that was run through it.

import { card, end, html, id, muted, row } from "./dom.js";
import { clockTime, count } from "./words.js";

/** Returns the session as pages show it. One whose file has been read to its end is finished, and no longer live. */
export const asShown = (session) => (session.upload?.finished ? { ...session, state: "finished", warmup: null } : session);

/** Returns the card that says that the file is finished, and offers to run it again. */
export function uploadCard({ id: name, upload, warmup }, firing, writable) {
  return card(null,
    row(
      html("p", {}, id(upload.file), ` was read to its end at ${clockTime(upload.time)}. `,
        upload.finished ? "The results are final." : "Other input has come since."),
      writable && end(html("a", { href: `#/new?again=${name}` }, "Run again with other settings →"))),
    upload.finished && warmup && muted(`The file ended during the warm-up, which still needed ${warmup.waiting_for}. Try a shorter bucket or warm-up.`),
    upload.finished && firing > 0 && muted(`The file ended with ${count(firing, "alarm")} under way. Such an alarm shows as firing until you resolve it.`));
}
