// The panel of controls: at the side of a wide window, and at the foot of a phone or a projector.

import { address } from "./address.js";
import { arrange, element, flag, write } from "./shared.js";
import { revealResult, Widgets } from "./widgets.js";

/** @typedef {import("./widgets.js").Spec} Spec */
/** @typedef {{title: string, changed: string, widgets: Spec[]}} FoldData */
/**
 * @typedef {object} PanelData
 * @property {import("./address.js").Told} address
 * @property {boolean} quick
 * @property {boolean} presenting
 * @property {Spec[]} shown
 * @property {FoldData[]} folds
 * @property {Spec[]} last
 */

class Fold {
  /** @param {string} title */
  constructor(title) {
    this.changed = element("small");
    this.widgets = new Widgets("rt-widgets");
    this.node = element("details", {}, element("summary", {}, title, this.changed), this.widgets.node);
  }

  /** @param {FoldData} data */
  update({ changed, widgets }) {
    write(this.changed, changed && `Changed · ${changed}`);
    this.widgets.update(widgets);
    return this.node;
  }
}

class Panel {
  /** @param {string} page */
  constructor(page) {
    this.page = page;
    this.shown = new Widgets("rt-widgets");
    this.last = new Widgets("rt-widgets rt-last");
    /** @type {Map<string, Fold>} */
    this.folds = new Map();
    this.node = element("aside", { className: "rt-controls", ariaLabel: "Controls", oninput: revealResult });
  }

  /** @param {PanelData} data */
  update({ shown, folds, last, presenting }) {
    this.shown.update(shown);
    this.last.update(last);
    const folded = folds.map((data) => {
      const fold = this.folds.get(data.title) ?? new Fold(data.title);
      this.folds.set(data.title, fold);
      return fold.update(data);
    });
    arrange(this.node, [this.shown.node, ...folded, this.last.node]);
    this.node.hidden = !shown.length && !presenting;
    flag("controls", !this.node.hidden);
    flag("presenting", presenting);
  }
}

/** @type {Panel | undefined} */
let panel;

/** @param {{data: PanelData, parentElement: HTMLElement, setStateValue(name: string, value: unknown): void}} component */
export function mount({ data, parentElement, setStateValue }) {
  address.report = (rest) => setStateValue("rest", rest);
  address.quick = data.quick;
  if (panel?.page !== data.address.page) panel = new Panel(data.address.page);
  if (address.hear(data.address)) panel.update(data);
  arrange(parentElement, [panel.node]);
}
