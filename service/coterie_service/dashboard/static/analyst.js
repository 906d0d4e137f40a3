// The name with which an analyst signs verdicts, comments and changes where the service has no keys.

import { hasKeys } from "./api.js";
import { html } from "./dom.js";

/** Returns the name to send as `by`, if there is one. With keys, the service records the key's name. */
export const analystName = () => (!hasKeys && localStorage.getItem("analyst")) || undefined;

/** Returns the field for that name, or false if the service has keys. */
export const nameField = () => !hasKeys && html("input", {
  class: "signature", "aria-label": "Your name", placeholder: "Your name", maxlength: 100, value: analystName(),
  oninput: ({ target }) => localStorage.setItem("analyst", target.value.trim()),
});
