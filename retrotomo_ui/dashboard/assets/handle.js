// A ring on the sphere's true state, which a pointer drags and the arrow keys move. It keeps the
// state's length, and moves the address as a slider does.

import { address } from "./address.js";
import { element } from "./shared.js";
import { dot, minus, projection, unit, viewpoint } from "./sketch.js";

/** @typedef {[scene: {camera: object, xaxis: object}, width: number, height: number]} View */

const DEGREES = 180 / Math.PI;
const [FINE_STEP, KEY_STEP] = [5, 15]; // degrees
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

export class Handle {
  point = [0, 0, 0];
  angles = [0, 0];
  length = 0;
  near = true; // whether it is on the visitor's side of the sphere
  moved = 0; // the address's number for its latest move
  /** @type {View | undefined} */
  view;

  /** @param {HTMLElement} parent */
  constructor(parent) {
    this.parent = parent;
    const title = "Drag the true state, or use the arrow keys";
    this.node = element("button", { type: "button", className: "rt-handle", title, hidden: true });
    this.node.onpointerdown = (event) => this.grab(event);
    this.node.onpointermove = (event) => this.node.hasPointerCapture(event.pointerId) && this.follow(event);
    this.node.onkeydown = (event) => this.press(event);
    parent.append(this.node);
  }

  /** @param {number[]} point */
  set(point) {
    if (address.shown < this.moved) return; // it answers an earlier move
    [this.point, this.length, this.angles] = [point, Math.hypot(...point), anglesOf(point)];
    this.place();
  }

  place(view = this.view) {
    this.view = view;
    this.node.hidden = !view || this.length < SHORTEST;
    if (!view || this.node.hidden) return;
    const [left, top] = projection(...view)(this.point);
    Object.assign(this.node.style, { left: `${left}px`, top: `${top}px` });
    const [polar, azimuth] = this.angles.map((angle) => Math.round(angle + 360) % 360);
    this.node.ariaLabel = `True state, at polar angle ${polar}° and azimuth ${azimuth}°. The arrow keys move it.`;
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
    this.place();
    const asVector = { state: "bloch", length: Math.min(this.length, 1).toFixed(3), depolarising: "0" };
    const pointing = { polar: fractionOfPi(angles[0]), azimuth: fractionOfPi(angles[1]) };
    address.move(address.query.state === "bloch" ? pointing : { ...asVector, ...pointing });
    this.moved = address.serial;
  }

  /** @param {PointerEvent} event */
  grab(event) {
    if (!this.view) return;
    this.node.setPointerCapture(event.pointerId);
    this.near = dot(this.point, minus(viewpoint(...this.view).eye, this.point)) > 0;
    address.hold();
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

  /** @param {KeyboardEvent} event */
  press(event) {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const step = event.shiftKey ? FINE_STEP : KEY_STEP;
    this.moveTo(this.angles.map((angle, i) => angle + step * ARROWS[event.key][i]));
  }
}
