// A drawing that can be zoomed and panned by buttons, keys, wheel, drag and pinch.

import { button, html, svg } from "./dom.js";

const [MAX_SCALE, STEP, PAN_PIXELS] = [64, 1.5, 40];
const ARROWS = { ArrowLeft: [PAN_PIXELS, 0], ArrowRight: [-PAN_PIXELS, 0], ArrowUp: [0, PAN_PIXELS], ArrowDown: [0, -PAN_PIXELS] };

/**
 * Returns the drawing's `box`, its `controls`, and a function to `redraw` it.
 * `draw(width, place, scale)` returns the shapes. `place` maps a point to its zoomed position, so that dots and
 * text keep their size.
 */
export function zoomable(label, height, draw) {
  const box = html("div", { class: "zoom", tabindex: 0, role: "group", "aria-label": `${label}. Plus and minus zoom, and the arrows pan.` });
  const pointers = new Map();
  let [scale, left, top, frame] = [1, 0, 0, 0];
  box.style.height = `${height}px`;

  function paint() {
    const width = box.clientWidth;
    left = Math.min(0, Math.max(width * (1 - scale), left));
    top = Math.min(0, Math.max(height * (1 - scale), top));
    box.classList.toggle("zoomed", scale > 1);
    const place = ([x, y]) => [left + scale * x, top + scale * y];
    if (width) box.replaceChildren(svg("svg", { width, height, role: "img", "aria-label": label }, draw(width, place, scale)));
  }

  function redraw() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(paint);
  }

  function pan(across, down) {
    [left, top] = [left + across, top + down];
    redraw();
  }

  function zoom(factor, [x, y] = [box.clientWidth / 2, height / 2]) {
    const change = Math.min(MAX_SCALE, Math.max(1, scale * factor)) / scale;
    scale *= change;
    pan((x - left) * (1 - change), (y - top) * (1 - change));
  }

  function pointerPosition({ clientX, clientY }) {
    const { x, y } = box.getBoundingClientRect();
    return [clientX - x, clientY - y];
  }

  const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  box.addEventListener("pointerdown", (event) => event.button || pointers.set(event.pointerId, pointerPosition(event)));
  for (const type of ["pointerup", "pointercancel", "pointerleave"]) box.addEventListener(type, (event) => pointers.delete(event.pointerId));
  box.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), pointerPosition(event)];
    // Until it is a drag, it may be a click on a member.
    if (!before || (!box.hasPointerCapture(event.pointerId) && distance(before, now) < 4)) return;
    box.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, now);
    const other = [...pointers.values()].find((point) => point !== now);
    if (other) zoom(distance(now, other) / (distance(before, other) || 1), other);
    else pan(now[0] - before[0], now[1] - before[1]);
  });
  box.addEventListener("dragstart", (event) => event.preventDefault());
  box.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== box) return; // the page is being scrolled
    event.preventDefault();
    zoom(STEP ** Math.max(-1, Math.min(1, -event.deltaY / (event.deltaMode ? 3 : 50))), pointerPosition(event));
  }, { passive: false });
  box.addEventListener("keydown", (event) => {
    const factor = { "+": STEP, "=": STEP, "-": 1 / STEP, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (factor !== undefined) zoom(factor);
    else if (scale > 1 && ARROWS[event.key]) pan(...ARROWS[event.key]);
    else return;
    event.preventDefault();
  });
  new ResizeObserver(paint).observe(box);

  const controls = html("div", { class: "segments" },
    button("−", () => zoom(1 / STEP), { "aria-label": "Zoom out", "aria-keyshortcuts": "-" }),
    button("+", () => zoom(STEP), { "aria-label": "Zoom in", "aria-keyshortcuts": "+" }),
    button("Fit", () => zoom(0), { "aria-keyshortcuts": "0" }));
  return { box, controls, redraw };
}
