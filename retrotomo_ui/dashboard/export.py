"""Pages as one HTML file that needs no server. Every stop of its sliders is computed here."""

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

import numpy as np

from retrotomo_core import InputError, __version__
from retrotomo_core.common.progress import Progress, tracked
from retrotomo_core.tomography.errors import quoted

from ..content.address import label_of, query_for
from ..content.controls import CONTROLS, Values
from ..content.controls.kinds import Scale
from ..content.panel import setting_label
from ..content.parts import Content, with_labels
from ..content.registry import page_named
from ..equations import Equation
from ..equations.mathml import mathml
from ..figures.document import CREDIT, facts_html
from ..figures.style import as_json
from ..menu import PAGE_TITLES
from .locations import ASSETS
from .style_sheet import style_sheet

MOST_BYTES = 9_500_000  # under the 10 MB that course sites and mail commonly allow
EXPORTABLE = ("explore", "operators", "estimators", "posterior", "cascade")


@dataclass(frozen=True)
class Exported:
    html: bytes
    sliders: Sequence[tuple[str, Sequence[str]]]  # each one's label and stops
    left_out: Sequence[str]  # a sentence for each reason that something is missing


class Figure:
    """A page with one slider. `place` says in a message where it was asked for."""

    def __init__(self, page: str, values: Values, vary: str | None, place: str = "") -> None:
        if page not in EXPORTABLE:
            others = ", ".join(f"/{name}" for name in EXPORTABLE if name != "explore")
            raise InputError(
                f"The page “{PAGE_TITLES[page]}” cannot be exported{' as a figure' * bool(place)}. "
                f"Start the address with {others}{', /learn' * (not place)} or /."
            )
        self.page, self.place = page, place
        self.values = {**values, "present": False}  # a file has no control to leave that view by
        self.scale = _slider(page, self.values, vary)
        self.label = label_of(self.scale.name, values)
        self.first = self.scale.describe(values[self.scale.name])
        self.title, self.left_out = "", list[str]()
        self.packed: dict[str, str] = {}

    def compute(self, progress: Progress) -> None:
        """A stop that the live page would refuse is left out, unless it is the address's own."""
        content, name = page_named(self.page).content, self.scale.name
        opening = content(self.values, lambda *_: progress("Computing the page", 0))
        self.title, stops, refusals = opening.heading.title, self.scale.stops(self.values[name]), {}
        for index, (text, value) in enumerate(stops.items()):

            def report(*_: object, share: float = index / len(stops)) -> None:
                progress("Computing the slider's stops", share)

            try:
                report()
                at = {**self.values, name: value}
                self.packed[text] = _stop(opening if text == self.first else content(at, report))
            except InputError as error:
                report()  # if it was the time limit, this raises it again
                refusals[text] = with_labels(str(error))
        if refusals:
            reason = next(iter(refusals.values()))
            if len(self.packed) < 2:
                raise InputError(f"No other value of “{self.label}” can be shown. {reason}")
            self.left_out.append(f"The slider leaves out {'; '.join(refusals)}. {reason}")

    def spaced(self, count: int) -> list[str]:
        """So many stops, evenly spaced, with the address's own among them."""
        labels = list(self.packed)
        places = np.linspace(0, len(labels) - 1, count).round().astype(int)
        places[np.argmin(abs(places - labels.index(self.first)))] = labels.index(self.first)
        return [labels[place] for place in places]

    def notes(self, kept: Sequence[str]) -> list[str]:
        thinned = f"To stay under 10 MB, the slider has {len(kept)} of {len(self.packed)} stops."
        return self.left_out + [thinned] * (len(kept) < len(self.packed))

    def html(self, number: int, kept: Sequence[str]) -> str:
        data = {"first": self.first, "labels": kept, "stops": [self.packed[text] for text in kept]}
        help, notes = (
            escape(self.scale.help),
            (f"<p>{escape(each)}</p>" for each in self.notes(kept)),
        )
        return (
            f'<section><div class="rt-holder"><div class="rt-varied" title="{help}">'
            f'<label for="slider-{number}">{escape(self.label)}</label>'
            f'<input id="slider-{number}" type="range" min="0"><output for="slider-{number}">'
            f"</output></div></div>{_equations(is_open=not self.place)}"
            "<details><summary>What the slider does, and the other settings</summary>"
            f"<p>{help}</p>{''.join(notes)}"
            f"{facts_html(_settings(self.page, self.values, self.scale.name))}</details>"
            f"{_script(data)}</section>"
        )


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
    parts = map(mathml, equation.parts)
    return " ".join(part.replace('display="inline"', 'displaystyle="true"', 1) for part in parts)


