// What a student has predicted and solved on the tour. It lasts as long as the browser's tab does.

import { button, element, write } from "./shared.js";

/** @typedef {{question: string, options: string[], right: number, explanation: string}} Prediction */

const KEY = "retrotomo-tour";
/** @type {{predicted: Record<string, number>, solved: Record<string, boolean>}} */
const progress = { predicted: {}, solved: {} };
try {
  const { predicted, solved } = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
  Object.assign(progress.predicted, predicted);
  Object.assign(progress.solved, solved);
} catch {} // a file opened from the disk may have no storage

function keep() {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(progress));
  } catch {}
}

/**
 * Tick the buttons of the solved steps.
 * @param {Element} steps
 * @param {string | null} solved a step that is solved now
 */
export function markSolved(steps, solved) {
  if (solved) progress.solved[solved] = true;
  if (solved) keep();
  for (const box of steps.querySelectorAll("[data-control=step] input")) {
    const isSolved = !!progress.solved[box.getAttribute("value") ?? ""];
    box.parentElement?.classList.toggle("rt-ticked", isSolved);
    box.ariaDescription = isSolved ? "Solved" : null;
  }
}

export class PredictionBox {
  /** @param {() => void} answered */
  constructor(answered) {
    this.answered = answered;
    this.question = element("span");
    this.options = element("div", { className: "rt-actions" });
    this.asking = element("div", { className: "rt-challenge rt-predicting" });
    this.asking.append(element("p", {}, element("b", {}, "Challenge: predict. "), this.question), this.options);
    this.reply = element("p", { className: "rt-reply", role: "status", tabIndex: -1 });
    this.step = "";
  }

  /**
   * @param {string} step
   * @param {Prediction | null} prediction
   * @returns {boolean} whether the step waits for an answer
   */
  update(step, prediction) {
    const chosen = progress.predicted[step];
    const waits = !!prediction && chosen === undefined;
    this.asking.hidden = !waits;
    if (waits && this.step !== step) {
      this.question.textContent = prediction.question;
      this.options.replaceChildren(...prediction.options.map((text, index) => this.#option(step, text, index)));
    }
    this.step = step;
    if (!prediction || waits) write(this.reply, "");
    else {
      const { options, right, explanation } = prediction;
      const verdict = chosen === right ? "You predicted well" : "Not quite. The answer is";
      write(this.reply, `${verdict}: “${options[right]}”. ${explanation}`);
    }
    return waits;
  }

  /**
   * @param {string} step
   * @param {string} text
   * @param {number} index
   */
  #option(step, text, index) {
    const choose = () => {
      progress.predicted[step] = index;
      keep();
      this.answered();
      this.reply.focus({ preventScroll: true });
    };
    return Object.assign(button(text, null, choose), { className: "rt-button" });
  }
}
