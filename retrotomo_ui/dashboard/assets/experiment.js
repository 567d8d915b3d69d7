// @ts-nocheck
// The experiment, shot by shot. The server sends the shots and estimates, and this only draws them.
// The position counts moments; within one, each quarter is a stage.

import { button, element, isDark, plainContext, roomToPresent, speedMenu, typeScale } from "./shared.js";

const STAGES = 4;
const SLOW_MOMENTS = 4;
const FRAME_MS = 33;
const [AZIMUTH, ELEVATION] = [0.54, 0.45]; // about as the large sphere is first seen
const TAU = 2 * Math.PI;

const clamp = (value) => Math.max(0, Math.min(value, 1));
const between = (from, to, share) => from.map((value, i) => value + (to[i] - value) * share);
const secondsFor = (moment) => (moment < SLOW_MOMENTS ? 4.4 * 0.8 ** moment : Math.max(0.45, 1.2 * 0.8 ** (moment - SLOW_MOMENTS)));

function rotated([x, y, z], angle) {
  return [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle), z];
}

// From one vector to another that is rotated by `angle` about z, and perhaps shrunk.
function onTheWay(from, to, angle, share) {
  return rotated(between(from, rotated(to, -angle), share), angle * share);
}

class Pen {
  constructor(context, colours, size) {
    Object.assign(this, { context, colours, size });
  }

  line(points, colour, width = 1, alpha = 1) {
    const { context } = this;
    Object.assign(context, { strokeStyle: this.colours[colour], lineWidth: (width * this.size) / 14, globalAlpha: alpha, lineCap: "round", lineJoin: "round" });
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    context.stroke();
  }

  fill(colour, alpha, trace) {
    Object.assign(this.context, { fillStyle: this.colours[colour], globalAlpha: alpha });
    this.context.beginPath();
    trace(this.context);
    this.context.fill();
  }

  dot([x, y], radius, colour, alpha = 1) {
    this.fill(colour, alpha, (path) => path.arc(x, y, radius * this.size, 0, TAU));
  }

  text(words, [x, y], colour, align = "center") {
    Object.assign(this.context, { fillStyle: this.colours[colour], globalAlpha: 1, textAlign: align, textBaseline: "middle" });
    this.context.font = `${this.size}px "Source Sans", system-ui, sans-serif`;
    this.context.fillText(words, x, y);
  }

  diamond([x, y]) {
    const r = 0.5 * this.size;
    this.line([[x - r, y], [x, y - r], [x + r, y], [x, y + r], [x - r, y]], "ink", 1.5);
  }

  // Draws a Bloch sphere, and returns the projection onto it.
  sphere([left, top], radius) {
    const project = ([x, y, z]) => {
      const [depth, horizontal] = rotated([x, y, z], -AZIMUTH);
      return [left + radius * horizontal, top - radius * (z * Math.cos(ELEVATION) - depth * Math.sin(ELEVATION))];
    };
    const angles = Array.from({ length: 49 }, (_, i) => (i * TAU) / 48);
    this.dot([left, top], radius / this.size, "grid", 0.35);
    this.line(angles.map((a) => [left + radius * Math.cos(a), top + radius * Math.sin(a)]), "wire");
    this.line(angles.map((a) => project(rotated([1, 0, 0], a))), "wire");
    [..."xyz"].forEach((name, axis) => {
      const along = (length) => project([0, 1, 2].map((i) => length * (i === axis)));
      this.line([along(-1), along(1)], "wire", 1, 0.7);
      this.text(name, along(1 + ([1.3, 0.9, 1][axis] * this.size) / radius + 0.09 * (axis > 0)), "muted");
    });
    return project;
  }
}

class Experiment {
  constructor(parent) {
    this.canvas = element("canvas", { role: "img", ariaLabel: "The experiment, shot by shot" });
    this.toggle = button("Play", null, () => (this.playing ? this.pause() : this.play()));
    this.toggle.className = "rt-play";
    this.speed = speedMenu();
    this.scrubber = element("input", { type: "range", min: 0, ariaLabel: "Moment", oninput: () => this.jump(this.scrubber.value / STAGES) });
    const steps = [button("‹", "Step back", () => this.step(-1)), button("›", "Step forward", () => this.step(1))];
    this.words = element("p", { className: "rt-words" });
    const player = element("div", { className: "rt-player" }, this.toggle, ...steps, this.speed, this.scrubber);
    this.node = element("div", { className: "rt-chart rt-experiment" }, this.canvas, this.words, player);
    parent.append(this.node);
    this.watch = setInterval(() => (this.node.isConnected ? !this.sequence || this.look === this.currentLook() || this.draw() : clearInterval(this.watch)), 400);
  }

  update({ sequence, colours, dark, height }) {
    if (sequence === this.source && height === this.height) return;
    this.source = sequence;
    const first = !this.sequence;
    const ended = !first && this.position === this.end;
    Object.assign(this, { sequence: JSON.parse(sequence), colours, dark, height });
    this.scrubber.max = STAGES * this.end;
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.position = ended || (first && calm) ? this.end : Math.min(this.position ?? 0, this.end);
    this.draw();
    if (first && !calm) this.play();
  }

