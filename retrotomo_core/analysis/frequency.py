"""Fitting ω by its profile likelihood."""

from dataclasses import replace

import numpy as np

from .. import pauli
from ..arrays import TAU, Floats
from ..binning import bin_record
from ..errors import InputError
from ..likelihood import Likelihood
from ..progress import Progress, tracked
from ..provenance import OmegaFit
from ..record import Record
from ..timing import check_range
from ..uncertainty.fit import refit

MAX_SCAN_POINTS = 4000
_MOST_PEAKS = 6
_RIVAL_MARGIN = 3.0  # in log-likelihood: a peak this close to the best is not ruled out


class _Profile:
    """max over ρ of log L at a given ω."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._state = pauli.maximally_mixed(record.qubits)

    def __call__(self, omega: float) -> float:
        record = self._record.at_omega(omega)
        likelihood, bins = bin_record(record, "auto", "averaged")
        self._state = refit(likelihood, self._state).state
        # Likelihoods binned at different ω do not compare, so score the rows themselves.
        return (likelihood if bins is None else Likelihood.of_record(record)).log_value(self._state)


def with_fitted_omega(
    record: Record, bounds: tuple[float, float], progress: Progress | None = None
) -> Record:
    """Scan ω over `bounds`, refine the peaks, and return the record at the best one."""
    assert record.clock
    low, high = check_range("The range of ω", bounds)
    clock, unit = record.clock, f"rad/{record.clock.unit}"
    delays = clock.delays[record.counts > 0]
    # A joint coherence turns at ω times a sum or difference of the qubits' delays.
    spread = float(
        np.sqrt(
            np.cov(delays.T, aweights=record.counts[record.counts > 0], bias=True)
            .reshape(record.qubits, -1)
            .diagonal()
        ).sum()
    )
    if np.ptp(delays, axis=0).max() == 0:
        raise InputError("Every count has the same time, so ω cannot be fitted. Give --omega.")
    # A peak is about 1/spread wide, whatever the number of counts.
    points = max((high - low) * spread * 3, 40) + 1
    if points > MAX_SCAN_POINTS:
        raise InputError(
            f"Scanning ω from {low:g} to {high:g} {unit} needs {points:,.0f} fits, and the limit "
            f"is {MAX_SCAN_POINTS:,}. Give a range under {MAX_SCAN_POINTS / spread / 3:.3g} wide."
        )
    # With ω free, the jitter's shrinking would be a second way to fit contrast: leave it out.
    profile = _Profile(replace(record, clock=replace(clock, jitter=0.0)))
    grid = np.linspace(low, high, int(points))
    values = np.array([profile(omega) for omega in tracked(grid.tolist(), "Scanning ω", progress)])
    peaks = [
        _refine(profile, grid, values, index)
        for index in tracked(_highest_peaks(values), "Refining ω", progress)
    ]
    best_value = max(value for _, value in peaks)
    # Among exact ties, which are aliases or mirror images, prefer a small positive ω.
    ties = [omega for omega, value in peaks if value > best_value - 0.05]
    omega = min(ties, key=lambda tie: (tie < 0, abs(tie)))
    error = _standard_error(profile, omega, float(grid[1] - grid[0]), high - low)

    warnings = []
    if min(omega - low, high - omega) < max(error, 1e-3 * (grid[1] - grid[0])):
        warnings.append(
            f"The best ω is at the edge of the range {low:g} to {high:g} {unit}, so the true "
            "maximum may lie outside. Widen the range."
        )
    mirrored = abs(omega) > 2 * error and profile(-omega) > best_value - _RIVAL_MARGIN
    if mirrored:
        warnings.append(
            f"The sign of ω is not fixed: {-omega:.6g} {unit} with the conjugate state fits "
            "equally well. Measure in y as well as x, or take the sign from the physics."
        )
    rivals = [
        f"{other:.6g}"
        for other, value in peaks
        if value > best_value - _RIVAL_MARGIN
        and abs(other - omega) > 3 * error
        and not (mirrored and abs(other + omega) < 3 * error)
    ]
    if rivals:
        warnings.append(
            f"Other values of ω fit about as well: {', '.join(rivals)} {unit}. They may be "
            "aliases. Narrow the range to the one that the physics allows."
        )
    warnings += _alias_warnings(np.unique(delays[:, clock.timed]), high - low, clock.unit)
    scan = sorted({*zip(grid.tolist(), values.tolist(), strict=True), *peaks})
    fit = OmegaFit(
        omega, error, tuple(w for w, _ in scan), tuple(v for _, v in scan), tuple(warnings)
    )
    return replace(
        record.at_omega(omega, error), omega_fit=fit, warnings=(*record.warnings, *warnings)
    )


def _highest_peaks(values: Floats) -> list[int]:
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    # The grid misses a peak's top by a few percent of its height at most.
    peaks = peaks[values[peaks] >= values.max() - 0.25 * np.ptp(values) - _RIVAL_MARGIN]
    return [int(peak) for peak in peaks[np.argsort(-values[peaks])][:_MOST_PEAKS]]


def _refine(profile: _Profile, grid: Floats, values: Floats, index: int) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    low, high = float(grid[max(index - 1, 0)]), float(grid[min(index + 1, len(grid) - 1)])
    found = minimize_scalar(
        lambda omega: -profile(float(omega)),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-5 * (high - low)},
    )
    if values[index] > -found.fun:
        return float(grid[index]), float(values[index])
    return float(found.x), -float(found.fun)


def _standard_error(profile: _Profile, omega: float, step: float, widest: float) -> float:
    """From the curvature, measured about two standard errors either side of the peak."""
    peak = profile(omega)
    error = widest
    for _ in range(3):
        drop = 2 * peak - profile(omega + step) - profile(omega - step)
        error = min(step / np.sqrt(drop), widest) if drop > 0 else widest
        step = min(2 * error, 4 * step)
    return float(error)


def _alias_warnings(times: Floats, searched: float, unit: str) -> list[str]:
    if len(times) < 2:
        return []
    spacing = float(np.diff(times).min())
    steps = (times - times[0]) / spacing
    if np.abs(steps - steps.round()).max() > 0.02:
        return []
    period = TAU / spacing
    # Time tags lie on their clock's fine lattice too, but its aliases are far out of reach.
    if period > 100 * searched and len(times) < steps[-1] / 2:
        return []
    scope = (
        "The range spans more than one: narrow it"
        if period <= searched
        else ("Check that the physics rules out the aliases outside the range")
    )
    return [
        f"The times are evenly spaced by {spacing:.6g} {unit}, so ω has aliases every "
        f"{period:.6g} rad/{unit} that fit equally well. {scope}."
    ]
