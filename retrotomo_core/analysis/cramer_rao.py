"""The Cramér–Rao bound on the mean infidelity.

The covariance of an unbiased estimate is at least J⁻¹, where J is the classical Fisher information
of the measurement. A small error δ in the Pauli coordinates costs an infidelity δᵀHδ/8, where H is
the quantum Fisher information (S. L. Braunstein and C. M. Caves, Phys. Rev. Lett. 72, 3439
(1994)). So

    mean infidelity ≥ tr(HJ⁻¹)/8.

J is computed from noise-free expected counts, on a quadrature of the phases or delays.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.observations import Observations
from ..model.apparatus import apparatus_for
from ..model.background import BackgroundModel
from ..model.binning import binned_likelihood
from ..model.experiment import Experiment
from ..model.instrument_response import InstrumentResponse
from ..model.model import Model, as_model
from ..model.parameters import Kind
from ..model.physics import OMEGA
from ..model.povm import outcome_probabilities
from ..model.simulation import phase_table
from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats, outcome_bits, sum_by
from ..tomography.errors import InputError, check_choice, check_few_qubits, check_positive
from ..tomography.phases import Exponential, PhaseDistribution
from ..tomography.states import StateLike, density_matrix, ginibre_points

EXPECTED_SHOTS = 1e6  # an arbitrary normalisation of the expected counts
# Of the quadrature. With bins, all that is known of y can come from a few shots in the tail.
_ROWS, _BINNED_ROWS = 2**16, 2**20
_FEWEST_NODES_LOG2 = 7  # 128 quadrature nodes for each setting, however many settings there are
# The grid on which the distribution of recorded times is inverted.
_TIME_STEPS = 2**14
_TAIL_LIFETIMES = 16  # an exponential has 10⁻⁷ of its weight further out
# Eigenvalues below these are rounding error: of ρ, and of J relative to its largest.
_ZERO_POPULATION = 1e-12
_ZERO_INFORMATION = 1e-13
# The size of the sample behind a median. These are judgements, for a line on a logarithmic plot.
_ENSEMBLE_STATES = 100
_ERRORS_PER_STATE = 100
_ENSEMBLE_ROWS = 2**10


def expected_clicks(
    rho: Complexes, phases: PhaseDistribution | Any, experiment: Experiment, rows: int = _ROWS
) -> Observations:
    """The mean counts of `EXPECTED_SHOTS` shots, at evenly spaced quantiles of the phase."""
    check_few_qubits(experiment.qubits, "This calculation takes", "Simulate instead.")
    settings, outcomes, model = experiment.settings, 2**experiment.qubits, experiment.whole_model
    exponent = max(int(np.log2(rows / (len(settings) * outcomes))), _FEWEST_NODES_LOG2)
    if experiment.phases_per_shot == 1:
        levels = np.arange(2**exponent)[:, None] / 2**exponent
    else:
        from scipy.stats.qmc import Sobol

        levels = Sobol(experiment.phases_per_shot, scramble=False).random_base2(exponent)
    levels += 0.5 / 2**exponent
    timed = model.needs_times
    nodes = _time_quantiles(levels, phases, experiment) if timed else _phase_nodes(levels, phases)
    basis = np.repeat(settings, len(nodes), axis=0)
    shots = experiment.shots_at(basis, np.tile(nodes, (len(settings), 1)), "ns" if timed else None)
    if shots.times:
        shots = replace(shots, times=replace(shots.times, bin_width=0.0))
    probabilities = outcome_probabilities(
        shots, apparatus_for(shots, model), pauli.from_matrix(rho)
    )
    probabilities = (np.maximum(probabilities, 0) * experiment.shares_of(basis)).ravel()
    joint, source = np.divmod(np.arange(probabilities.size), len(shots))
    expected = shots.select(source, probabilities * (EXPECTED_SHOTS / probabilities.sum()))
    return replace(expected, outcomes=outcome_bits(joint, experiment.qubits))


def expected_record(
    rho: Complexes, phases: PhaseDistribution, experiment: Experiment, rows: int = _ROWS
) -> tuple[Observations, Model]:
    """`expected_clicks` with the background, and the model that the analysis assumes."""
    data, model = expected_clicks(rho, phases, experiment, rows), experiment.whole_model
    if experiment.floor:
        data, outcomes = data.select(experiment.in_window(data)), 2**experiment.qubits
        assert data.times
        (response,), (times, position) = experiment.arrivals(), data.times.distinct[0]
        density = replace(response, bin_width=0).density(times)
        background_to_signal = experiment.floor / response.lifetime / density
        signal = sum_by(position, data.counts) / sum_by(position, None)
        data = replace(data, counts=data.counts + (background_to_signal * signal)[position])
        fraction = background_to_signal / (1 + background_to_signal)
        curves = dict.fromkeys(np.unique(data.setting_codes()).tolist(), (times, fraction))
        model = model.with_background(
            BackgroundModel(curves, np.full(data.label_space, 1 / outcomes))
        )
    return data, experiment.as_analysed(model)


def _phase_nodes(levels: Floats, phases: PhaseDistribution | Any) -> Floats:
    """A distribution's quantiles. An array's own rows stay whole, and a long one is thinned."""
    if isinstance(phases, PhaseDistribution):
        return phases.quantile(levels)
    count, width = levels.shape
    table = np.zeros((1, width)) if phases is None else phase_table(phases, width)
    if len(table) <= count:
        return table
    ranks = ((np.arange(count) + 0.5) * len(table) / count).astype(np.intp)
    return np.asarray(table[np.argsort(table[:, 0])[ranks]])


def _time_quantiles(levels: Floats, phases: PhaseDistribution, experiment: Experiment) -> Floats:
    """Quantiles of each clock's recorded time, at `levels` of shape (nodes, clocks)."""
    omega = abs(experiment.model.value_at(OMEGA))
    if experiment.model.has(Kind.BACKGROUND):
        raise InputError(
            "With a set background level, the signal-to-background ratio depends on N, so the "
            "bound does not scale as 1/N. Simulate the experiment instead."
        )
    if experiment.model.has(Kind.ANISOTROPY | Kind.SETTING_OFFSET):
        raise InputError(
            "The bound takes every setting to have the same decay curve, which an anisotropy or "
            "clock offsets would change. Leave those out, or simulate the experiment instead."
        )
    columns = []
    for response, column in zip(experiment.arrivals(), levels.T, strict=True):
        if not response.lifetime:
            if not (omega and isinstance(phases, Exponential)):
                raise InputError("The model needs a lifetime, or omega with exponential phases.")
            response = InstrumentResponse(phases.mean / omega, 0, response.time_offset)
        early = -replace(response, bin_width=0).reach
        late = -early + _TAIL_LIFETIMES * response.lifetime
        edges = response.time_offset + np.linspace(early, late, _TIME_STEPS)
        cumulative = np.cumsum(replace(response, bin_width=0).density((edges[1:] + edges[:-1]) / 2))
        columns.append(np.interp(column * cumulative[-1], np.append(0, cumulative), edges))
    return np.column_stack(columns)


