// Every component's script begins with this.

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function isDark(node) {
  const [red, green, blue] = getComputedStyle(node).color.match(/[\d.]+/g) ?? [0, 0, 0];
  return +red + +green + +blue > 384;
}

function speedMenu() {
  const speeds = [0.25, 0.5, 1, 2, 4].map((value) => element("option", { value, selected: value === 1 }, `${value}×`));
  return element("select", { ariaLabel: "Speed" }, ...speeds);
}

function button(text, ariaLabel, onclick) {
  return element("button", { type: "button", ariaLabel, onclick }, text);
}

// In CSS pixels. It is drawn by the processor, which is quicker than an emulated graphics card.
function plainContext(canvas) {
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  return context;
}

// The page's type against its usual size. It is larger on a large screen and in a presentation.
function typeScale() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize) / 17;
}

// In a presentation, the height from this node down to the strip of controls.
function roomToPresent(node) {
  const strip = document.querySelector(".st-key-strip");
  const scrolled = node.closest("section")?.scrollTop ?? 0;
  return strip && strip.getBoundingClientRect().top - node.getBoundingClientRect().top - scrolled;
}

