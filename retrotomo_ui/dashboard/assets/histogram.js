// A histogram round the equator, whose bars are set by pointer or key, or counted from pasted phases.

import { button, element, write } from "./shared.js";

const TAU = 2 * Math.PI;
const HUB = 0.22; // the radius at which a bar starts, so that an empty one can still be seen
const HEADROOM = 1.25; // of the rim over the tallest bar that came from elsewhere
const LEVELS = 100; // of a dragged bar
const KEY_STEP = 0.05; // of the way to the rim
const SECTOR_CHOICES = [2, 4, 8, 12, 16, 24, 32, 48, 64];
const MOST_PHASES = 1e6;
const LONGEST_PASTE = 40 * MOST_PHASES; // characters; no number needs more
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function svg(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, `${value}`);
  return node;
}

/**
 * @param {number} index
 * @param {number} sectors
 * @param {number} share of the way from the hub to the rim
 */
function wedge(index, sectors, share) {
  const outer = HUB + (1 - HUB) * share;
  /** @type {(radius: number, edge: number) => string} */
  const at = (radius, edge) =>
    `${radius * Math.cos((TAU * edge) / sectors)} ${-radius * Math.sin((TAU * edge) / sectors)}`;
  const [first, last] = [index, index + 1];
  return `M${at(outer, first)}A${outer} ${outer} 0 0 0 ${at(outer, last)}L${at(HUB, last)}A${HUB} ${HUB} 0 0 1 ${at(HUB, first)}Z`;
}

/** @type {(turns: number, sectors: number) => number} */
const sectorOf = (turns, sectors) => Math.min(Math.floor((turns - Math.floor(turns)) * sectors), sectors - 1);

/**
 * The phases in a text, as turns, or else what is wrong with it.
 * @param {string} text
 * @param {number} perTurn
 * @returns {number[] | string}
 */
function turnsIn(text, perTurn) {
  const tooMany = "That is over a million phases, the limit. Paste a sample of them.";
  if (text.length > LONGEST_PASTE) return tooMany;
  const words = text.replaceAll("−", "-").match(/[^\s,;[\]()]+/g) ?? [];
  if (words.length > MOST_PHASES) return tooMany;
  if (!words.length) return "There are no phases here. Paste numbers, with spaces or lines between them.";
  const bad = words.find((word) => !NUMBER.test(word) || !Number.isFinite(+word));
  if (bad) return `“${bad.slice(0, 20)}” is not a number. Paste the phases alone, with no heading.`;
  const lines = text.trim().split(/\s*\n\s*/, 3);
  if (lines.length > 1 && !text.includes("[") && /\d\s*[\s,;]\s*[-+.\d]/.test(lines[0])) {
    return "These lines have several numbers each, or decimal commas. Paste one column, with decimal points.";
  }
  if (!text.includes(".") && /\d,\d/.test(text) && /\d[\s;]+-?\d/.test(text)) {
    return "These commas may be decimal ones. Write the phases with decimal points.";
  }
  return words.map((word) => +word / perTurn);
}

export class Histogram {
  /** @type {number[]} */
  weights = [];
  #rim = 1; // the weight of a bar that reaches it
  #chosen = 0;

