// Each kind of control, made of the browser's own inputs.

import { address } from "./address.js";
import { Histogram } from "./histogram.js";
import { arrange, button, element, write } from "./shared.js";

/** @typedef {import("./address.js").Query} Query */
/** @typedef {{value: string, text: string, sets?: Query}} Option */
/**
 * @typedef {object} Spec
 * @property {keyof typeof KINDS} kind
 * @property {string} name
 * @property {string} label
 * @property {string} help
 * @property {string} value
 * @property {Option[]} options
 * @property {number} low
 * @property {number} high
 * @property {boolean} [whole]
 * @property {boolean} [disabled]
 * @property {boolean} [primary]
 * @property {Query} [sets]
 * @property {{name: string, by: number, high: number}} [adds]
 */

const HEADER_PX = 60; // the menu covers about this much of the window
let made = 0;

/** @template {HTMLElement} Input */
class Widget {
  /**
   * @param {Spec} spec
   * @param {Input} input
   */
  constructor(spec, input) {
    this.spec = spec;
    this.input = input;
    input.id = `rt-control-${++made}`;
    this.label = element("label", { htmlFor: input.id, id: `${input.id}-label` });
    this.hint = element("p", { className: "rt-hint", hidden: true, id: `${input.id}-hint` });
    input.setAttribute("aria-describedby", this.hint.id);
    this.help = button("?", "What is this?", () => {
      this.hint.hidden = !this.hint.hidden;
      this.help.ariaExpanded = `${!this.hint.hidden}`;
    });
    Object.assign(this.help, { className: "rt-help", ariaExpanded: "false" });
    const name = element("span", { className: "rt-name" }, this.label, this.help);
    this.node = element("div", { className: `rt-control rt-${spec.kind}` }, name, input, this.hint);
    this.node.dataset.control = spec.name;
  }

  /** The visitor's own latest choice wins over an answer to an earlier one. */
  get value() {
    return address.query[this.spec.name] ?? this.spec.value;
  }

  /** @param {Spec} spec */
  update(spec) {
    this.spec = spec;
    write(this.label, spec.label);
    write(this.hint, spec.help);
    this.help.title = spec.help;
    this.input.toggleAttribute("disabled", !!spec.disabled);
    this.node.classList.toggle("rt-idle", !!spec.disabled);
  }

  /** @param {Option} option */
  choose({ value, sets }) {
    address.choose({ [this.spec.name]: value, ...sets });
  }
}

/** @extends {Widget<HTMLInputElement>} */
class Slider extends Widget {
  /** @param {Spec} spec */
  constructor(spec) {
    super(spec, element("input", { type: "range", min: "0" }));
    this.reading = element("span", { className: "rt-reading", ariaHidden: "true" });
    this.input.before(this.reading);
    /** @type {Option[]} */
    this.stops = [];
    this.input.onpointerdown = () => address.hold();
    this.input.oninput = () => address.move({ [spec.name]: this.read().value });
  }

  read() {
    const stop = this.stops[this.input.valueAsNumber];
    this.reading.textContent = this.input.ariaValueText = stop.text;
    return stop;
  }

  /** @param {Spec} spec */
  update(spec) {
    super.update(spec);
    // A link's own value is an extra stop, which must not vanish from under a moving thumb.
    if (!address.moving || !this.stops.length) this.stops = spec.options;
    this.input.max = `${this.stops.length - 1}`;
    const index = this.stops.findIndex(({ value }) => value === this.value);
    if (index >= 0) this.input.valueAsNumber = index;
    this.read();
  }
}

/** @extends {Widget<HTMLSelectElement>} */
class Menu extends Widget {
  /** @param {Spec} spec */
  constructor(spec) {
    super(spec, element("select", {}, ...spec.options.map(({ value, text }) => new Option(text, value))));
    this.input.onchange = () => this.choose(this.spec.options[this.input.selectedIndex]);
  }

  /** @param {Spec} spec */
  update(spec) {
    super.update(spec);
    this.input.value = this.value;
  }
}

/**
 * One of a few options, or any number of them.
 * @extends {Widget<HTMLFieldSetElement>}
 */
class Buttons extends Widget {
  /** @param {Spec} spec */
  constructor(spec) {
    super(spec, element("fieldset"));
    this.input.setAttribute("aria-labelledby", this.label.id);
    this.label.removeAttribute("for");
    const type = spec.kind === "several" ? "checkbox" : "radio";
    this.boxes = spec.options.map(({ value, text }, index) => {
      const box = element("input", { type, value, name: this.input.id, onchange: () => this.changed(index) });
      this.input.append(element("label", {}, box, text));
      return box;
    });
  }