  get end() {
    return this.sequence.moments.length;
  }

  step(stages) {
    const next = (stages > 0 ? Math.floor : Math.ceil)(this.position * STAGES) + stages;
    this.jump(next > STAGES * this.end ? 1 / STAGES : Math.max(next, 0) / STAGES);
  }

  jump(position) {
    this.pause();
    this.position = position;
    this.draw();
  }

  pause() {
    this.playing = null;
    this.toggle.textContent = "Play";
  }

  play() {
    const run = (this.playing = {});
    this.toggle.textContent = "Pause";
    if (this.position === this.end) this.position = 0;
    let last = performance.now();
    const tick = (now) => {
      if (this.playing !== run || !this.node.isConnected) return;
      // It leaves the processor to a figure that is starting up, and to a slider's redraws.
      const resting = document.documentElement.hasAttribute("data-moving") || document.querySelector(".rt-sketch:not([hidden])");
      if (now - last >= FRAME_MS && !resting) {
        const seconds = (Math.min(now - last, 200) / 1000) * this.speed.value;
        this.position = Math.min(this.position + seconds / secondsFor(Math.floor(this.position)), this.end);
        last = now;
        this.draw();
      }
      if (this.position === this.end) this.pause();
      else requestAnimationFrame(tick);
    };
    requestAnimationFrame(tick);
  }

  currentLook() {
    return [this.node.clientWidth, innerHeight, isDark(this.node), Math.round(roomToPresent(this.canvas) / 10)].join();
  }

  // A pen on a cleared canvas that fills the room.
  pen() {
    if (this.look !== (this.look = this.currentLook())) {
      const width = this.node.clientWidth;
      const room = roomToPresent(this.canvas);
      const wanted = room ? room - 125 * typeScale() : this.height * Math.max((innerHeight - 420 * typeScale()) / 300, 1);
      this.size = [width, Math.round(Math.min(Math.max(wanted, 200), 0.72 * width))];
      [this.canvas.width, this.canvas.height] = this.size.map((length) => Math.round(length * devicePixelRatio));
      this.canvas.style.height = `${this.size[1]}px`;
      const pairs = Object.entries(this.colours).map(([role, light]) => [role, isDark(this.node) ? this.dark[light] : light]);
      this.palette = Object.fromEntries(pairs);
    }
    const context = plainContext(this.canvas);
    context.clearRect(0, 0, ...this.size);
    return new Pen(context, this.palette, Math.max(12, Math.min(this.size[0] / 36, this.size[1] / 19)));
  }

  draw() {
    const pen = this.pen();
    const [width, height] = this.size;
    if (!width) return;
    const moment = Math.max(Math.ceil(this.position) - 1, 0);
    const shares = [0, 1, 2, 3].map((stage) => clamp((this.position - moment) * STAGES - stage));
    const { shots, moments } = this.sequence;
    const now = { moment, shares, shot: shots[moments[moment].shot], earlier: shots.slice(0, moments[moment].shot) };
    const bottom = height - 4.4 * pen.size;
    const radius = Math.min(0.2 * width - 1.2 * pen.size, bottom / 2 - 1.7 * pen.size);
    const [left, level] = [Math.max(radius + 0.6 * pen.size, 0.17 * width), bottom / 2 + 1.1 * pen.size];
    const right = Math.min(width - radius - 1.3 * pen.size, 0.82 * width);
    pen.text("The spin", [left, 0.7 * pen.size], "ink");
    pen.text("The analysis", [right, 0.7 * pen.size], "ink");
    this.drawSpin(pen, pen.sphere([left, level], radius), now);
    this.drawDetectors(pen, left + radius + 1.3 * pen.size, right - radius - 0.8 * pen.size, level, now);
    this.drawAnalysis(pen, pen.sphere([right, level], radius), now);
    this.drawArrivals(pen, width, height, now);
    this.scrubber.value = Math.round(this.position * STAGES);
    const words = this.describe(now);
    if (words !== this.words.textContent) this.words.textContent = this.scrubber.ariaValueText = words;
    this.node.dataset.position = this.position.toFixed(3);
  }

  drawSpin(pen, project, { shot, shares: [precession, flight] }) {
    const { truth } = this.sequence;
    const at = (share) => project(onTheWay(truth, shot.evolved, -shot.angle, share));
    pen.line([project([0, 0, 0]), project(truth)], "ink", 1, 0.35);
    pen.diamond(project(truth));
    pen.line(Array.from({ length: 65 }, (_, i) => at((precession * i) / 64)), "photon", 2);
    pen.line([project([0, 0, 0]), at(precession)], "ink", 3, 1 - 0.5 * flight);
    pen.dot(at(precession), 0.33, "ink");
  }