  /** @param {{hold(): void, move(text: string): void, choose(text: string): void}} owner */
  constructor(owner) {
    this.owner = owner;
    this.picture = svg("svg", { viewBox: "-1.3 -1.22 2.6 2.44", "aria-hidden": "true" });
    this.dial = element("div", { className: "rt-dial", role: "slider", tabIndex: 0 }, this.picture);
    this.dial.ariaValueMin = "0";
    this.dial.onkeydown = (event) => this.#press(event);
    this.dial.onpointerdown = (event) => {
      this.dial.setPointerCapture(event.pointerId);
      owner.hold();
      this.#drag(event);
    };
    this.dial.onpointermove = (event) => {
      if (this.dial.hasPointerCapture(event.pointerId)) this.#drag(event);
    };
    this.sectors = element("select", { ariaLabel: "Sectors", onchange: () => this.#divide(+this.sectors.value) });
    this.unit = element("select", { ariaLabel: "Unit" }, new Option("radians", `${TAU}`), new Option("degrees", "360"));
    this.phases = element("textarea", { ariaLabel: "Measured phases", rows: 2, spellcheck: false });
    // A million numbers would freeze the box, so a paste is counted without being shown.
    this.phases.onpaste = (event) => {
      event.preventDefault();
      this.phases.value = "";
      this.#count(event.clipboardData?.getData("text") ?? "");
    };
    this.pasted = "";
    this.unit.onchange = () => this.pasted && this.#count(this.pasted);
    const count = button("Count them", null, () => this.#count(this.phases.value || this.pasted));
    count.className = "rt-button";
    this.status = element("p", { role: "status" });
    const paste = element(
      "details",
      {},
      element("summary", {}, "Paste measured phases"),
      this.phases,
      this.unit,
      count,
    );
    this.node = element("div", { className: "rt-histogram" }, this.dial, this.sectors, paste, this.status);
  }

  /** @param {string} text */
  show(text) {
    const weights = text.split(",").map(Number);
    if (`${weights}` !== `${this.weights}`) this.#take(weights);
  }

  /** @param {number[]} weights */
  #take(weights) {
    [this.weights, this.#rim] = [weights, HEADROOM * Math.max(...weights)];
    this.#chosen = Math.min(this.#chosen, weights.length - 1);
    const choices = [...new Set([...SECTOR_CHOICES, weights.length])].sort((a, b) => a - b);
    this.sectors.replaceChildren(
      ...choices.map((n) => new Option(`${n} sectors`, `${n}`, false, n === weights.length)),
    );
    this.#draw();
  }

  #draw() {
    const sectors = this.weights.length;
    const bars = this.weights.flatMap((weight, index) => [
      svg("path", { d: wedge(index, sectors, 1), class: index === this.#chosen ? "rt-track rt-chosen" : "rt-track" }),
      svg("path", { d: wedge(index, sectors, weight / this.#rim), class: "rt-bar" }),
    ]);
    const marks = ["0", "π/2", "π", "3π/2"].map((text, quarter) => {
      const mark = svg("text", { x: [1.14, 0, -1.14, 0][quarter], y: [0.05, -1.06, 0.05, 1.18][quarter] });
      mark.textContent = text;
      return mark;
    });
    this.picture.replaceChildren(...bars, ...marks);
    const weight = this.weights[this.#chosen];
    const [from, to] = [0, 1].map((end) => Math.round((360 * (this.#chosen + end)) / sectors));
    Object.assign(this.dial, { ariaValueNow: `${weight}`, ariaValueMax: `${this.#rim}` });
    this.dial.ariaValueText = `${from}° to ${to}°: weight ${weight}`;
  }

  /** @param {number} share of the way to the rim */
  #set(share) {
    const weight = +((Math.round(Math.min(Math.max(share, 0), 1) * LEVELS) / LEVELS) * this.#rim).toPrecision(3);
    const weights = this.weights.map((old, index) => (index === this.#chosen ? weight : old));
    const allowed = weights.some(Boolean);
    write(this.status, allowed ? "" : "The weights cannot all be 0. Raise another bar first.");
    if (allowed && weight !== this.weights[this.#chosen]) {
      [this.weights, this.pasted] = [weights, ""];
      this.owner.move(`${weights}`);
    }
    this.#draw();
  }

  /** @param {PointerEvent} event */
  #drag({ clientX, clientY }) {
    const { left, top, width, height } = this.picture.getBoundingClientRect();
    const [x, y] = [clientX - left - width / 2, top + height / 2 - clientY];
    const radius = (Math.hypot(x, y) * 2.6) / width;
    // At the hub every sector is near, so a bar that is pushed down stays the chosen one.
    if (radius > HUB) this.#chosen = sectorOf(Math.atan2(y, x) / TAU, this.weights.length);
    this.#set((radius - HUB) / (1 - HUB));
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const along = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    const out = { ArrowUp: KEY_STEP, ArrowDown: -KEY_STEP, Home: -1, End: 1 }[event.key];
    if (!along && !out) return;
    event.preventDefault();
    this.#chosen = (this.#chosen + (along ?? 0) + this.weights.length) % this.weights.length;
    if (out) this.#set(this.weights[this.#chosen] / this.#rim + out);
    else this.#draw();
  }

  /**
   * Each new sector takes the mean height of what it covers. Pasted phases are counted again.
   * @param {number} sectors
   */
  #divide(sectors) {
    if (this.pasted) return this.#count(this.pasted);
    const old = this.weights;
    const weights = Array.from({ length: sectors }, (_, index) => {
      const parts = old.map((_, part) => old[Math.floor((index * old.length + part) / sectors)]);
      return +(parts.reduce((sum, each) => sum + each) / old.length).toPrecision(3);
    });
    this.#take(weights);
    this.owner.choose(`${weights}`);
  }

  /** @param {string} text */
  #count(text) {
    const turns = turnsIn(text, +this.unit.value);
    if (typeof turns === "string") return write(this.status, turns);
    const weights = Array(+this.sectors.value).fill(0);
    for (const each of turns) weights[sectorOf(each, weights.length)] += 1;
    this.pasted = text;
    write(this.status, `Counted ${turns.length.toLocaleString("en")} phases, in ${this.unit.selectedOptions[0].text}.`);
    this.#take(weights);
    this.owner.choose(`${weights}`);
  }
}
