// The client of the service's public API and of its live feed. Paths are relative to /v1/.

/** A failed request. Its status is 0 if the service could not be reached. */
export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

const key = () => sessionStorage.getItem("key");
export const hasKeys = document.documentElement.dataset.keys === "set";
/** Returns whether the service needs a key that this tab does not have yet. */
export const lacksKey = () => hasKeys && !key();

/** Keeps a key for this tab, and forgets what was loaded with the one before. */
export function setKey(value) {
  sessionStorage.setItem("key", value);
  answers.clear();
}

/** Sends a request with the key. Returns the response, or throws a `Problem`. */
async function send(path, options, headers = {}) {
  if (hasKeys) headers.Authorization = `Bearer ${key()}`;
  const response = await fetch(`v1/${path}`, { ...options, headers }).catch(() => {
    throw new Problem(0, "The service cannot be reached.");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Problem(response.status, body.detail ?? `The service answered ${response.status}.`);
}

/** Returns the JSON at a path. */
export const get = async (path) => (await send(path)).json();
/** Returns what is at a path as a Blob, in CSV if `kind` is "csv" and else in JSON. */
export const getFile = async (path, kind) =>
  (await send(path, {}, { Accept: kind === "csv" ? "text/csv" : "application/json" })).blob();
/** Deletes what is at a path. */
export const remove = (path) => send(path, { method: "DELETE" });

const sender = (method) => async (path, body) =>
  (await send(path, { method, body: body instanceof Blob ? body : JSON.stringify(body) })).json();
/** These send a file as it is and any other body as JSON, and return the reply's JSON. */
export const [post, replace, patch] = ["POST", "PUT", "PATCH"].map(sender);

const answers = new Map();
/** Forgets all that `cached` has kept. */
export const clearCache = () => answers.clear();

/** Returns the result of `load`, and reuses it until `version` changes. `load` defaults to a GET of the path `name`. */
export async function cached(name, version, load = () => get(name)) {
  if (answers.get(name)?.version === version) return answers.get(name).answer;
  const answer = await load();
  if (answers.size > 100) answers.clear();
  answers.set(name, { version, answer });
  return answer;
}

/** Returns whether this tab's key may write. */
export const mayWrite = async () => (await cached("key", 0)).may_write;

/** Returns the last `limit` points of a session's trace, or none if they cannot be loaded. */
export async function traceOf(session, limit) {
  if (session.damaged || !session.step) return [];
  return (await cached(`sessions/${session.id}/trace?limit=${limit}`, session.step).catch(() => ({ trace: [] }))).trace;
}

let socket;

/** Follows the event feed, and reconnects with a growing pause. It resumes after the last event that it got. */
export function follow(onEvent, onConnection, after = null, pause = 500) {
  if (socket) {
    socket.onclose = null;
    socket.close();
  }
  const url = new URL(`v1/events${after === null ? "" : `?after=${after}`}`, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const own = (socket = new WebSocket(url));
  own.onopen = () => {
    if (hasKeys) own.send(JSON.stringify({ token: key() }));
    pause = 500;
    onConnection(true);
  };
  own.onmessage = ({ data }) => {
    const event = JSON.parse(data);
    after = event.cursor;
    onEvent(event);
  };
  own.onclose = ({ code }) => {
    onConnection(false);
    const again = () => socket === own && follow(onEvent, onConnection, after, Math.min(2 * pause, 5000));
    if (code !== 1008) setTimeout(again, pause); // 1008 is a wrong key, which the page asks about
  };
}
