"""A page as one HTML file that needs no server, with one slider whose stops are computed here."""

import base64
import gzip
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from retrotomo_core import InputError, __version__
from retrotomo_core.common.progress import Progress
from retrotomo_core.tomography.errors import quoted

from ..content.address import label_of
from ..content.controls import CONTROLS, Values
from ..content.controls.kinds import Scale
from ..content.panel import setting_label
from ..content.parts import Content, with_labels
from ..content.registry import page_named
from ..equations import Equation
from ..figures.document import CREDIT, facts_html
from ..menu import PAGE_TITLES
from .locations import ASSETS
from .style_sheet import style_sheet

MOST_BYTES = 9_500_000  # under the 10 MB that course sites and mail commonly allow
EXPORTABLE = ("explore", "operators", "posterior", "cascade")


@dataclass(frozen=True)
class ExportedPage:
    html: bytes
    label: str  # of the slider
    stops: tuple[str, ...]
    left_out: tuple[str, ...]  # a sentence for each reason that some stops are missing


def _slider(page: str, values: Values, wanted: str | None) -> Scale:
    """A key may be given without its prefix, as `jitter` for `model_jitter`."""
    names = page_named(page).panel(values).sliders
    short = {name.partition("_")[2]: name for name in names if "_" in name}
    name = names[0] if wanted is None else wanted if wanted in names else short.get(wanted)
    if name is None:
        raise InputError(
            f"{quoted(wanted)} is not a slider that changes this page. Vary one of "
            f"{', '.join(names)}."
        )
    scale = CONTROLS[name]
    assert isinstance(scale, Scale)
    return scale


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _mathml(equation: Equation) -> str:
    from latex2mathml.converter import convert

    parts = (convert(part) for part in equation.parts)
    return " ".join(part.replace('display="inline"', 'displaystyle="true"', 1) for part in parts)


def stop_data(content: Content) -> dict[str, Any]:
    """As `assets/export.js` reads it. Only `math` is markup, and no text of a link enters that."""
    still = [replace(chart, handle=None) for chart in content.charts]
    return replace(content, charts=still, actions=(), pin=None).data() | {
        "equations": [{"math": _mathml(each), "words": each.words} for each in content.equations]
    }


@cache
def _plotly() -> str:
    return _packed((files("plotly") / "package_data" / "plotly.min.js").read_bytes())


@cache
def _style_sheet() -> str:
    """With the dashboard's typeface."""
    rules = [style_sheet("export.css")]
    for font in (files("streamlit") / "static" / "static" / "media").iterdir():
        if font.name.startswith("SourceSansVF-Upright"):
            source = f"url(data:font/woff2;base64,{base64.b64encode(font.read_bytes()).decode()})"
            rules.append(
                f'@font-face {{ font-family: "Source Sans"; font-weight: 200 900; src: {source}; }}'
            )
    return "\n".join(rules)


@cache
def _import_map() -> str:
    """The dashboard's modules, each under a bare name, since a data URL has no folder."""
    imports = {}
    for path in sorted(ASSETS.glob("*.js")):
        source = re.sub(r'from "\./', 'from "retrotomo/', path.read_text(encoding="utf-8"))
        encoded = base64.b64encode(source.encode()).decode()
        imports[f"retrotomo/{path.name}"] = f"data:text/javascript;base64,{encoded}"
    return json.dumps({"imports": imports})


def _settings(page: str, values: Values, varied: str) -> list[tuple[str, str]]:
    """The controls that stay as they are, less the imperfections that are absent."""
    return [
        (setting_label(name), control.describe(values[name]))
        for name in page_named(page).panel(values).in_use
        for control in [CONTROLS[name]]
        if name != varied and not (control.quiet and values[name] == control.default)
    ]


def _fitting(sizes: dict[str, int], needed: str, room: int) -> list[str]:
    """As many evenly spaced stops as there is room for, with the `needed` one among them."""
    labels = list(sizes)
    for count in range(len(labels), 1, -1):
        places = np.linspace(0, len(labels) - 1, count).round().astype(int)
        places[np.argmin(abs(places - labels.index(needed)))] = labels.index(needed)
        if sum(sizes[labels[place]] for place in places) <= room:
            return [labels[place] for place in places]
    raise InputError("Two stops of this page would pass the limit of 10 MB. Choose fewer qubits.")


def export_page(page: str, values: Values, vary: str | None, progress: Progress) -> ExportedPage:
    """A stop that the live page would refuse is left out, unless it is the one in `values`."""
    if page not in EXPORTABLE:
        others = ", ".join(f"/{name}" for name in EXPORTABLE if name != "explore")
        raise InputError(
            f"The page “{PAGE_TITLES[page]}” cannot be exported. Start the address with {others} "
            "or /."
        )
    # A file has no controls to leave the projector view by, or to start the animation with.
    values = {**values, "present": False, "animation": True}
    scale, content = _slider(page, values, vary), page_named(page).content
    label, stops = label_of(scale.name, values), scale.stops(values[scale.name])
    first = scale.describe(values[scale.name])
    opening = content(values, lambda *_: progress("Computing the page", 0))
    packed: dict[str, str] = {}
    refusals: dict[str, str] = {}
    for index, (text, value) in enumerate(stops.items()):

        def report(*_: object, share: float = index / len(stops)) -> None:
            progress("Computing the slider's stops", share)

        try:
            report()
            shown = opening if text == first else content({**values, scale.name: value}, report)
            packed[text] = _packed(json.dumps(stop_data(shown), separators=(",", ":")).encode())
        except InputError as error:
            report()  # if it was the time limit, this raises it again
            refusals[text] = with_labels(str(error))
    left_out = []
    if refusals:
        reason = next(iter(refusals.values()))
        if len(packed) < 2:
            raise InputError(f"No other value of “{label}” can be shown. {reason}")
        left_out.append(f"The slider leaves out {'; '.join(refusals)}. {reason}")

    def html(kept: Sequence[str], notes: Sequence[str]) -> bytes:
        data = {"first": first, "labels": kept, "stops": [packed[text] for text in kept]}
        template = Template((ASSETS / "export.html").read_text(encoding="utf-8"))
        return template.substitute(
            title=escape(opening.heading.title),
            label=escape(label),
            help=escape(scale.help),
            notes="".join(f"<p>{escape(note)}</p>" for note in notes),
            settings=facts_html(_settings(page, values, scale.name)),
            credit=escape(f"Made by RetroTomo {__version__}. {CREDIT}"),
            style=_style_sheet(),
            data=json.dumps(data).replace("<", r"\u003c"),
            plotly=_plotly(),
            modules=_import_map(),
        ).encode()

    sizes = {text: len(stop) for text, stop in packed.items()}
    kept = _fitting(sizes, first, MOST_BYTES - len(html([], left_out)))
    if len(kept) < len(packed):
        left_out.append(f"To stay under 10 MB, the slider has {len(kept)} of {len(packed)} stops.")
    return ExportedPage(html(kept, left_out), label, tuple(kept), tuple(left_out))