  /** @param {number} index */
  changed(index) {
    const checked = this.boxes.filter((box) => box.checked).map((box) => box.value);
    this.choose({ ...this.spec.options[index], value: checked.join() });
  }

  /** @param {Spec} spec */
  update(spec) {
    super.update(spec);
    for (const box of this.boxes) box.checked = this.value.split(",").includes(box.value);
  }
}

/** @extends {Widget<HTMLInputElement>} */
class Switch extends Widget {
  /** @param {Spec} spec */
  constructor(spec) {
    super(spec, element("input", { type: "checkbox", role: "switch" }));
    this.node.prepend(this.input);
    this.input.onchange = () => address.choose({ [spec.name]: this.input.checked ? "on" : "off" });
  }

  /** @param {Spec} spec */
  update(spec) {
    super.update(spec);
    this.input.checked = this.value === "on";
  }
}

/**
 * A number or a text, which counts once it is complete.
 * @extends {Widget<HTMLInputElement | HTMLTextAreaElement>}
 */
class Typed extends Widget {
  /** @param {Spec} spec */
  constructor(spec) {
    const range = { min: `${spec.low}`, max: `${spec.high}`, step: spec.whole ? "1" : "any" };
    super(
      spec,
      spec.kind === "text"
        ? element("textarea", { maxLength: spec.high, rows: 3, spellcheck: false })
        : element("input", { type: "number", required: true, ...range }),
    );
    this.input.onchange = () => {
      if (this.input.reportValidity()) address.choose({ [spec.name]: this.input.value });
    };
    this.written = "";
  }

  /** @param {Spec} spec */
  update(spec) {
    super.update(spec);
    // What is half typed stays, unless the value itself has changed.
    if (this.written !== this.value) this.input.value = this.written = this.value;
  }
}

/** @extends {Widget<HTMLDivElement>} */
class Weights extends Widget {
  /** @param {Spec} spec */
  constructor(spec) {
    const histogram = new Histogram({
      hold: () => address.hold(),
      move: (text) => address.move({ [spec.name]: text }),
      choose: (text) => address.choose({ [spec.name]: text }),
    });
    super(spec, histogram.node);
    this.histogram = histogram;
    this.label.removeAttribute("for");
    histogram.dial.setAttribute("aria-labelledby", this.label.id);
    histogram.dial.setAttribute("aria-describedby", this.hint.id);
  }

  /** @param {Spec} spec */
  update(spec) {
    super.update(spec);
    this.histogram.show(this.value);
  }
}

class Action {
  /** @param {Spec} spec */
  constructor(spec) {
    this.spec = spec;
    this.node = button(spec.label, null, () => this.act());
  }

  act() {
    const { sets, adds } = this.spec;
    const more = adds && { [adds.name]: `${Math.min(+address.query[adds.name] + adds.by, adds.high)}` };
    address.choose({ ...sets, ...more });
  }

  /** @param {Spec} spec */
  update(spec) {
    this.spec = spec;
    Object.assign(this.node, { title: spec.help, disabled: !!spec.disabled });
    this.node.className = spec.primary ? "rt-button rt-primary" : "rt-button";
  }
}

const KINDS = {
  slider: Slider,
  menu: Menu,
  buttons: Buttons,
  several: Buttons,
  switch: Switch,
  number: Typed,
  text: Typed,
  weights: Weights,
  button: Action,
};

/** A row or column of widgets, each of which lasts for as long as it is wanted. */
export class Widgets {
  /** @param {string} className */
  constructor(className) {
    this.node = element("div", { className });
    /** @type {Map<string, {node: HTMLElement, update(spec: Spec): void}>} */
    this.byName = new Map();
  }

  /** @param {Spec[]} specs */
  update(specs) {
    const before = this.byName;
    this.byName = new Map();
    for (const spec of specs) {
      const widget = before.get(spec.name) ?? new KINDS[spec.kind](spec);
      widget.update(spec);
      this.byName.set(spec.name, widget);
    }
    const nodes = [...this.byName.values()].map(({ node }) => node);
    arrange(this.node, nodes);
  }
}

/** On a phone, controls cover the foot of the window. Bring what they change into the rest of it. */
export function revealResult() {
  if (!matchMedia("(max-width: 760px)").matches) return;
  const cover = [...document.querySelectorAll(".rt-controls, .rt-challenge")].find((node) => node.clientHeight);
  if (!cover) return;
  const pictures = [...document.querySelectorAll(".rt-plot, .rt-experiment canvas")];
  const inView = pictures.some((picture) => {
    const { top, bottom } = picture.getBoundingClientRect();
    return top >= HEADER_PX && bottom <= innerHeight - cover.clientHeight;
  });
  if (!inView) (document.querySelector(".rt-result") ?? pictures[0]?.closest(".rt-chart"))?.scrollIntoView();
}
