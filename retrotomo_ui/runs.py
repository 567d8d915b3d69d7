"""Several runs side by side: as a table, a CSV file, a plot and a report."""

import csv
import io
import json
from collections.abc import Mapping
from html import escape

from retrotomo_core import InputError, Result

from . import text
from .figures import style
from .figures.document import list_html, page_html, panels_html
from .figures.style import Panel, Trace

Runs = Mapping[str, Result]  # by name

_LABELS = {
    "concurrence": "Concurrence",
    "fidelity_squared": "Squared fidelity",
    "purity": "Purity",
    **{axis: f"⟨{axis}⟩" for axis in "XYZ"},
}
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def _figure(result: Result, quantity: str) -> tuple[float, float | None, float | None] | None:
    """Its value, and the limits of its interval if it has one."""
    found = result.intervals.quantities.get(quantity) if result.intervals else None
    if found:
        return found.value, found.low, found.high
    value = getattr(result, quantity, None)
    return None if value is None else (value, None, None)


def quantities_in(runs: Runs) -> dict[str, str]:
    """The figures that every run has, with their labels. The first is the headline."""
    if len({result.qubits for result in runs.values()}) > 1:
        raise InputError("The runs differ in their number of qubits. Compare those that are alike.")
    return {
        quantity: label
        for quantity, label in _LABELS.items()
        if all(_figure(result, quantity) for result in runs.values())
    }


def _fit(result: Result) -> str:
    quality = result.fit_quality
    if quality is None or quality.p_value is None:
        return "not tested"
    return "rejected" if quality.rejected else "fits"


def table_of(runs: Runs) -> list[list[str]]:
    """To be read, under its headings."""
    quantities = quantities_in(runs)

    def shown(result: Result, quantity: str) -> str:
        value, low, high = _figure(result, quantity) or (0, None, None)
        return f"{value:.3f}" + (f" ({low:.3f} to {high:.3f})" if high is not None else "")

    return [["Run", *quantities.values(), "Model", "Warnings"]] + [
        [
            name,
            *(shown(result, each) for each in quantities),
            _fit(result),
            str(len(result.warnings)),
        ]
        for name, result in runs.items()
    ]


def warnings_of(runs: Runs) -> list[str]:
    """Each once, with the runs that have it."""
    names: dict[str, list[str]] = {}
    for name, result in runs.items():
        for warning in dict.fromkeys(result.warnings):
            names.setdefault(str(warning), []).append(name)
    return [
        f"{'Every run' if len(own) == len(runs) > 1 else '; '.join(own)}: {warning}"
        for warning, own in names.items()
    ]


def csv_of(runs: Runs) -> str:
    def as_text(cell: str) -> str:
        return "'" * cell.startswith(_FORMULA_MARKS) + cell  # or a spreadsheet would run it

    writer, quantities = csv.writer(buffer := io.StringIO()), quantities_in(runs)
    figures = (f"{quantity}{end}" for quantity in quantities for end in ("", "_low", "_high"))
    writer.writerow(["name", *figures, "omega", "omega_error", "time_unit", "p_value", "warnings"])
    for name, result in runs.items():
        numbers = (number for each in quantities for number in _figure(result, each) or ())
        omega = result.omega, result.omega_error, result.time_unit
        p_value = result.fit_quality and result.fit_quality.p_value
        writer.writerow(
            [as_text(name), *numbers, *omega, p_value, as_text(" ".join(result.warnings))]
        )
    return buffer.getvalue()


def json_of(runs: Runs) -> str:
    listed = [{"name": name} | json.loads(result.to_json()) for name, result in runs.items()]
    return json.dumps(listed, indent=1)


def runs_panel(runs: Runs, quantity: str) -> Panel:
    traces: list[Trace] = []
    looks = {
        False: ("No warning", style.ESTIMATE, "circle"),
        True: ("With a warning", style.IGNORING, "diamond"),
    }
    for warned, (name, colour, symbol) in looks.items():
        places = [k for k, result in enumerate(runs.values()) if bool(result.warnings) == warned]
        found = [_figure(list(runs.values())[k], quantity) or (0, None, None) for k in places]
        if found:
            values = [value for value, _, _ in found]
            low, high = (
                [each[0] if each[end] is None else each[end] for each in found] for end in (1, 2)
            )
            traces.append(
                {"type": "scatter", "mode": "markers", "name": name, "x": places, "y": values}
                | {"marker": {"color": colour, "symbol": symbol, "size": 11}}
                | {"error_y": style.error_bars(values, low, high, colour)}
            )
    ticks: Trace = {"tickvals": list(range(len(runs))), "range": [-0.5, len(runs) - 0.5]}
    ticks["ticktext"] = [escape(name[-28:]) for name in runs]
    levels = {result.settings.level for result in runs.values() if result.intervals}
    bars = f", with its {' or '.join(f'{100 * each:g}%' for each in levels)} interval" * bool(
        levels
    )
    return Panel(
        f"{_LABELS[quantity]} of each run{bars}.",
        style.figure(
            traces,
            360,
            xaxis=style.axis("Run", **ticks),
            yaxis=style.axis(_LABELS[quantity]),
            showlegend=True,
        ),
    )


def table_html(runs: Runs) -> str:
    headings, *rows = table_of(runs)
    head = "".join(f'<th scope="col">{escape(each)}</th>' for each in headings)
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f'<td style="padding-right: 1.5rem">{escape(cell)}</td>' for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    table = f'<table class="facts"><tr>{head}</tr>{body}</table>'
    return f'<div style="overflow-x: auto" tabindex="0">{table}</div>'


def runs_report(runs: Runs) -> str:
    panels = [runs_panel(runs, quantity) for quantity in quantities_in(runs)]
    body = table_html(runs) + list_html(warnings_of(runs)) + panels_html(panels)
    return page_html("Runs compared", body + list_html(text.CONVENTIONS))
