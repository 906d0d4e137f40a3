// The service's public API, and its live feed.

export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

const key = () => sessionStorage.getItem("key");
export const hasKeys = document.documentElement.dataset.keys === "set";
export const lacksKey = () => hasKeys && !key();

export function setKey(value) {
  sessionStorage.setItem("key", value);
  answers.clear();
}

async function send(path, options, headers = {}) {
  if (hasKeys) headers.Authorization = `Bearer ${key()}`;
  const response = await fetch(`v1/${path}`, { ...options, headers }).catch(() => {
    throw new Problem(0, "The service cannot be reached.");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Problem(response.status, body.detail ?? `The service answered ${response.status}.`);
}

export const get = async (path) => (await send(path)).json();
export const getFile = async (path, kind) =>
  (await send(path, {}, { Accept: kind === "csv" ? "text/csv" : "application/json" })).blob();
export const remove = (path) => send(path, { method: "DELETE" });

const sender = (method) => async (path, body) =>
  (await send(path, { method, body: body instanceof Blob ? body : JSON.stringify(body) })).json();
export const [post, replace, patch] = ["POST", "PUT", "PATCH"].map(sender);

const answers = new Map();
export const forgetAnswers = () => answers.clear();

/** For what is costly to ask: `load` runs again only once `version` has changed. */
export async function remembered(name, version, load = () => get(name)) {
  if (answers.get(name)?.version === version) return answers.get(name).answer;
  const answer = await load();
  if (answers.size > 100) answers.clear();
  answers.set(name, { version, answer });
  return answer;
}

export const mayWrite = async () => (await remembered("key", 0)).may_write;

/** The last `limit` points of a session's trace. */
export async function traceOf(session, limit) {
  if (session.damaged || !session.step) return [];
  return (await remembered(`sessions/${session.id}/trace?limit=${limit}`, session.step).catch(() => ({ trace: [] }))).trace;
}

let socket;

/** Connects, and again whenever the connection is lost. No event in between is missed. */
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
