// Draws a page's content, whether it came from Streamlit, from the route or from an exported file.

import { address } from "./address.js";
import { mount as mountChart } from "./chart.js";
import { mount as mountAnimation } from "./experiment.js";
import { Pins } from "./pins.js";
import { markSolved, PredictionBox } from "./progress.js";
import { arrange, element, write } from "./shared.js";
import { revealResult, Widgets } from "./widgets.js";

/** @typedef {import("./widgets.js").Spec} Spec */
/** @typedef {{role: string, title: string, value: string, detail: string}} Card */
/** @typedef {{words: string, controls: Spec[], solved: boolean, feedback: string, judged: boolean}} Challenge */
/** @typedef {{name: string, title: string}} Chart */
/**
 * @typedef {object} Content
 * @property {{title: string, look_at: string, try_this: string}} heading
 * @property {string} layout
 * @property {string} words
 * @property {string[]} warnings
 * @property {Card[]} cards
 * @property {Challenge | null} challenge
 * @property {(import("./progress.js").Prediction & {chart: Chart}) | null} prediction
 * @property {string} step
 * @property {Spec[]} actions
 * @property {object | null} animation
 * @property {Chart[]} charts
 * @property {import("./pins.js").Pinnable | null} pin
 */

/** @param {string} className */
const part = (className) => element("div", { className });

/** @param {Card} card */
function cardOf({ role, title, value, detail }) {
  return element(
    "div",
    { className: `rt-card ${role}` },
    element("span", { className: "rt-label" }, title),
    element("span", { className: "rt-value" }, value),
    element("p", { className: "rt-detail" }, detail),
  );
}

class ChallengeBox {
  constructor() {
    this.words = element("span");
    this.controls = new Widgets("rt-widgets");
    this.feedback = element("p", { role: "status" });
    const task = element("p", {}, element("b", {}, "Challenge. "), this.words);
    const parts = [task, this.controls.node, this.feedback];
    this.node = element("div", { className: "rt-challenge", oninput: revealResult }, ...parts);
  }

  /** @param {Challenge | null} challenge */
  update(challenge) {
    this.node.hidden = !challenge;
    if (!challenge) return;
    write(this.words, challenge.words);
    this.controls.update(challenge.controls);
    this.feedback.className = challenge.solved ? "rt-feedback rt-solved" : "rt-feedback";
    const verdict = challenge.solved ? "Solved. " : "Not yet. ";
    this.feedback.replaceChildren(element("b", {}, challenge.judged ? verdict : ""), challenge.feedback);
  }
}

export class Page {
  constructor() {
    this.title = element("h1", { className: "rt-title", tabIndex: -1 });
    this.lead = element("p", { className: "rt-lead" });
    this.words = element("p", { className: "rt-text" });
    this.warnings = element("div", { className: "rt-warnings", role: "alert" });
    this.cards = part("rt-cards");
    this.challenge = new ChallengeBox();
    this.prediction = new PredictionBox(() => this.content && this.draw(this.content, false));
    /** @type {Content | null} */
    this.content = null;
    this.actions = new Widgets("rt-actions");
    this.animation = part("rt-animation");
    this.figures = part("rt-figures");
    this.pins = new Pins();
    this.stage = part("rt-stage");
    const actions = element("div", { className: "rt-doing" }, this.actions.node, this.pins.button);
    const tasks = [this.prediction.reply, this.prediction.asking, this.challenge.node];
    const side = [this.words, this.warnings, this.cards, ...tasks, actions, this.pins.node];
    this.stage.append(element("div", { className: "rt-side" }, ...side), this.figures);
    this.node = element("div", { className: "rt-page" }, this.title, this.lead, this.stage);
    /** @type {Map<string, HTMLElement>} */
    this.holders = new Map();
    /** @type {Map<string, string>} */
    this.drawn = new Map();
  }

