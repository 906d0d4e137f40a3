// Form controls, and forms in a dialog.

import { button, end, html, muted, problem, put } from "./dom.js";

/** Returns a control with its label and an optional hint. */
export const labelled = (label, hint, control) => html("label", {}, label, control, hint && html("small", {}, hint));
/** Returns a labelled text input. `more` has further attributes. */
export const field = (name, label, hint, placeholder, more = {}) =>
  labelled(label, hint, html("input", { name, placeholder, autocomplete: "off", spellcheck: "false", ...more }));

/** Returns a labelled select. Each option is a value, or a pair of a value and its text. */
export function choice(name, label, hint, options) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option || "from the data"]));
  return labelled(label, hint, html("select", { name }, pairs.map(([value, text]) => html("option", { value }, text))));
}

/** Returns a labelled checkbox. */
export const tick = (name, label, more = {}) =>
  html("label", { class: "row" }, html("input", { type: "checkbox", name, value: "true", ...more }), label);
/** Lays out controls in a grid. */
export const fields = (...children) => html("div", { class: "fields" }, children);

/** Returns the name and the trimmed value of each control that is not empty. */
export const filled = (form) => [...new FormData(form)]
  .filter(([, value]) => typeof value === "string" && value.trim())
  .map(([name, value]) => [name, value.trim()]);

/** Has `handle` take the place of a form's submission, and returns the form. */
export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(event);
  });
  return form;
}

export const READ_ONLY = "This key can only read. Verdicts, silences and changes need a write key.";
/** Returns the notice for a read key, with a button that asks for another key. */
export const readOnlyNotice = () =>
  muted(READ_ONLY, " ", button("Use another key", () => dispatchEvent(new Event("keywanted")), { class: "plain" }));

/** Has the page load its data again, after something was written. */
export const changed = () => dispatchEvent(new Event("changed"));

/** Opens a modal dialog and returns it. It stands outside the page, so live updates leave it alone. */
export function openDialog(title, ...children) {
  const dialog = html("dialog", { class: "card", "aria-label": title, onclose: () => dialog.remove() }, html("h2", {}, title), children);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Opens a form in a dialog and returns the form. If `act` fails on submission, the dialog stays open and shows why. */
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
