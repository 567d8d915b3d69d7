"""A chain's stabilisers K_k = Z_{k−1} X_k Z_{k+1} straight from its shots, with no state fitted.

They give the stabiliser witness of genuine multipartite entanglement (Tóth and Gühne, Phys. Rev. A
72, 022340, 2005): a segment is entangled throughout if Σ_k (1 − ⟨K_k⟩) < 1. Their estimate by
linear regression, and the search for faulty photons, are our own.

Where the emitter's spin precesses, ⟨K_k⟩ depends on the rotations δₖ and δₖ₊₁ on either side of
photon k, and is linear in the nine products of 1, cos and sin of each. The regression includes
those, and is evaluated at δ = 0.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..analysis.deviance import POOR_FIT_P_VALUE
from ..analysis.pooling import chi2_p_value
from ..data.observations import Observations
from ..model.channels import Apparatus
from ..tomography.arrays import Flags, Floats, Integers
from .photon_clicks import PhotonClicks, heralded

_FEWEST_SHOTS = 20  # a judgement: with fewer, a stabiliser's error is far from Gaussian
_FEWEST_SPIN_SHOTS = 60  # along x, for the nine more regressors of a precessing spin
_LARGEST_LEVERAGE = 0.9  # a shot that decides a coefficient alone would otherwise count infinitely
_ROUNDING = 1e-9  # a component or an eigenvalue below this is 0
_TIE = 1e-6  # results of the linear algebra that are this close are equal
_UNKNOWN_DEFICIT = 1e6  # for 1 − ⟨K⟩ where it was not measured, so that no segment includes it
_PHOTONS_PER_FAULT = 3  # a fault lowers up to this many stabilisers, which limits how many show


@dataclass(frozen=True, eq=False)
class Stabilisers:
    """Estimates of each ⟨K_k⟩ with their covariance. One that the shots do not determine is NaN."""

    values: Floats
    covariance: Floats
    shots: Floats  # for each, the shots along X that would give an error as small

    @classmethod
    def unknown(cls, photons: int) -> "Stabilisers":
        return cls(np.full(photons, np.nan), np.zeros((photons, photons)), np.zeros(photons))

    @property
    def known(self) -> Flags:
        return np.isfinite(self.values)


def measured_stabilisers(
    data: Observations, apparatus: Apparatus, omegas: Floats | None = None
) -> Stabilisers:
    """Regress each product of three outcomes on the middle photon's measurement axis.

    With a spin's `omegas` they are those at zero delay, and without, of the light as it is emitted.
    The covariance is the sandwich estimate, from each shot's influence on each stabiliser.
    """
    from scipy.sparse import csr_array

    values, shots = np.full(data.qubits, np.nan), np.zeros(data.qubits)
    least_errors = np.zeros(data.qubits)
    influences: list[Floats] = [np.zeros(0)] * data.qubits
    rows: list[Integers] = [np.zeros(0, dtype=np.intp)] * data.qubits
    for photon, clicks in enumerate(heralded(data, apparatus)):
        if clicks[0].data.shots < _FEWEST_SHOTS:
            continue
        rotations = None if omegas is None else _rotations(clicks, photon, data.qubits, omegas)
        if found := _regression(clicks, rotations):
            values[photon], influences[photon], shots[photon] = found
            # The change from one flipped shot, so that a sample with no flips still has an error.
            rows[photon], least_errors[photon] = clicks[0].shot, 2 / clicks[0].data.shots
    columns, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    shape = data.qubits, int(columns.max(initial=0)) + 1
    by_shot = csr_array((np.concatenate(influences), columns, starts), shape)
    return Stabilisers(values, (by_shot @ by_shot.T).toarray() + np.diag(least_errors**2), shots)


def _rotations(clicks: list[PhotonClicks], photon: int, photons: int, omegas: Floats) -> Floats:
    """For each shot, the means of cos and sin of aδₖ + bδₖ₊₁, less their values at δ = 0."""
    excited, ground = omegas
    is_last = photon == photons - 1
    a, b = np.array([[1], [0]] if is_last else [[1, 0, 1, 1], [0, 1, 1, -1]])
    by_photon = [a * excited - b * ground, *[-a * ground] * (photon > 0)]
    by_photon += [b * excited] * (not is_last)
    means = np.ones((len(a), len(clicks[0].shot)), dtype=complex)
    for own, frequencies in zip(clicks, by_photon, strict=True):
        assert own.data.times
        response, times = own.apparatus.responses[0], own.data.times.values[:, 0]
        means *= response.mean_of(-1j * frequencies, 0 * frequencies, times)
    return np.vstack([means.real - 1, means.imag])


def _regression(
    clicks: list[PhotonClicks], rotations: Floats | None
) -> tuple[float, Floats, float] | None:
    """⟨XZZ⟩ of these photons or None, with each row's influence and the equivalent shots."""
    counts = clicks[0].data.counts
    weights, response = np.array(counts), np.ones(len(counts))
    for place, photon in enumerate(clicks):
        seen = photon.operators()
        other = photon.operators(either_outcome=True) - seen
        if not photon.apparatus.lossless:
            # Weighting the two outcomes' operators to add up to the identity corrects for losses.
            rescaling = np.linalg.pinv(np.stack([seen.T, other.T], axis=2))[:, :, 0].T
            seen, other, weights = seen * rescaling[0], other * rescaling[1], weights * rescaling[0]
        sign = 1 - 2.0 * photon.data.outcomes[:, 0]
        observable = (seen - other) * sign  # the one that is +1 for outcome 0
        if not place:
            regressors, response = observable, response * sign
        elif np.abs(observable[1:3]).max() > _ROUNDING:  # a tilted axis has rotated it away from z
            return None
        else:
            # For the observable c + bZ, E[sign − c] = b⟨Z⟩. Since b may be small, it multiplies the
            # regressors rather than dividing the response.
            regressors, response = regressors * observable[3], response * (sign - observable[0])
    if rotations is not None:
        if counts @ (np.abs(regressors[1]) > _ROUNDING) < _FEWEST_SPIN_SHOTS:
            return None
        regressors = np.vstack([regressors, *(regressors * each for each in rotations)])
    moments = (regressors * weights) @ regressors.T
    inverse = np.linalg.pinv(moments, _ROUNDING, hermitian=True)
    if abs((inverse @ moments)[1, 1] - 1) > _TIE:  # the axes do not separate X from the rest
        return None
    coefficients = inverse @ regressors @ (weights * response)
    influences = inverse[1] @ regressors * weights * (response - coefficients @ regressors)
    if rotations is not None:
        # Many regressors fit away some of the scatter, so each residual is scaled as if its own
        # shot had been left out.
        leverages = ((inverse @ regressors) * regressors).sum(axis=0) * weights / counts
        influences /= 1 - np.minimum(leverages, _LARGEST_LEVERAGE)
    return float(coefficients[1]), influences / np.sqrt(counts), float(1 / inverse[1, 1])