def quantum_fisher_information(rho: Complexes) -> Floats:
    """The quantum Fisher information of a full-rank state on the free Pauli coordinates."""
    values, vectors = np.linalg.eigh(rho)
    derivatives = (
        vectors.conj().T @ pauli.matrices(len(rho).bit_length() - 1)[1:] @ vectors / len(rho)
    )
    scaled = (derivatives * np.sqrt(2 / (values[:, None] + values))).reshape(len(derivatives), -1)
    return np.asarray((scaled @ scaled.conj().T).real)


def shot_covariance(
    rho: Complexes,
    expected: Observations,
    model: Model,
    bins: int | None = None,
    binning: str = "averaged",
) -> Floats | None:
    """J⁻¹ for one shot. None for a rank-deficient state or an unmeasured direction."""
    if np.linalg.eigvalsh(rho)[0] < _ZERO_POPULATION:
        return None
    likelihood, _ = binned_likelihood(expected, model, bins, binning)
    values, vectors = np.linalg.eigh(likelihood.information(pauli.from_matrix(rho)))
    if values[0] < _ZERO_INFORMATION * values[-1]:
        return None
    return np.asarray((vectors * (EXPECTED_SHOTS / values)) @ vectors.T)


def bound_times_shots(
    rho: Complexes,
    expected: Observations,
    model: Model,
    bins: int | None = None,
    binning: str = "averaged",
) -> float:
    """N·tr(H·J⁻¹)/8, or inf where J has no inverse."""
    covariance = shot_covariance(rho, expected, model, bins, binning)
    return (
        np.inf
        if covariance is None
        else float(np.vdot(covariance, quantum_fisher_information(rho)) / 8)
    )