  drawDetectors(pen, start, end, level, { shot, shares: [, flight, click] }) {
    const { size } = pen;
    const splitter = start + 0.48 * (end - start);
    const detector = (outcome) => [end - 0.8 * size, level + (outcome ? 2.1 : -2.1) * size];
    pen.line([[start, level], [splitter, level]], "wire");
    for (const outcome of [0, 1]) {
      const lit = click > 0 && outcome === shot.outcome;
      pen.line([[splitter, level], detector(outcome)], lit ? "photon" : "wire", lit ? 2.5 : 1);
      if (lit) pen.dot(detector(outcome), 0.85 + 0.7 * click, "photon", 0.6 - 0.4 * click);
      pen.dot(detector(outcome), 0.85, lit ? "operators" : "grid");
      pen.text(outcome, detector(outcome), lit ? "paper" : "ink");
    }
    if (flight > 0 && !click) {
      const [centre, reach] = [start + (splitter - start - 1.4 * size) * flight, 1.1 * size];
      const wave = (s) => [centre + reach * s, level + 0.7 * size * Math.sin(11 * s) * Math.exp(-3 * s * s)];
      pen.line(Array.from({ length: 41 }, (_, i) => wave(i / 20 - 1)), "photon", 2);
    }
    pen.fill("grid", 1, (path) => path.roundRect(splitter - 0.8 * size, level - 0.8 * size, 1.6 * size, 1.6 * size, 3));
    pen.text("xyz"[shot.basis], [splitter, level - 1], "ink");
  }

  drawAnalysis(pen, project, { moment, shot, earlier, shares: [, , click, retrodiction] }) {
    const { truth, moments } = this.sequence;
    const origin = [0, 0, 0];
    for (const { operator } of earlier) pen.dot(project(operator), 0.17, "operators", 0.55);
    if (click) {
      const axis = origin.map((_, i) => (i === shot.basis) * (shot.outcome ? -1 : 1));
      const at = (share) => project(onTheWay(axis, shot.operator, shot.angle, share));
      pen.line(Array.from({ length: 65 }, (_, i) => at((retrodiction * i) / 64)), "photon", 2);
      pen.line([project(origin), at(retrodiction)], "operators", 2.5);
      pen.dot(at(retrodiction), 0.3, "operators");
    }
    for (const role of ["ignoring", "estimate"]) {
      const [x, y] = project(between(moments[moment - 1]?.[role] ?? origin, moments[moment][role], clamp(3 * retrodiction - 2)));
      pen.line([project(origin), [x, y]], role, 3);
      if (role === "estimate") pen.dot([x, y], 0.36, role);
      else pen.fill(role, 1, (path) => path.rect(x - 0.3 * pen.size, y - 0.3 * pen.size, 0.6 * pen.size, 0.6 * pen.size));
    }
    pen.diamond(project(truth));
  }

  drawArrivals(pen, width, height, { shot, earlier, shares: [precession, , click] }) {
    const { size } = pen;
    const [low, high] = this.sequence.angleRange;
    const [base, bars] = [height - 1.7 * size, 48];
    const place = (angle) => clamp((angle - low) / (high - low));
    const horizontal = (share) => size + share * (width - 2 * size);
    const counts = new Array(bars).fill(0);
    for (const { angle } of click ? [...earlier, shot] : earlier) counts[Math.min(Math.floor(place(angle) * bars), bars - 1)]++;
    const unit = (2.4 * size) / Math.max(...counts, 3);
    pen.fill("operators", 0.6, (path) => counts.forEach((count, i) => path.rect(horizontal(i / bars), base, (width - 2 * size) / bars - 1, -count * unit)));
    pen.line([[horizontal(0), base], [horizontal(1), base]], "wire");
    const hand = horizontal(place(shot.angle * precession));
    pen.line([[hand, base + 0.3 * size], [hand, base - 2.4 * size]], "photon", 2);
    pen.text("0", [horizontal(place(0)), base + size], "muted");
    pen.text("Arrival time, which gives θ →", [horizontal(1), base + size], "muted", "right");
  }

  describe({ moment, shot, shares }) {
    if (moment >= SLOW_MOMENTS && (this.playing || shares[3] === 1)) return this.sequence.moments[moment].words;
    const number = shot.number.toLocaleString("en");
    const stages = [
      "the spin starts in the true state, and precesses until it emits.",
      `a photon leaves at a random time, after a rotation by θ = ${shot.angle.toFixed(2)} rad.`,
      `measured along ${"xyz"[shot.basis]}, it makes detector ${shot.outcome} click.`,
      shot.basis === 2 ? "the rotation leaves the z axis alone. The estimate takes in the click." : "the arrival time gives θ, the measured axis is rotated back by θ, and the estimate follows.",
    ];
    return `Shot ${number}: ${stages[Math.max(shares.findLastIndex((share) => share > 0), 0)]}`;
  }
}

export function mount({ data, parentElement }) {
  if (!parentElement.experiment?.node.parentNode) parentElement.experiment = new Experiment(parentElement);
  parentElement.experiment.update(data);
}
