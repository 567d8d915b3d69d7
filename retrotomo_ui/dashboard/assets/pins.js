// Results that a visitor keeps for comparison. They live in this browser, and outlast a reload.

import { address } from "./address.js";
import { button, element } from "./shared.js";

/** @typedef {{query: import("./address.js").Query, settings: Record<string, string>}} Pinnable */
/** @typedef {Pinnable & {results: Record<string, string>}} Pin */

const KEY = "retrotomo-pins";
const VERSION = 1;
const MOST_PINS = 12;

/** @returns {Pin[]} */
function saved() {
  try {
    const { version, pins } = JSON.parse(localStorage.getItem(KEY) ?? "{}");
    return version === VERSION ? pins : [];
  } catch {
    return []; // storage is turned off
  }
}

/**
 * The settings that tell the pins apart. A setting that some pins lack counts only among the others.
 * @param {Pin[]} pins
 */
function differing(pins) {
  const names = new Set(pins.flatMap(({ settings }) => Object.keys(settings)));
  return [...names].filter((name) => new Set(pins.flatMap(({ settings }) => settings[name] ?? [])).size > 1);
}

export class Pins {
  constructor() {
    this.button = button("Pin this result", null, () => this.#pin());
    Object.assign(this.button, { className: "rt-button", title: "Keep it, to compare what-ifs.", hidden: true });
    this.node = element("div", { className: "rt-pins", hidden: true });
    /** @type {Pin | null} */
    this.offered = null;
    this.pins = saved();
    this.#draw();
  }

  /**
   * @param {Pinnable | null} pinnable
   * @param {import("./page.js").Card[]} cards
   */
  offer(pinnable, cards) {
    const results = Object.fromEntries(cards.map(({ title, value }) => [title, value]));
    this.offered = pinnable && { ...pinnable, results };
    this.button.hidden = this.node.hidden = !pinnable;
  }

  #pin() {
    const { offered } = this;
    if (!offered) return;
    const others = this.pins.filter(({ settings }) => JSON.stringify(settings) !== JSON.stringify(offered.settings));
    this.#keep([...others, offered].slice(-MOST_PINS));
  }

  /** @param {Pin[]} pins */
  #keep(pins) {
    this.pins = pins;
    this.#draw();
    try {
      localStorage.setItem(KEY, JSON.stringify({ version: VERSION, pins }));
    } catch {
      this.node.append(element("p", { className: "rt-detail" }, "This browser will not keep them after a reload."));
    }
  }

  #draw() {
    const names = differing(this.pins);
    const rows = this.pins.map(({ query, settings, results }, index) => {
      const words = names.filter((name) => name in settings).map((name) => `${name}: ${settings[name]}`);
      const link = element("a", { href: `?${new URLSearchParams(query)}`, title: "Open this scenario" });
      link.append(words.join("; ") || `Pin ${index + 1}`);
      link.onclick = (event) => {
        if (event.ctrlKey || event.metaKey || event.shiftKey) return;
        event.preventDefault();
        address.open(query);
      };
      return element(
        "tr",
        {},
        element("td", {}, link),
        ...Object.values(results).map((value) => element("td", {}, value)),
      );
    });
    if (!rows.length) return this.node.replaceChildren();
    const titles = ["Pinned", ...Object.keys(this.pins[0].results)];
    const head = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
    const clear = button("Clear pins", null, () => this.#keep([]));
    clear.className = "rt-button";
    this.node.replaceChildren(element("table", {}, head, ...rows), clear);
  }
}
