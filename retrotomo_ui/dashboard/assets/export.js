// An exported page. Each stop of its slider holds what the live page would be sent, compressed.

import { Page } from "./page.js";
import { element } from "./shared.js";

/** @typedef {import("./page.js").Content & {equations: {math: string, words: string}[]}} Stop */

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {{first: string, labels: string[], stops: string[]}} */
const { first, labels, stops } = JSON.parse(part("stops").textContent);
const slider = /** @type {HTMLInputElement} */ (part("slider"));
const page = new Page();

/** @param {string} text */
function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

/** @param {boolean} hurried */
async function show(hurried) {
  const index = slider.valueAsNumber;
  part("stop").textContent = slider.ariaValueText = labels[index];
  /** @type {Stop} */
  const stop = JSON.parse(await unpacked(stops[index]));
  if (index !== slider.valueAsNumber) return; // it has moved on
  page.draw(stop, hurried);
  const equations = stop.equations.map(({ math, words }) =>
    element("div", {}, element("div", { innerHTML: math }), element("p", { className: "rt-detail" }, words)),
  );
  part("equations").replaceChildren(...equations);
}

document.head.append(element("script", { id: "retrotomo-plotly" }, await unpacked(part("packed-plotly").textContent)));
await document.fonts.ready; // Plotly measures its labels only once
part("waiting").replaceWith(page.node);
page.stage.before(part("varied"));
Object.assign(slider, { max: labels.length - 1, value: labels.indexOf(first), oninput: () => show(true) });
show(false);
