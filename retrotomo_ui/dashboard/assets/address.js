// The page's address while controls move it. Each move fetches that address's content from a plain
// route. Streamlit hears once, when the control comes to rest, and then writes the URL.
//
// Moves are numbered. An answer is for one of them, and is dropped if a later one has been shown.

import { flag } from "./shared.js";

/** @typedef {Record<string, string>} Query */
/** @typedef {{page: string, query: Query, search: string, answered: number}} Told */
/** @typedef {import("./page.js").Content} Content */

const REST_MS = 400; // after a key; longer than the gap between the presses of a quick hand

/**
 * @param {string} page
 * @param {Query} query
 * @returns {Promise<Content | null>} null if the server declines, or cannot be reached
 */
export async function fetchContent(page, query) {
  try {
    const response = await fetch(`retrotomo-content/${page}?${new URLSearchParams(query)}`);
    const answer = await response.json();
    return "charts" in answer ? answer : null;
  } catch {
    return null;
  }
}

class Address {
  page = "";
  /** @type {Query} */
  query = {};
  serial = 0; // of the latest move
  shown = 0; // the move whose content is on the page
  quick = false; // whether the route serves this page
  /** @type {(rest: {serial: number, query: Query}) => void} */
  report = () => {};
  source = fetchContent; // an exported tour has its own
  /** @type {(content: Content) => void} */
  draw = () => {};
  #awaited = 0; // the move that Streamlit has yet to answer, if any
  #reported = 0;
  #held = false;
  #fetching = false;
  #timer = 0;

  constructor() {
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => this.#release(), true);
    // What the pointer does next, such as opening another page, must find the keys' last move made.
    addEventListener("pointerdown", () => this.#rest(), true);
    addEventListener("popstate", () => this.#forgetMoves());
  }

  /** Whether the visitor is ahead of Streamlit. */
  get moving() {
    return this.#awaited > 0;
  }

  /**
   * Take what Streamlit says, unless the visitor has moved on since.
   * @param {Told} told
   * @returns {boolean} whether it is up to date
   */
  hear({ page, query, search, answered }) {
    if (page !== this.page) this.#forgetMoves();
    if (answered < this.#awaited) return false;
    [this.page, this.query, this.#awaited] = [page, query, 0];
    // After Back, an answer for the page that was left can still arrive.
    const isHere = (location.pathname.split("/").pop() || "explore") === page;
    if (search && !location.search && isHere) history.replaceState(history.state, "", `?${search}`);
    flag("moving", false);
    flag("waiting", false);
    return true;
  }

  /** A pointer has taken hold of a control, which is then not at rest until it is let go. */
  hold() {
    this.#held = true;
  }

  /** @param {Query} changes */
  move(changes) {
    this.query = { ...this.query, ...changes };
    this.#awaited = ++this.serial;
    flag("moving", true);
    if (this.quick) this.#follow();
    else flag("waiting", true);
    clearTimeout(this.#timer);
    if (!this.#held) this.#timer = setTimeout(() => this.#rest(), REST_MS);
  }

  /**
   * A move that is over at once, such as a click.
   * @param {Query} changes
   */
  choose(changes) {
    this.move(changes);
    this.#rest();
  }

  /** @param {Query} query */
  open(query) {
    this.query = {};
    this.choose(query);
  }

  #release() {
    if (this.#held) this.#rest();
    this.#held = false;
  }

  #rest() {
    clearTimeout(this.#timer);
    if (this.#reported === this.serial) return;
    this.#reported = this.serial;
    this.report({ serial: this.serial, query: this.query });
  }

  #forgetMoves() {
    clearTimeout(this.#timer);
    this.shown = this.#reported = this.serial;
    this.#awaited = 0;
  }

  // One request at a time. The next is sent before this one is drawn, so that the two overlap.
  async #follow() {
    if (this.#fetching) return;
    this.#fetching = true;
    const asked = this.serial;
    const content = await this.source(this.page, this.query);
    this.#fetching = false;
    if (this.serial > Math.max(asked, this.shown)) this.#follow();
    if (asked <= this.shown) return;
    flag("waiting", !content && this.moving);
    if (!content) return;
    this.shown = asked;
    this.draw(content);
  }
}

export const address = new Address();