def _stop(content: Content) -> str:
    """As `assets/export.js` reads it. Only `math` is markup, and no text of a link enters that."""
    still = [replace(chart, handle=None) for chart in content.charts]
    actions = content.actions if content.step else ()
    data = replace(content, charts=still, actions=actions, pin=None).data() | {
        "equations": [{"math": _mathml(each), "words": each.words} for each in content.equations]
    }
    return _packed(as_json(data).encode())


def _script(data: object) -> str:
    text = json.dumps(data).replace("<", r"\u003c")
    return f'<script type="application/json">{text}</script>'


def _equations(is_open: bool) -> str:
    summary = '<summary>The equations</summary><div class="rt-equations"></div>'
    return f"<details{' open' * is_open}>{summary}</details>"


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


def _document(title: str, kind: str, body: str) -> bytes:
    template = Template((ASSETS / "export.html").read_text(encoding="utf-8"))
    return template.substitute(
        title=escape(title),
        kind=kind,
        body=body,
        credit=escape(f"Made by RetroTomo {__version__}. {CREDIT}"),
        style=_style_sheet(),
        plotly=_plotly(),
        modules=_import_map(),
    ).encode()


def document_with(
    title: str | None,
    kind: str,
    prose: Sequence[str],
    figures: Sequence[Figure],
    progress: Progress,
) -> Exported:
    """The figures go between the pieces of `prose`, which is HTML."""
    too_large = "The file would pass the limit of 10 MB, even with two stops on each slider. Choose"
    too_large += " fewer figures or smaller pictures." if title else " fewer qubits."
    if len(_document("", kind, "".join(prose))) > MOST_BYTES:
        raise InputError(too_large)
    for figure in figures:
        try:
            figure.compute(progress)
        except InputError as error:
            raise InputError(f"{figure.place}{error}") from None
    kept = {figure: list(figure.packed) for figure in figures}
    while True:
        sections = [figure.html(number, kept[figure]) for number, figure in enumerate(figures)]
        body = "".join(text + section for text, section in zip(prose, [*sections, ""], strict=True))
        html = _document(title or figures[0].title, kind, body)
        if len(html) <= MOST_BYTES:
            break
        # The heaviest figure gives up a stop.
        sizes = {f: len(s) for f, s in zip(figures, sections, strict=True) if len(kept[f]) > 2}
        if not sizes:
            raise InputError(too_large)
        heaviest = max(sizes, key=sizes.__getitem__)
        kept[heaviest] = heaviest.spaced(len(kept[heaviest]) - 1)
    notes = [figure.place + note for figure in figures for note in figure.notes(kept[figure])]
    return Exported(html, [(figure.label, kept[figure]) for figure in figures], notes)


def export_page(page: str, values: Values, vary: str | None, progress: Progress) -> Exported:
    if page == "learn":
        if vary is not None:
            raise InputError("The tour keeps the slider of every step. Leave out --vary.")
        return _export_tour(values, progress)
    # A file has no control to start the animation with.
    figure = Figure(page, {**values, "animation": True}, vary)
    return document_with(None, "", ["", ""], [figure], progress)


def _export_tour(values: Values, progress: Progress) -> Exported:
    from ..content import learn

    controls, stops = learn.step_controls(), {}
    values = {**values, "present": False}
    if str(values["step"]) not in controls:
        values = {**values, "step": CONTROLS["step"].opening}
    for step, name in tracked(list(controls.items()), "Computing the steps", progress):
        scale = CONTROLS[name]
        assert isinstance(scale, Scale)
        # Once the slider has left a link's own value, it offers the step that this displaced.
        for value in dict.fromkeys([*scale.steps, values[name]]):
            at = {**values, "step": CONTROLS["step"].parse(step), name: value}
            stops[f"{step} {scale.encode(value)}"] = _stop(
                learn.content(at, progress, offline=True)
            )
    query = query_for({name: values[name] for name in ("step", *controls.values())})
    data = _script({"query": query, "controls": controls, "stops": stops})
    body = f'<section id="tour"><div class="rt-holder"></div>{_equations(True)}{data}</section>'
    note = "The mystery state is left out, because the file would hold its answer."
    return Exported(_document("A tour of quantum state tomography", "", body), [], [note])
