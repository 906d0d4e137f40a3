// The service's public API, and its live feed.

export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

const key = () => sessionStorage.getItem("key");
export const setKey = (value) => sessionStorage.setItem("key", value);
const hasKeys = document.documentElement.dataset.keys === "set";
export const lacksKey = () => hasKeys && !key();

async function request(path, options) {
  const headers = hasKeys ? { Authorization: `Bearer ${key()}` } : {};
  const response = await fetch(`v1/${path}`, { ...options, headers }).catch(() => {
    throw new Problem(0, "The service cannot be reached.");
  });
  const body = await response.json().catch(() => ({}));
  if (!response.ok) throw new Problem(response.status, body.detail ?? `The service answered ${response.status}.`);
  return body;
}

export const get = (path) => request(path, {});
export const remove = (path) => request(path, { method: "DELETE" });
export const post = (path, body) =>
  request(path, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) });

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