  /**
   * @param {Content} content
   * @param {boolean} hurried whether a control is moving, so that spheres are only sketched
   */
  draw(content, hurried) {
    this.content = content;
    const { heading, layout, words, warnings, cards, prediction, step } = content;
    const isNextStep = layout === "tour" && this.node.dataset.layout === layout;
    this.node.dataset.layout = layout;
    this.#ifChanged("words", words, () =>
      this.words.replaceChildren(
        ...(words ? words.split("*") : []).map((run, i) => (i % 2 ? element("em", {}, run) : run)),
      ),
    );
    this.#ifChanged("heading", heading, () => {
      this.title.textContent = heading.title;
      const hint = element("span", { className: "rt-try" }, element("b", {}, " Try: "), heading.try_this);
      this.lead.replaceChildren(...(heading.look_at ? [heading.look_at, hint] : []));
      if (isNextStep) this.#landOnTitle();
    });
    this.#ifChanged("warnings", warnings, () =>
      this.warnings.replaceChildren(...warnings.map((text) => element("p", {}, text))),
    );
    this.#ifChanged("cards", cards, () => this.cards.replaceChildren(...cards.map(cardOf)));
    this.cards.classList.toggle("rt-result", cards.length > 0);
    this.figures.classList.toggle("rt-result", cards.length === 0);
    const before = this.prediction.update(step, prediction) && prediction?.chart;
    this.challenge.update(before ? null : content.challenge);
    this.actions.update(content.actions);
    markSolved(this.actions.node, !before && content.challenge?.solved ? step : null);
    this.pins.offer(content.pin, cards);
    this.#drawFigures(before ? { ...content, charts: [before] } : content, hurried);
    this.node.dataset.updates = `${Number(this.node.dataset.updates ?? 0) + 1}`;
  }

  /**
   * @param {Content} content
   * @param {boolean} hurried
   */
  #drawFigures({ animation, charts, layout }, hurried) {
    // Beside a sphere it goes above the cards. Otherwise it is a figure like the others.
    const besideSphere = layout === "beside" && charts.length > 0;
    const holders = charts.map(
      ({ name, title }) => this.holders.get(name) ?? element("div", {}, title ? element("h2", {}, title) : ""),
    );
    this.holders = new Map(charts.map(({ name }, index) => [name, holders[index]]));
    arrange(this.figures, animation && !besideSphere ? [this.animation, ...holders] : holders);
    if (!animation) {
      this.animation.remove();
      this.animation = part("rt-animation"); // so that it starts afresh
    } else if (besideSphere && this.cards.previousElementSibling !== this.animation) this.cards.before(this.animation);
    this.node.classList.toggle("rt-animated", !!animation && besideSphere);
    if (animation) mountAnimation({ data: animation, parentElement: this.animation });
    charts.forEach((chart, index) => {
      mountChart({ data: { ...chart, hurried }, parentElement: holders[index] });
    });
  }

  #landOnTitle() {
    this.title.scrollIntoView({ block: "nearest" });
    this.title.focus({ preventScroll: true });
  }

  /**
   * @param {string} name
   * @param {unknown} data
   * @param {() => void} redraw
   */
  #ifChanged(name, data, redraw) {
    const text = JSON.stringify(data);
    if (this.drawn.get(name) !== text) redraw();
    this.drawn.set(name, text);
  }
}

/** @type {Page | undefined} */
let page;

/**
 * The one page of this window, moved to `parent`.
 * @param {Element} parent
 */
export function pageIn(parent) {
  if (!page?.node.isConnected) page = new Page();
  if (page.node.parentNode !== parent) parent.append(page.node);
  return page;
}

/** @param {{data: {address: import("./address.js").Told, content: string}, parentElement: HTMLElement}} component */
export function mount({ data, parentElement }) {
  const shown = pageIn(parentElement);
  document.getElementById("rt-splash")?.remove();
  address.draw = (content) => shown.draw(content, true);
  const isCurrent = address.hear(data.address);
  if (isCurrent) address.shown = address.serial;
  if (isCurrent || !shown.drawn.size) shown.draw(JSON.parse(data.content), false);
}
