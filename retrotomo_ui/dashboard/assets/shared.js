// What the components share.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/**
 * Make these a node's children. Those that stay are not moved, so they keep the focus.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function arrange(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/**
 * Leave text alone if it is the same, so that a screen reader does not repeat it.
 * @param {Node} node
 * @param {string} text
 */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Set or clear a state of the whole page, which the style sheet reads.
 * @param {string} name
 * @param {boolean} on
 */
export function flag(name, on) {
  document.documentElement.toggleAttribute(`data-${name}`, on);
}

/** @param {Element} node */
export function isDark(node) {
  const [red, green, blue] = getComputedStyle(node).color.match(/[\d.]+/g) ?? [0, 0, 0];
  return +red + +green + +blue > 384;
}

export function speedMenu() {
  const speeds = [0.25, 0.5, 1, 2, 4].map((speed) => new Option(`${speed}×`, `${speed}`, false, speed === 1));
  return element("select", { ariaLabel: "Speed" }, ...speeds);
}

/**
 * @param {string} text
 * @param {string | null} ariaLabel
 * @param {() => void} onclick
 */
export function button(text, ariaLabel, onclick) {
  return element("button", { type: "button", ariaLabel, onclick }, text);
}

/**
 * In CSS pixels. It is drawn by the processor, which is quicker than an emulated graphics card.
 * @param {HTMLCanvasElement} canvas
 */
export function plainContext(canvas) {
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context?.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  return context;
}

/** The page's type against its usual size. It is larger on a large screen and on a projector. */
export function typeScale() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize) / 17;
}

/**
 * In the projector view, the height from this node down to the strip of controls. Otherwise 0.
 * @param {Element} node
 */
export function roomToPresent(node) {
  if (!document.documentElement.hasAttribute("data-presenting")) return 0;
  const strip = document.querySelector(".rt-controls")?.clientHeight ?? 0;
  const scrolled = node.closest("section")?.scrollTop ?? 0;
  return innerHeight - strip - node.getBoundingClientRect().top - scrolled;
}
