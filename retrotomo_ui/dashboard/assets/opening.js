// Shows the first screen while Streamlit's front end is still starting. Streamlit then takes it over.

import { fetchContent } from "./address.js";
import { pageIn } from "./page.js";
import "./controls.js"; // or they would be fetched only after Plotly has held up the page

// Only the front door: another address may need Plotly first, or its controls, or a warning.
const isFrontDoor = location.pathname.endsWith("/") && !location.search;
const content = isFrontDoor ? await fetchContent("explore", {}) : null;
const splash = document.getElementById("rt-splash");
if (content && splash) {
  splash.replaceChildren();
  Object.assign(splash, { className: "rt-opening", role: null, inert: true });
  pageIn(splash).draw(content, false);
}
