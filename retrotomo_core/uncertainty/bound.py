"""The Cramér–Rao bound on mean infidelity."""

from dataclasses import replace

import numpy as np

from .. import pauli
from ..arrays import Complexes, Floats
from ..binning import bin_record
from ..errors import check_positive
from ..experiment import Experiment, outcome_bits
from ..phases import PhaseDistribution
from ..record import Record
from ..simulation import outcome_probabilities
from ..states import StateLike, density_matrix, ginibre_points

EXPECTED_SHOTS = 1e6
_ENSEMBLE_STATES = 100


def expected_record(
    rho: Complexes, phases: PhaseDistribution, experiment: Experiment, rows: int = 2**16
) -> Record:
    """The mean counts of `EXPECTED_SHOTS` shots, with no noise, on a quadrature of the phases."""
    settings, outcomes = experiment.settings, 2**experiment.qubits
    exponent = max(int(np.log2(rows / (len(settings) * outcomes))), 7)
    if experiment.phases_per_shot == 1:
        levels = np.arange(2**exponent)[:, None] / 2**exponent
    else:
        from scipy.stats.qmc import Sobol

        levels = Sobol(experiment.phases_per_shot, scramble=False).random_base2(exponent)
    nodes = experiment.spread_over_qubits(phases.quantile(levels + 0.5 / 2**exponent))
    basis = np.repeat(settings, len(nodes), axis=0)
    shots = Record.from_arrays(
        basis,
        np.zeros_like(basis),
        np.tile(nodes, (len(settings), 1)),
        phase_jitter=experiment.phase_jitter * experiment.phased,
    )
    chances = np.maximum(outcome_probabilities(shots, pauli.from_matrix(rho)), 0)
    joint, source = np.divmod(np.arange(chances.size), len(shots))
    record = shots.select(source, chances.ravel() * (EXPECTED_SHOTS / len(shots)))
    return replace(record, outcomes=outcome_bits(joint, experiment.qubits))


def quantum_information(rho: Complexes) -> Floats:
    """The quantum Fisher information of a full-rank state on the free Pauli coordinates."""
    values, vectors = np.linalg.eigh(rho)
    slopes = vectors.conj().T @ pauli.matrices(len(rho).bit_length() - 1)[1:] @ vectors / len(rho)
    scaled = (slopes * np.sqrt(2 / (values[:, None] + values))).reshape(len(slopes), -1)
    return np.asarray((scaled @ scaled.conj().T).real)


def shot_covariance(rho: Complexes, expected: Record, bins: int | None = None) -> Floats | None:
    """J⁻¹ for one shot. None for a rank-deficient state or an unmeasured direction."""
    if np.linalg.eigvalsh(rho)[0] < 1e-12:
        return None
    likelihood, _ = bin_record(expected, bins, "averaged")
    values, vectors = np.linalg.eigh(likelihood.information(pauli.from_matrix(rho)))
    if values[0] < 1e-13 * values[-1]:
        return None
    return np.asarray((vectors * (EXPECTED_SHOTS / values)) @ vectors.T)


def bound_times_shots(rho: Complexes, expected: Record, bins: int | None = None) -> float:
    """N·tr(H·J⁻¹)/8, or inf where J has no inverse."""
    covariance = shot_covariance(rho, expected, bins)
    return (
        np.inf if covariance is None else float(np.vdot(covariance, quantum_information(rho)) / 8)
    )


def median_limit_times_shots(phases: PhaseDistribution, experiment: Experiment) -> float:
    """N times the median infidelity, over Ginibre states, of an estimator that meets the bound.

    Studies plot medians, which lie below a bound on the mean. Such an estimator's error is
    δ ~ N(0, J⁻¹) and its infidelity δᵀHδ/8, whose median is found here by sampling.
    """
    rng = np.random.default_rng(0)  # a quadrature, so always the same
    samples = []
    for rho in pauli.to_matrix(ginibre_points(experiment.qubits, _ENSEMBLE_STATES, rng)):
        covariance = shot_covariance(rho, expected_record(rho, phases, experiment, rows=2**10))
        if covariance is None:
            return np.inf
        terms = np.linalg.eigvals(covariance @ quantum_information(rho)).real / 8
        samples.append(rng.chisquare(1, (100, len(terms))) @ terms)
    return float(np.median(samples))


def cramer_rao_bound(
    state: StateLike,
    phases: PhaseDistribution,
    shots: float = 1,
    *,
    bins: int | None = None,
    bases: str = "zx",
    phase_on: str | int = "independent",
    phase_jitter: float = 0.0,
) -> float:
    """The least mean infidelity of an unbiased estimate: tr(H·J⁻¹)/8, with averaged `bins`.

    H is the quantum and J the classical Fisher information of all the shots. The bound is
    asymptotic and fails near pure states. It is inf where it does not exist.
    """
    rho = density_matrix(state)
    experiment = Experiment(len(rho).bit_length() - 1, bases, phase_on, phase_jitter)
    expected = expected_record(rho, phases, experiment)
    return bound_times_shots(rho, expected, bins) / check_positive("The number of shots N", shots)
