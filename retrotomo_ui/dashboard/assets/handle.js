// A ring on a figure, which a pointer drags and the arrow keys move. It moves the address as a
// slider does. On a sphere it turns a Bloch vector and keeps its length.

import { address } from "./address.js";
import { element } from "./shared.js";
import { dot, minus, projection, unit, viewpoint } from "./sketch.js";

/** @typedef {[scene: {camera: object, xaxis: object}, width: number, height: number]} View */
/** @typedef {import("./address.js").Query} Query */

const DEGREES = 180 / Math.PI;
const [FINE_STEP, KEY_STEP] = [5, 15]; // degrees
const [FINE_SHIFT, KEY_SHIFT] = [0.02, 0.1]; // on a plane
const SHORTEST = 0.05; // a shorter Bloch vector has next to no direction
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

/** @param {number[]} point */
function anglesOf([x, y, z]) {
  return [Math.atan2(Math.hypot(x, y), z), Math.atan2(y, x)].map((angle) => angle * DEGREES);
}

/**
 * As a link writes it, in lowest terms.
 * @param {number} degrees a whole number
 */
function fractionOfPi(degrees) {
  let [divisor, rest] = [180, degrees];
  while (rest) [divisor, rest] = [rest, divisor % rest];
  return `${degrees / divisor}pi/${180 / divisor}`;
}

/**
 * To two decimals, and towards 0 so that a point stays in the ball.
 * @param {number} value
 */
const hundredths = (value) => `${Math.trunc(value * 100 + Math.sign(value) * 1e-6) / 100}`;

class Ring {
  point = [0, 0, 0];
  moved = 0; // the address's number for its latest move

  /**
   * @param {HTMLElement} parent
   * @param {string} name
   */
  constructor(parent, name) {
    this.parent = parent;
    this.name = name;
    const title = `${name}: drag it, or use the arrow keys`;
    this.node = element("button", { type: "button", className: "rt-handle", title, hidden: true });
    this.node.onpointerdown = (event) => {
      this.node.setPointerCapture(event.pointerId);
      this.grab();
      address.hold();
    };
    this.node.onpointermove = (event) => this.node.hasPointerCapture(event.pointerId) && this.follow(event);
    this.node.onkeydown = (event) => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      this.press(ARROWS[event.key], event.shiftKey);
    };
    parent.append(this.node);
  }

  /** @param {number[]} point */
  set(point) {
    if (address.shown < this.moved) return; // it answers an earlier move
    this.point = point;
    this.place();
  }

  /**
   * @param {number[]} place from the figure's top left corner, in pixels
   * @param {string} where
   */
  show([left, top], where) {
    Object.assign(this.node.style, { left: `${left}px`, top: `${top}px` });
    this.node.ariaLabel = `${this.name}, at ${where}. The arrow keys move it.`;
  }

  /** @param {Query} changes */
  report(changes) {
    this.place();
    address.move(changes);
    this.moved = address.serial;
  }

  place() {}

  grab() {}

  /** @param {PointerEvent} _event */
  follow(_event) {}

  /**
   * @param {number[]} _arrow down and right
   * @param {boolean} _fine
   */
  press(_arrow, _fine) {}
}

class OnSphere extends Ring {
  angles = [0, 0];
  near = true; // whether it is on the visitor's side of the sphere
  /** @type {View | undefined} */
  view;

  /**
   * @param {HTMLElement} parent
   * @param {string} name
   * @param {(point: number[], angles: number[]) => Query} keys
   */
  constructor(parent, name, keys) {
    super(parent, name);
    this.keys = keys;
  }

  get length() {
    return Math.hypot(...this.point);
  }

  /** @param {number[]} point */
  set(point) {
    if (address.shown >= this.moved) this.angles = anglesOf(point);
    super.set(point);
  }

  place(view = this.view) {
    this.view = view;
    this.node.hidden = !view || this.length < SHORTEST;
    if (!view || this.node.hidden) return;
    const [polar, azimuth] = this.angles.map((angle) => Math.round(angle + 360) % 360);
    this.show(projection(...view)(this.point), `polar angle ${polar}° and azimuth ${azimuth}°`);
  }

