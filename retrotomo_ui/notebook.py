"""The dashboard's figures, for a notebook or a script."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

import retrotomo_core as rt
from retrotomo_core.data.overview import overview_of
from retrotomo_core.tomography.arrays import Complexes, Floats
from retrotomo_core.tomography.errors import MAX_QUBITS

from .figures import sphere, style
from .figures.chain import stabilisers_panel
from .figures.histograms import overview_panel
from .figures.matrices import matrix_figure, shared_limit
from .figures.phases import density_family
from .figures.results import state_panels
from .figures.style import Figure, Trace, listed

_HEIGHT = 420
_BARS = 60
_LEVEL = 0.95


def plot(thing: Any) -> Any:
    """The Plotly figure that suits a record, an estimate, a result, a state or a distribution.

    A record gives its counts against time or phase. One qubit's state is drawn in the Bloch
    sphere, a larger density matrix as a heat map, and a chain by its stabilisers.

    Args:
        thing: A `Record`, `Estimate`, `ChainEstimate`, `Result`, `Chain` or `PhaseDistribution`,
            or a state: a density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.

    Returns:
        A `plotly.graph_objects.Figure`. A notebook shows it, and its `write_html` saves it.

    Examples:
        >>> import retrotomo_ui
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> figure = retrotomo_ui.plot(rt.reconstruct(record))
        >>> [trace.name for trace in figure.data if trace.name]
        ['Estimate', '95% region']
    """
    figure = _figure_of(thing)
    figure["layout"]["height"] = max(figure["layout"]["height"], _HEIGHT)
    # A template would restyle it, and importing Streamlit gives the default placeholder colours.
    return go.Figure(figure).update_layout(template="none")


def _figure_of(thing: Any) -> Figure:
    if isinstance(thing, rt.Record) and thing.qubits > MAX_QUBITS:
        return _arrivals(thing)
    if isinstance(thing, rt.Record):
        return overview_panel(overview_of(thing.data), thing.data.time_unit).figure
    if isinstance(thing, rt.Result):
        return (stabilisers_panel(thing) if thing.chain else state_panels(thing)[0]).figure
    if isinstance(thing, rt.Estimate):
        surface = thing.region(_LEVEL).surface() if thing.qubits == 1 else None
        return _state(thing.rho, "estimate", "Estimate", surface)
    if isinstance(thing, rt.Chain | rt.ChainEstimate):
        return _stabilisers(thing.stabilisers)
    if isinstance(thing, rt.PhaseDistribution):
        return density_family({"Density of θ, relative to its peak": thing})
    try:
        rho = rt.density_matrix(thing)
    except rt.InputError as error:
        raise rt.InputError(
            f"Cannot plot this {type(thing).__name__}. Give a record, an estimate, a result, a "
            f"phase distribution or a state. As a state: {error}"
        ) from None
    return _state(rho, "truth", "State")


def _state(rho: Complexes, role: str, name: str, surface: Floats | None = None) -> Figure:
    if len(rho) > 2:
        return matrix_figure(rho, role, name, shared_limit(rho))
    traces = sphere.state(role, sphere.bloch_vector(rho), name)
    return sphere.sphere(traces if surface is None else [*traces, sphere.region(surface, _LEVEL)])


def _arrivals(record: rt.Record) -> Figure:
    """All of a chain's photons together, since its settings are too many to plot."""
    times = record.data.times
    values = times.values if times else record.phases
    weights, known = np.broadcast_to(record.counts[:, None], values.shape), np.isfinite(values)
    counts, edges = np.histogram(values[known], _BARS, weights=weights[known])
    bars = {"type": "bar", "name": "Photons", "marker": {"color": style.OPERATORS}}
    return style.figure(
        [bars | {"x": listed((edges[1:] + edges[:-1]) / 2), "y": listed(counts)}],
        xaxis=style.axis(f"Time ({times.unit})" if times else "Phase θ"),
        yaxis=style.axis("Photons"),
    )


def _stabilisers(means: Floats) -> Figure:
    trace: Trace = {"type": "scatter", "mode": "markers", "name": "Stabilisers", "y": listed(means)}
    trace |= {"x": list(range(1, len(means) + 1)), "marker": {"color": style.ESTIMATE, "size": 9}}
    return style.figure(
        [trace], xaxis=style.axis("Photon k"), yaxis=style.axis("⟨Kₖ⟩", rangemode="tozero")
    )
