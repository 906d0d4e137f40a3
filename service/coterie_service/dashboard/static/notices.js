// Short notices in the corner of the page. One is shown at a time.

import { html } from "./dom.js";

const news = document.querySelector("#news");
let timer;

/** Removes the present notice. */
export const clearNotice = () => news.replaceChildren();

/** Shows an element as the notice for six seconds. */
export function announce(element) {
  news.replaceChildren(element);
  clearTimeout(timer);
  timer = setTimeout(clearNotice, 6000);
}

/** Shows a text as the notice. */
export const showNotice = (text) => announce(html("p", { class: "card" }, text));
/** Shows an error's message as the notice. */
export const showFailure = ({ message }) => announce(html("p", { class: "card error" }, message));