  /** @param {number[]} wanted polar angle and azimuth, in degrees */
  moveTo(wanted) {
    const [polar, azimuth] = wanted.map((angle) => FINE_STEP * Math.round(angle / FINE_STEP));
    const angles = [Math.max(0, Math.min(polar, 180)), (azimuth + 360) % 360];
    if (angles.every((angle, i) => Math.abs(angle - this.angles[i]) < 1e-6)) return;
    this.angles = angles;
    const [down, around] = angles.map((angle) => angle / DEGREES);
    const direction = [Math.sin(down) * Math.cos(around), Math.sin(down) * Math.sin(around), Math.cos(down)];
    this.point = direction.map((value) => value * this.length);
    this.report(this.keys(this.point, angles));
  }

  grab() {
    if (this.view) this.near = dot(this.point, minus(viewpoint(...this.view).eye, this.point)) > 0;
  }

  /**
   * To where the pointer's line of sight meets the state's own sphere, on the side where it was.
   * @param {PointerEvent} event
   */
  follow({ clientX, clientY }) {
    if (!this.view) return;
    const { left, top } = this.parent.getBoundingClientRect();
    const { eye, ahead, right, up, zoom } = viewpoint(...this.view);
    const [across, above] = [clientX - left - this.view[1] / 2, this.view[2] / 2 - (clientY - top)];
    const axes = [0, 1, 2];
    const sight = unit(axes.map((i) => ahead[i] * zoom + right[i] * across + up[i] * above));
    const closest = axes.map((i) => eye[i] - dot(eye, sight) * sight[i]);
    const depth = Math.sqrt(Math.max(this.length ** 2 - dot(closest, closest), 0));
    this.moveTo(anglesOf(axes.map((i) => closest[i] + (this.near ? -depth : depth) * sight[i])));
  }

  /**
   * @param {number[]} arrow
   * @param {boolean} fine
   */
  press(arrow, fine) {
    this.moveTo(this.angles.map((angle, i) => angle + (fine ? FINE_STEP : KEY_STEP) * arrow[i]));
  }
}

/** On a plane through the ball, whose axes have one scale and are centred on 0. */
class OnPlane extends Ring {
  /** The origin's place in the window, and the pixels in a unit length. */
  get frame() {
    const plot = /** @type {HTMLElement & {layout?: {xaxis: {range: number[]}}}} */ (this.parent.firstChild);
    const area = plot.querySelector(".nsewdrag")?.getBoundingClientRect();
    if (!area?.width || !plot.layout) return null;
    const scale = area.width / 2 / plot.layout.xaxis.range[1];
    return { x: area.left + area.width / 2, y: area.top + area.height / 2, scale };
  }

  place() {
    const [frame, [across, up]] = [this.frame, this.point];
    this.node.hidden = !frame;
    if (!frame) return;
    const { left, top } = this.parent.getBoundingClientRect();
    const place = [frame.x - left + across * frame.scale, frame.y - top - up * frame.scale];
    this.show(place, `${across.toFixed(2)} across and ${up.toFixed(2)} up`);
  }

  /** @param {number[]} wanted */
  moveTo(wanted) {
    const [across, up] = wanted.map((value) => hundredths(value / Math.max(Math.hypot(...wanted), 1)));
    if (across === address.query.start_across && up === address.query.start_up) return;
    this.point = [+across, +up];
    this.report({ start_across: across, start_up: up });
  }

  /** @param {PointerEvent} event */
  follow({ clientX, clientY }) {
    const frame = this.frame;
    if (frame) this.moveTo([(clientX - frame.x) / frame.scale, (frame.y - clientY) / frame.scale]);
  }

  /**
   * @param {number[]} arrow
   * @param {boolean} fine
   */
  press([down, right], fine) {
    const shift = fine ? FINE_SHIFT : KEY_SHIFT;
    this.moveTo([this.point[0] + shift * right, this.point[1] - shift * down]);
  }
}

/** @type {Record<string, (parent: HTMLElement) => Ring>} */
export const HANDLES = {
  truth: (parent) =>
    new OnSphere(parent, "True state", (point, [polar, azimuth]) => {
      const pointing = { polar: fractionOfPi(polar), azimuth: fractionOfPi(azimuth) };
      const asVector = { state: "bloch", length: Math.min(Math.hypot(...point), 1).toFixed(3), depolarising: "0" };
      return address.query.state === "bloch" ? pointing : { ...asVector, ...pointing };
    }),
  guess: (parent) =>
    new OnSphere(parent, "Your guess", (point) =>
      Object.fromEntries(point.map((value, i) => [`guess_${"xyz"[i]}`, `${+value.toFixed(2)}`])),
    ),
  start: (parent) => new OnPlane(parent, "Start"),
};