def certified_segment(found: Stabilisers, level: float) -> tuple[int, int] | None:
    """The first and last photons, from 1, of the longest segment that is certified entangled.

    Σ(1 − ⟨K_k⟩) < 1 over a segment puts its squared fidelity to a cluster state above ½, which no
    biseparable state reaches. The margin has a Bonferroni correction for trying every segment.
    """
    photons = len(found.values)
    margin = NormalDist().inv_cdf(1 - (1 - level) / (photons * (photons - 1) / 2))
    deficits = np.append(0, np.cumsum(np.where(found.known, 1 - found.values, _UNKNOWN_DEFICIT)))
    sums = np.pad(found.covariance.cumsum(axis=0).cumsum(axis=1), (1, 0))
    variances = np.add.outer(sums.diagonal(), sums.diagonal()) - 2 * sums
    upper_limits = deficits - deficits[:, None] + margin * np.sqrt(np.maximum(variances, 0))
    starts, stops = np.nonzero(np.triu(upper_limits < 1, 2))
    if not len(starts):
        return None
    best = np.lexsort((upper_limits[starts, stops], starts - stops))[0]
    return int(starts[best]) + 1, int(stops[best])


def faulty_photons(found: Stabilisers, tied: Floats) -> tuple[list[int], bool]:
    """The photons, from 1, that are worse than the rest; and whether the tied fit is rejected.

    `tied` has that fit's stabilisers. A phase error on a photon lowers its own stabiliser, a bit
    flip its neighbours', and depolarising all three. Each of those patterns gets a z-score. Half of
    the false-alarm probability goes to the largest score, and half to the overall χ².
    """
    known, places = found.known, np.arange(len(tied))
    if known.sum() < 2:
        return [], False
    # A few shots that happen to agree would give too small an error, so it is at least the binomial
    # one that the tied fit expects.
    covariance = found.covariance[np.ix_(known, known)]
    lacking = (1 - tied[known] ** 2) / found.shots[known] - covariance.diagonal()
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(np.maximum(lacking, 0))))
    distance = np.abs(places[known, None] - places)
    patterns = whiten @ np.hstack([distance <= 1, distance == 0, distance == 1])
    threshold = NormalDist().inv_cdf(1 - POOR_FIT_P_VALUE / 2 / patterns.shape[1])

    def z_scores(shortfall: Floats, explained: Floats) -> Floats:
        """Of each pattern, with the columns of `explained` projected out."""
        rest = patterns - explained @ np.linalg.lstsq(explained, patterns)[0]
        return np.asarray(shortfall @ rest / np.maximum(np.linalg.norm(rest, axis=0), _TIE))

    residuals = whiten @ (tied - found.values)[known]
    if (
        chi2_p_value(float(residuals @ residuals), len(residuals)) > POOR_FIT_P_VALUE / 2
        and z_scores(residuals, np.zeros((len(residuals), 1))).max() < threshold
    ):
        return [], False
    # A fault distorts the tied fit, so faults are sought against a common level, by forward
    # selection. The first and last photons have one neighbour each, and so levels of their own.
    levels = np.column_stack([places >= 0, places == 0, places == places[-1]])
    explained, faulty = whiten @ levels[known], []
    for _ in range(len(tied) // _PHOTONS_PER_FAULT):
        scores = z_scores(-whiten @ found.values[known], explained)
        if scores.max() < threshold:
            break
        best = int(np.flatnonzero(scores > scores.max() - _TIE)[0])
        explained = np.column_stack([explained, patterns[:, best]])
        faulty.append(best % len(tied) + 1)
    return sorted(set(faulty)), True
