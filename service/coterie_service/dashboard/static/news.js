// A short message in the corner.

import { html } from "./dom.js";

const news = document.querySelector("#news");
let timer;

export const clearNews = () => news.replaceChildren();

export function announce(element) {
  news.replaceChildren(element);
  clearTimeout(timer);
  timer = setTimeout(clearNews, 6000);
}

export const tell = (text) => announce(html("p", { class: "card" }, text));
export const complain = ({ message }) => announce(html("p", { class: "card error" }, message));
