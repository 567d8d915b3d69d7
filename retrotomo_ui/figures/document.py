"""Self-contained HTML pages that open offline."""

from collections.abc import Iterable, Sequence
from html import escape

from plotly.io import to_html
from plotly.offline import get_plotlyjs

from . import style
from .style import Panel

CREDIT = (
    "Method: D. Scerri, E. M. Gauger and G. C. Knee, “Coarse-graining in retrodictive quantum "
    "state tomography”."
)
_STYLE = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: {style.INK}; background: {style.PAPER};
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }}
th {{ text-align: left; vertical-align: top; padding-right: 1.5rem; white-space: nowrap; }}
td, li {{ overflow-wrap: anywhere; }}
pre {{ overflow-x: auto; }}
pre.command {{ white-space: pre-wrap; overflow-wrap: anywhere; }}
figure {{ margin: 0 0 1rem; min-width: 0; }}
figcaption, footer {{ color: {style.MUTED}; }}
.pairs {{ display: grid; gap: 0 1.5rem; grid-template-columns: repeat(2, minmax(0, 1fr)); }}
@media (max-width: 44rem) {{ .pairs {{ display: block; }} }}
"""
_OVERLAY_SWITCH = """
<label><input type="checkbox" checked onchange="overlay(this.checked)"> Show averaged bins</label>
<script>
function overlay(visible) {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    const traces = plot.data.flatMap((trace, i) => (trace.meta?.binning === "averaged" ? [i] : []));
    if (traces.length) Plotly.restyle(plot, { visible }, traces);
  }
}
</script>
"""


def facts_html(facts: Iterable[tuple[str, str]]) -> str:
    rows = (
        f'<tr><th scope="row">{escape(name)}</th><td>{escape(value)}</td></tr>'
        for name, value in facts
    )
    return f'<table class="facts">{"".join(rows)}</table>'


def list_html(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _config(panel: Panel) -> dict[str, object]:
    kind = "png" if "scene" in panel.figure["layout"] else "svg"
    return {**style.PLOT_CONFIG, "toImageButtonOptions": {"format": kind}}


def panels_html(panels: Sequence[Panel], pairs: bool = False) -> str:
    figures = "".join(
        "<figure>"
        + to_html(
            panel.figure, _config(panel), include_plotlyjs=False, full_html=False, validate=False
        )
        + f"<figcaption>{escape(panel.summary)}</figcaption></figure>"
        for panel in panels
    )
    return f'<div class="pairs">{figures}</div>' if pairs else figures


def page_html(title: str, body: str) -> str:
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>'
        f"<script>{get_plotlyjs()}</script></head><body><main><h1>{escape(title)}</h1>{body}</main>"
        f"<footer><p>Made by RetroTomo. {CREDIT}</p></footer></body></html>"
    )


def figure_page(title: str, notes: Sequence[str], panels: Sequence[Panel], overlay: bool) -> str:
    words = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return page_html(
        title, words + _OVERLAY_SWITCH * overlay + panels_html(panels, len(panels) == 4)
    )
