// @ts-nocheck
// Keeps one div for each figure and updates it with Plotly.react. st.plotly_chart would rebuild
// it on every change, which flickers and resets the camera.

import { HANDLES } from "./handle.js";
import { button, element, isDark, roomToPresent, speedMenu, typeScale } from "./shared.js";
import { sketch, sketchPaths } from "./sketch.js";

const cameras = new Map(); // by figure, across pages
const NARROW = 560;
const LEGEND_PX = 45; // about what Plotly takes from a sphere
const UNSEEN_MS = 300; // a chart outside the window waits this long, so that those in it come first
const REST_MS = 600; // a control that is this still gets the full figure

async function plotlyLoaded() {
  // It takes a second to start, which would hold up Streamlit's own start.
  while (document.getElementById("rt-splash")) await new Promise((resolve) => setTimeout(resolve, 50));
  const tag = { id: "retrotomo-plotly", src: "retrotomo-assets/plotly.min.js" };
  const script = document.getElementById(tag.id) ?? document.head.appendChild(element("script", tag));
  return window.Plotly ?? new Promise((resolve) => script.addEventListener("load", resolve));
}

function painted() {
  return document.hidden || new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
}

// Type and markers, in place. It passes over lists of numbers, which are most of a figure.
function enlarge(part, scale) {
  for (const [key, value] of Object.entries(part)) {
    if (typeof value !== "object" || !value || typeof value[0] === "number") continue;
    if (/font$|^marker$/.test(key) && typeof value.size === "number") value.size *= scale;
    if (key === "margin") for (const side in value) value[side] *= scale;
    enlarge(value, scale);
  }
  return part;
}

function csvOf(traces) {
  const columns = ["x", "y", "z", "theta", "r"];
  const rows = traces
    .filter((trace) => trace.name && !trace.meta?.decoration)
    .flatMap((trace) =>
      trace.meta?.rows ?? (trace.type === "heatmap"
        ? trace.z.flatMap((row, j) => row.map((z, i) => ({ series: trace.name, x: `|${trace.x[i]}>`, y: `<${trace.y[j]}|`, z })))
        : (trace.x ?? trace.r).map((_, i) => ({
            series: trace.name,
            ...Object.fromEntries(columns.map((key) => [key, trace[key]?.[i]])),
            ...(trace.error_y && { y_low: trace.y[i] - trace.error_y.arrayminus[i], y_high: trace.y[i] + trace.error_y.array[i] }),
          }))),
    );
  const header = ["series", ...columns, "y_low", "y_high"].filter((key) => rows.some((row) => row[key] != null));
  // The apostrophe stops a spreadsheet from running text as a formula.
  const cell = (value) =>
    typeof value === "string" ? `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"` : (value ?? "");
  return [header, ...rows.map((row) => header.map((key) => cell(row[key])))].join("\n") + "\n";
}

class Plot {
  constructor(name, chart) {
    Object.assign(this, { name, chart });
    this.div = element("div", { className: "rt-plot", role: "img" });
    this.div.dataset.name = name;
    this.summary = element("span");
    const save = (kind, onclick) => element("button", { type: "button", title: `Download as ${kind}`, onclick }, kind);
    this.svg = save("SVG", () => this.saveImage("svg"));
    const buttons = element("span", { className: "rt-save" }, save("PNG", () => this.saveImage("png")), this.svg, save("CSV", () => this.saveData()));
    this.sketch = element("canvas", { className: "rt-sketch", hidden: true, ariaHidden: "true" });
    this.node = element("figure", {}, this.div, this.sketch, element("figcaption", {}, this.summary, buttons));
  }

  set({ figure, summary, columns, rows, leading }) {
    this.node.className = leading ? "rt-leading" : "";
    this.source = figure;
    this.summary.textContent = this.div.ariaLabel = summary;
    this.node.style.setProperty("--columns", columns);
    this.node.style.setProperty("--rows", rows);
  }

