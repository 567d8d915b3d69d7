"""Records, estimates and results as a line of text, and as HTML for a notebook.

Their text may come from a user's file, so all of it is escaped.
"""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from ..tomography.arrays import Complexes
from .model_fit import ParameterValue

Cells = Iterable[tuple[str, str]]
_LARGEST_MATRIX = 8  # rows; a larger one would not fit across a notebook
FIGURE_LABELS = {
    "purity": "Purity",
    "concurrence": "Concurrence",
    "fidelity": "Fidelity (root)",
    "fidelity_squared": "Fidelity (squared)",
}
# Notebooks align a table's cells to the right, and read text between dollar signs as LaTeX.
_LEFT = ' style="text-align: left"'
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def summary_line(
    kind: str, qubits: int, figures: Mapping[str, float], warnings: Sequence[str]
) -> str:
    details = [f"{name.replace('_', ' ')} {value:.3f}" for name, value in figures.items()]
    details += [counted(len(warnings), "warning")] * bool(warnings)
    return f"<{kind} of {counted(qubits, 'qubit')}: {', '.join(details)}>"


def summary_html(
    title: str, rows: Cells, warnings: Sequence[str], rho: Complexes | None = None
) -> str:
    body = "".join(
        f'<tr><th scope="row"{_LEFT}>{escape(name)}</th><td{_LEFT}>{escape(text)}</td></tr>'
        for name, text in (*rows, *(("Warning", warning) for warning in warnings))
    )
    matrix = "" if rho is None or len(rho) > _LARGEST_MATRIX else _matrix_html(rho)
    return f"{_OPENING}<b>{escape(title)}</b><table>{body}</table>{matrix}</div>"


def _matrix_html(rho: Complexes) -> str:
    kets = [f"{index:0{len(rho).bit_length() - 1}b}" for index in range(len(rho))]
    head = "".join(f'<th scope="col">|{ket}⟩</th>' for ket in kets)
    rows = "".join(
        f'<tr><th scope="row">⟨{ket}|</th>'
        + "".join(f"<td>{z.real:.3f}{z.imag:+.3f}i</td>".replace("-", "−") for z in row)
        + "</tr>"
        for ket, row in zip(kets, rho.round(3) + 0, strict=True)
    )
    return f"<table><tr><th>ρ</th>{head}</tr>{rows}</table>"


def parameter_rows(parameters: Mapping[str, ParameterValue] | None) -> Cells:
    for name, found in (parameters or {}).items():
        error = "" if found.error is None else f" ± {found.error:.2g}"
        how = "set" if not found.fitted else "fitted" if error else "not determined by the data"
        yield name, " ".join(f"{found.value:.5g}{error} {found.unit} ({how})".split())


def method_row(method: str, bins: int | None, binning: str | None) -> tuple[str, str]:
    return "Method", f"{method}, {f'{bins} {binning}' if bins else 'no'} bins"