def median_limit_times_shots(phases: PhaseDistribution, experiment: Experiment) -> float:
    """N times the median infidelity, over Ginibre states, of an estimator that meets the bound.

    Studies plot medians, which lie below a bound on the mean. Such an estimator's error is
    δ ~ N(0, J⁻¹) and its infidelity δᵀHδ/8, whose median is found here by sampling.
    """
    rng = np.random.default_rng(0)  # seeded, so that the result is reproducible
    samples = []
    for rho in pauli.to_matrix(ginibre_points(experiment.qubits, _ENSEMBLE_STATES, rng)):
        expected = expected_clicks(rho, phases, experiment, rows=_ENSEMBLE_ROWS)
        covariance = shot_covariance(rho, expected, experiment.whole_model)
        if covariance is None:
            return np.inf
        terms = np.linalg.eigvals(covariance @ quantum_fisher_information(rho)).real / 8
        samples.append(rng.chisquare(1, (_ERRORS_PER_STATE, len(terms))) @ terms)
    return float(np.median(samples))


def cramer_rao_bound(
    state: StateLike,
    phases: PhaseDistribution | Any,
    shots: float = 1,
    *,
    bins: int | None = None,
    bases: str = "zx",
    phase_on: str | int = "independent",
    phase_jitter: float = 0.0,
    model: Model | None = None,
    binning: str = "averaged",
    z_share: float | None = None,
) -> float:
    """The least mean infidelity of an unbiased estimate: tr(H·J⁻¹)/8.

    H is the quantum and J the classical Fisher information of all the shots. The bound is
    asymptotic, and fails near pure states.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        phases: Their distribution, or an array of radians that stands for it, as in `simulate`.
        shots: N.
        bins: A number of bins, or None for none.
        bases: As in `simulate`.
        phase_on: As in `simulate`.
        phase_jitter: As in `simulate`.
        model: As in `simulate`. The analysis is assumed to know it exactly.
        binning: "averaged" or "quantile". Centre bins are biased, so they have no such bound.
        z_share: As in `simulate`.

    Returns:
        The bound, or inf where it does not exist.

    Examples:
        >>> round(rt.cramer_rao_bound([0, 0, 0], rt.Uniform(), shots=1000), 5)
        0.00125
    """
    check_choice("The binning of an unbiased estimate", binning, ("averaged", "quantile"))
    rho = density_matrix(state)
    experiment = Experiment(
        len(rho).bit_length() - 1, bases, phase_on, phase_jitter, as_model(model), z_share=z_share
    )
    rows = _BINNED_ROWS if bins and experiment.qubits == 1 else _ROWS
    expected = expected_clicks(rho, phases, experiment, rows)
    coefficient = bound_times_shots(rho, expected, experiment.whole_model, bins, binning)
    return coefficient / check_positive("The number of shots N", shots)