  // `enlargement` gives the factor by which a figure of some height may grow.
  async draw({ config, dark }, darkTheme, frame, enlargement, hurried) {
    const text = darkTheme ? this.source.replace(/#[0-9a-f]{6}/g, (colour) => dark[colour] ?? colour) : this.source;
    const { data, layout } = enlarge(JSON.parse(text), typeScale());
    for (const trace of frame ? data : []) {
      for (const [attribute, key] of Object.entries(trace.meta?.bind ?? {})) {
        (attribute === "size" ? trace.marker : trace)[attribute] = frame[key];
      }
      for (const axis of trace.meta?.upto ? "xy" : "") trace[axis] = trace[axis].slice(0, frame[trace.meta.upto]);
    }
    this.width = layout.width = this.node.clientWidth;
    if (!this.width) return;
    const tallest = layout.scene ? (layout.meta?.tallest ?? 1.06) * this.width : Math.max(layout.height, 1.2 * this.width);
    layout.height = Math.round(Math.min(layout.height * enlargement(layout.height), tallest));
    if (this.width < NARROW) for (const part of [layout, ...data]) Object.assign(part, part.meta?.whenNarrow);
    if (this.width < NARROW && layout.meta?.legendBelowWhenNarrow) {
      layout.legend = { orientation: "h", y: 0, yref: "container", yanchor: "bottom", font: { size: 13 } };
      layout.height += 11 * data.filter((trace) => trace.showlegend !== false).length;
    }
    if (layout.scene) layout.scene.camera = cameras.get(this.name) ?? layout.scene.camera;
    this.svg.hidden = !!layout.scene; // it would only wrap a bitmap
    // On a phone, a finger on a flat plot should scroll the page.
    if (!layout.scene && matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    layout.uirevision = "kept";
    this.div.style.height = `${layout.height}px`;
    const fresh = !this.div.data;
    const bound = data.some((trace) => trace.meta?.bind || trace.meta?.upto) && frame;
    const look = [text, bound, layout.width, layout.height, typeScale()];
    if (this.look?.every((part, i) => part === look[i])) return;
    this.look = null;
    if (layout.scene?.aspectmode === "cube" && (fresh || hurried)) {
      const height = this.div.querySelector(".gl-container canvas")?.clientHeight || layout.height - LEGEND_PX;
      sketch(this.sketch, { data, layout }, this.width, height);
      this.sketch.hidden = false;
      this.handle?.place([layout.scene, this.width, height]);
      if (!fresh) return this.count("sketches");
      await painted();
    }
    await plotlyLoaded();
    const moves = (trace) => trace.meta?.bind || trace.meta?.upto;
    const backdrop = this.handle && !layout.scene && JSON.stringify([layout, data.map((trace) => (moves(trace) ? trace.name : trace))]);
    const wasPartlyDrawn = this.isPartlyDrawn;
    this.isPartlyDrawn = hurried && backdrop && backdrop === this.backdrop;
    if (this.isPartlyDrawn) {
      // Plotly takes too long even over the traces that a dragged start changes.
      if (!wasPartlyDrawn) await Plotly.restyle(this.div, { opacity: 0 }, data.flatMap((trace, index) => (moves(trace) ? index : [])));
      const [{ x, y, scale }, { left, top }] = [this.handle.frame, this.node.getBoundingClientRect()];
      sketchPaths(this.sketch, data.filter(moves), [x - left, y - top, scale], this.width, layout.height);
      this.sketch.hidden = false;
      return this.count("sketches");
    }
    this.backdrop = backdrop;
    await Plotly.react(this.div, data, layout, { ...config, responsive: false, displayModeBar: false, scrollZoom: false });
    if (fresh) {
      this.div.on("plotly_relayout", (change) => change["scene.camera"] && cameras.set(this.name, change["scene.camera"]));
      for (const event of ["plotly_relayouting", "plotly_relayout"]) this.div.on(event, (change) => this.placeHandle(change["scene.camera"]));
      this.div.on("plotly_click", ({ points }) => points[0].customdata && this.chart.pick?.(points[0].customdata));
      this.div.on("plotly_hover", ({ points }) => this.div.classList.toggle("rt-pickable", !!(this.chart.pick && points[0].customdata)));
      this.div.on("plotly_unhover", () => this.div.classList.remove("rt-pickable"));
    }
    this.look = look;
    this.placeHandle();
    this.sketch.hidden = true;
    this.count("draws");
  }

  placeHandle(camera = this.div.layout.scene?.camera) {
    const height = this.div.querySelector(".gl-container canvas")?.clientHeight;
    this.handle?.place(camera && height ? [{ ...this.div.layout.scene, camera }, this.width, height] : undefined);
  }

  count(kind) {
    this.div.dataset[kind] = +(this.div.dataset[kind] ?? 0) + 1;
  }

  saveImage(format) {
    Plotly.downloadImage(this.div, { format, scale: format === "png" ? 2 : 1, filename: this.name });
  }

  saveData() {
    const href = URL.createObjectURL(new Blob(["\ufeff", csvOf(this.div.data)], { type: "text/csv" }));
    element("a", { href, download: `${this.name}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 10000);
  }
}

// Plays frames in the browser, with no round trip to the server.
class Player {
  static FRAME_MS = 160;

  constructor(draw) {
    this.draw = draw;
    this.toggle = button("Play", null, () => (this.playing ? this.pause() : this.play()));
    this.toggle.className = "rt-play";
    this.scrubber = element("input", { type: "range", min: 0, oninput: () => this.jump(+this.scrubber.value) });
    this.speed = speedMenu();
    this.label = element("output", { ariaLive: "off" });
    this.words = element("p", { className: "rt-working" });
    const back = button("‹", "Step back", () => this.jump(this.index - 1));
    const forward = button("›", "Step forward", () => this.jump(this.index + 1));
    this.node = element("div", { className: "rt-player" }, this.toggle, back, forward, this.speed, this.scrubber, this.label, this.words);
  }

  // It keeps its place when the new frames are as many as the old.
  load({ frames, firstFrame, scrubber }) {
    if (frames === this.source) return;
    const before = this.frames?.length;
    this.source = frames;
    this.frames = JSON.parse(frames);
    Object.assign(this.scrubber, { max: this.frames.length - 1, ariaLabel: scrubber });
    this.seek(before === this.frames.length ? this.index : firstFrame);
  }

  get frame() {
    return this.frames[this.index];
  }

  seek(index) {
    this.scrubber.value = this.index = Math.max(0, Math.min(index, this.frames.length - 1));
    this.scrubber.ariaValueText = this.label.textContent = this.frame.label;
    this.words.textContent = this.frame.words ?? "";
  }

  jump(index) {
    this.pause();
    this.seek(index);
    this.draw();
  }

  pause() {
    this.playing = null;
    this.toggle.textContent = "Play";
  }

  async play() {
    const run = (this.playing = {});
    this.toggle.textContent = "Pause";
    if (this.index === this.frames.length - 1) this.seek(0);
    while (this.playing === run && this.node.isConnected) {
      const started = performance.now();
      await this.draw();
      const wanted = Player.FRAME_MS / this.speed.value;
      await new Promise((resolve) => setTimeout(resolve, Math.max(wanted - (performance.now() - started), 10)));
      if (this.playing !== run) return;
      if (this.index === this.frames.length - 1) return this.pause();
      // A slow machine skips frames at high speed, rather than ignoring the setting.
      const late = Math.floor((performance.now() - started) / wanted);
      this.seek(this.index + Math.max(1, Math.min(late, +this.speed.value)));
    }
  }
}

class Chart {
  constructor(parent) {
    this.plots = [];
    this.grid = element("div", { className: "rt-grid" });
    this.node = element("div", { className: "rt-chart" }, this.grid);
    parent.append(this.node);
    // Redrawing during a drag would snatch the camera back.
    this.grid.addEventListener("pointerdown", (event) => (this.dragging = !!event.target.closest(".rt-plot")), true);
    this.release = () => setTimeout(() => ((this.dragging = false), this.stale && this.draw()), 60);
    for (const end of ["pointerup", "pointercancel"]) window.addEventListener(end, this.release, true);
    this.resizes = new ResizeObserver(() => this.plots.some((plot) => plot.width !== plot.node.clientWidth) && this.draw());
    this.resizes.observe(this.grid);
    // No event tells of a change of theme or of the room below, nor of removal from the page.
    this.watch = setInterval(() => {
      if (!this.node.isConnected) this.dispose();
      else if (this.dark !== isDark(this.node) || this.room !== this.measureRoom()) this.draw();
    }, 400);
  }

  update(data) {
    const text = JSON.stringify([data.panels, data.frames, data.handle]);
    if (text === this.text) return; // a rerun that was about something else
    [this.data, this.text] = [data, text];
    while (this.plots.length > data.panels.length) this.remove(this.plots.pop());
    data.panels.forEach((panel, index) => {
      this.plots[index] ??= new Plot(data.panels.length > 1 ? `${data.name}-${index + 1}` : data.name, this);
      this.plots[index].set(panel);
      if (!this.plots[index].node.parentNode) this.grid.append(this.plots[index].node);
    });
    const [first] = this.plots;
    if (data.handle) (first.handle ??= HANDLES[data.handle.kind](first.node)).set(data.handle.point);
    else first.handle = first.handle?.node.remove();
    if (data.frames) {
      this.player ??= new Player(() => this.draw());
      this.player.load(data);
      if (!this.player.node.parentNode) this.node.prepend(this.player.node);
    }
    clearTimeout(this.resting);
    this.hurried = !!data.hurried;
    if (this.hurried) this.resting = setTimeout(() => ((this.hurried = false), this.draw()), REST_MS);
    this.draw();
  }

  // Requests that arrive during a draw collapse into one more.
  draw() {
    this.stale = true;
    return (this.drawing ??= Promise.resolve().then(() => this.drawWhileStale()).finally(() => (this.drawing = null)));
  }

  async drawWhileStale() {
    while (this.stale && !this.dragging && this.node.isConnected) {
      const { top, bottom } = this.grid.getBoundingClientRect();
      if (this.plots[0]?.look && (bottom < 0 || top > innerHeight)) await new Promise((resolve) => setTimeout(resolve, UNSEEN_MS));
      this.stale = false;
      this.dark = isDark(this.node);
      this.room = this.measureRoom();
      const presenting = roomToPresent(this.grid);
      let shared; // the first figure sets the factor for all
      const enlargement = (height) => (shared ??= Math.max(presenting ? this.room / height : this.room, presenting ? 0.7 : 1));
      for (const plot of [...this.plots]) {
        const waits = this.hurried && !plot.handle && this.plots[0]?.isPartlyDrawn; // faded, until the ring rests
        plot.div.style.opacity = waits ? 0.3 : "";
        if (!waits) await plot.draw(this.data, this.dark, this.player?.frame, enlargement, this.hurried);
      }
    }
  }

  // In the projector view, pixels. Otherwise, how much more the window has than one of 720 lines.
  measureRoom() {
    const presenting = roomToPresent(this.grid);
    if (presenting) return 10 * Math.round((presenting - 62 * typeScale()) / 10);
    const beyond = Math.min((innerHeight - 240 * typeScale()) / 480, 2.6) - 1;
    return this.grid.clientWidth < NARROW ? 1 : 1 + this.data.growth * beyond;
  }

  remove(plot) {
    window.Plotly?.purge(plot.div); // frees its WebGL context, of which a browser has few
    plot.node.remove();
  }

  dispose() {
    clearInterval(this.watch);
    clearTimeout(this.resting);
    this.resizes.disconnect();
    for (const end of ["pointerup", "pointercancel"]) window.removeEventListener(end, this.release, true);
    this.plots.splice(0).forEach((plot) => this.remove(plot));
    this.node.remove();
  }
}

export function mount({ data, parentElement, setTriggerValue = null }) {
  if (!parentElement.chart?.node.parentNode) parentElement.chart = new Chart(parentElement);
  parentElement.chart.pick = data.picks ? (place) => setTriggerValue("picked", place) : null;
  parentElement.chart.update(data);
}
