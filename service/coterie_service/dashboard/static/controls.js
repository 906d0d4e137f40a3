// The parts of forms, and forms in a dialog.

import { button, end, html, muted, problem, put } from "./dom.js";

export const labelled = (label, hint, control) => html("label", {}, label, control, hint && html("small", {}, hint));
export const field = (name, label, hint, placeholder, more = {}) =>
  labelled(label, hint, html("input", { name, placeholder, autocomplete: "off", spellcheck: "false", ...more }));

/** An option is a value, or a value and its text. */
export function choice(name, label, hint, options) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option || "from the data"]));
  return labelled(label, hint, html("select", { name }, pairs.map(([value, text]) => html("option", { value }, text))));
}

export const tick = (name, label, more = {}) =>
  html("label", { class: "row" }, html("input", { type: "checkbox", name, value: "true", ...more }), label);
export const fields = (...children) => html("div", { class: "fields" }, children);

export const filled = (form) => [...new FormData(form)]
  .filter(([, value]) => typeof value === "string" && value.trim())
  .map(([name, value]) => [name, value.trim()]);

export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(event);
  });
  return form;
}

export const READ_ONLY = "This key can only read. Verdicts, silences and changes need a write key.";
export const readOnlyNotice = () =>
  muted(READ_ONLY, " ", button("Use another key", () => dispatchEvent(new Event("keywanted")), { class: "plain" }));

/** Has the page load afresh, after something was written. */
export const changed = () => dispatchEvent(new Event("changed"));

/** It stands outside the page, so live updates leave it alone. */
export function openDialog(title, ...children) {
  const dialog = html("dialog", { class: "card", "aria-label": title, onclose: () => dialog.remove() }, html("h2", {}, title), children);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Stays open, with the fault, if `act` fails. */
export function askInDialog({ title, action, act, dangerous = false }, ...children) {
  const [fault, submit] = [html("div"), html("button", { class: dangerous ? "danger" : "primary" }, action)];
  const form = html("form", { class: "stack" }, children, fault, end(button("Cancel", () => dialog.close(), { autofocus: dangerous }), submit));
  const dialog = openDialog(title, onSubmit(form, async () => {
    submit.disabled = true;
    try {
      await act(form);
      dialog.close();
      changed();
    } catch (error) {
      put(fault, problem(error.message));
    }
    submit.disabled = false;
  }));
  return form;
}
