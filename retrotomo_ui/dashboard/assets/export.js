// An exported file: a page with one slider, a lesson with several such figures, or the tour.
// Each stop of a slider holds what the live page would be sent, compressed.

import { address } from "./address.js";
import { Page } from "./page.js";
import { element } from "./shared.js";

/** @typedef {import("./page.js").Content & {equations: {math: string, words: string}[]}} Stop */

/**
 * @param {ParentNode} parent
 * @param {string} selector
 */
const part = (parent, selector) => /** @type {HTMLElement} */ (parent.querySelector(selector));

/** @param {string} text */
function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

/**
 * @param {HTMLElement} section
 * @param {Page} page
 * @param {Stop} stop
 * @param {boolean} hurried
 */
function draw(section, page, stop, hurried) {
  page.draw(stop, hurried);
  const equations = stop.equations.map(({ math, words }) =>
    element("div", {}, element("div", { innerHTML: math }), element("p", { className: "rt-detail" }, words)),
  );
  part(section, ".rt-equations").replaceChildren(...equations);
}

/**
 * It is drawn only near the window, because a browser allows few 3D figures at once.
 * @param {HTMLElement} section
 */
function figure(section) {
  /** @type {{first: string, labels: string[], stops: string[]}} */
  const { first, labels, stops } = JSON.parse(part(section, "script").textContent);
  const [varied, holder] = [part(section, ".rt-varied"), part(section, ".rt-holder")];
  const slider = /** @type {HTMLInputElement} */ (part(varied, "input"));
  /** @type {Page | null} */
  let page = null;

  /** @param {boolean} hurried */
  async function show(hurried) {
    const index = slider.valueAsNumber;
    part(varied, "output").textContent = slider.ariaValueText = labels[index];
    const stop = JSON.parse(await unpacked(stops[index]));
    if (page && index === slider.valueAsNumber) draw(section, page, stop, hurried);
    holder.style.minHeight = "";
  }

  /** @param {IntersectionObserverEntry[]} entries */
  function approached(entries) {
    const isNear = entries[entries.length - 1].isIntersecting;
    if (isNear === !!page) return;
    holder.style.minHeight = `${holder.offsetHeight}px`;
    page = isNear ? new Page() : null;
    holder.replaceChildren(page?.node ?? varied);
    page?.stage.before(varied);
    if (page) show(false);
  }

  Object.assign(slider, { max: labels.length - 1, value: labels.indexOf(first), oninput: () => show(true) });
  new IntersectionObserver(approached, { rootMargin: "50% 0px" }).observe(section);
}

/**
 * The file answers each address, in place of the server.
 * @param {HTMLElement} section
 */
async function tour(section) {
  /** @type {{query: Record<string, string>, controls: Record<string, string>, stops: Record<string, string>}} */
  const { query, controls, stops } = JSON.parse(part(section, "script").textContent);
  const page = new Page();
  /** @param {Record<string, string>} asked */
  const stopAt = async (asked) => JSON.parse(await unpacked(stops[`${asked.step} ${asked[controls[asked.step]]}`]));
  address.quick = true;
  address.source = (_, asked) => stopAt(asked);
  address.draw = (content) => draw(section, page, /** @type {Stop} */ (content), true);
  address.report = (rest) => address.hear({ page: "learn", query: rest.query, search: "", answered: rest.serial });
  address.report({ serial: 0, query });
  part(section, ".rt-holder").replaceChildren(page.node);
  draw(section, page, await stopAt(query), false);
}

const plotly = await unpacked(part(document, "#packed-plotly").textContent);
document.head.append(element("script", { id: "retrotomo-plotly" }, plotly));
await document.fonts.ready; // Plotly measures its labels only once
part(document, "#waiting").remove();
for (const section of document.querySelectorAll("section")) (section.id === "tour" ? tour : figure)(section);
