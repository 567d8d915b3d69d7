// @ts-nocheck
// A sphere's traces on a plain canvas, seen as Plotly's camera sees them. WebGL is slow to start,
// and without a graphics card it is slow to redraw, so this stands in at first and during a drag.

import { plainContext } from "./shared.js";

const FIELD_OF_VIEW = Math.PI / 4; // Plotly's

const vector = ({ x = 0, y = 0, z = 0 } = {}) => [x, y, z];
export const minus = (a, b) => a.map((value, i) => value - b[i]);
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
export const unit = (a) => a.map((value) => value / Math.hypot(...a));

// The camera's place in the data's own units, its axes, and its focal length in pixels.
export function viewpoint({ camera, xaxis }, width, height) {
  const eye = vector(camera.eye).map((value) => value * (xaxis.range[1] - xaxis.range[0]));
  const ahead = unit(minus(vector(camera.center), vector(camera.eye)));
  const right = unit(cross(ahead, vector(camera.up ?? { z: 1 })));
  return { eye, ahead, right, up: cross(right, ahead), zoom: height / 2 / Math.tan(FIELD_OF_VIEW / 2) };
}

export function projection(scene, width, height) {
  const { eye, ahead, right, up, zoom } = viewpoint(scene, width, height);
  return (point) => {
    const ray = minus(point, eye);
    const scale = zoom / dot(ray, ahead);
    return [width / 2 + scale * dot(ray, right), height / 2 - scale * dot(ray, up)];
  };
}

function sketchMarkers(context, places, { color, size, symbol = "circle", opacity = 1 }) {
  Object.assign(context, { fillStyle: color, strokeStyle: color, globalAlpha: opacity, lineWidth: 2 });
  context.beginPath();
  for (const [x, y] of places.filter(Boolean)) {
    const r = size * (symbol.startsWith("diamond") ? 1.15 : 0.85);
    if (symbol.startsWith("square")) context.rect(x - r, y - r, 2 * r, 2 * r);
    else if (symbol.startsWith("diamond")) [[r, 0], [0, r], [-r, 0], [0, -r], [r, 0]].forEach(([u, v], i) => context[i ? "lineTo" : "moveTo"](x + u, y + v));
    else context.roundRect(x - r, y - r, 2 * r, 2 * r, r);
  }
  context[symbol.endsWith("open") ? "stroke" : "fill"]();
}

function sketchTrace(context, trace, project) {
  const places = trace.x.map((x, i) => (x === null ? null : project([x, trace.y[i], trace.z[i]])));
  context.globalAlpha = trace.opacity ?? 1;
  trace.facecolor?.forEach((colour, face) => {
    context.fillStyle = colour;
    context.beginPath();
    for (const corners of [trace.i, trace.j, trace.k]) context.lineTo(...places[corners[face]]);
    context.fill();
  });
  if (trace.mode?.includes("lines")) {
    Object.assign(context, { strokeStyle: trace.line.color, lineWidth: trace.line.width / 2 });
    context.beginPath();
    places.forEach((place, i) => place && context[places[i - 1] ? "lineTo" : "moveTo"](...place));
    context.stroke();
  }
  if (trace.mode?.includes("markers")) sketchMarkers(context, places, trace.marker);
  if (trace.mode === "text") {
    const font = `${0.8 * trace.textfont.size}px "Source Sans", sans-serif`;
    Object.assign(context, { fillStyle: trace.textfont.color, font, textAlign: "center", textBaseline: "middle" });
    places.forEach((place, i) => context.fillText(trace.text[i], ...place));
  }
}

export function sketch(canvas, { data, layout }, width, height) {
  const pixels = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const context = plainContext(canvas);
  Object.assign(context, { fillStyle: layout.paper_bgcolor, globalAlpha: 1 });
  context.fillRect(0, 0, width, height);
  const project = projection(layout.scene, width, height);
  for (const trace of data) sketchTrace(context, trace, project);
}



/**
 * Flat traces, over a figure whose axes have one scale.
 * @param {HTMLCanvasElement} canvas
 * @param {{x: (number | null)[], y: number[], line?: {color: string, width: number}, marker?: {color?: string}}[]} traces
 * @param {number[]} frame the origin's place, and the pixels in a unit length
 * @param {number} width
 * @param {number} height
 */
export function sketchPaths(canvas, traces, [left, top, scale], width, height) {
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  for (const { x, y, line, marker } of traces) {
    const points = x.flatMap((across, i) => (across === null ? [] : [[left + across * scale, top - y[i] * scale]]));
    pen.strokeStyle = pen.fillStyle = line?.color ?? marker?.color ?? "grey";
    pen.lineWidth = line?.width ?? 2;
    pen.stroke(new Path2D(points.length ? `M${points.join("L")}` : ""));
    for (const [across, down] of points) pen.fillRect(across - 2, down - 2, 4, 4);
  }
}
