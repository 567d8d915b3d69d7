"""The maximum-likelihood chain, with its intervals and its test on held-out shots.

This file puts the steps in order. The algorithms are in `fisher_scoring`, `bootstrap`
and `goodness`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ..analysis.deviance import FitQuality
from ..analysis.estimate import BaseEstimate, Stopwatch
from ..analysis.model_fit import ModelFit
from ..analysis.record import Record
from ..analysis.uncertainty.intervals import Interval, Intervals, with_root_fidelity
from ..common.options import option
from ..common.progress import Progress
from ..data.observations import Observations
from ..lab.result_parts import HeldOut, TimeTest, WholeShots
from ..model.model import Model
from ..model.parameters import Kind, of_kind
from ..tomography.arrays import Complexes, Floats, Seed
from ..tomography.errors import Caveat, InputError, check_level, generator, quoted
from ..tomography.estimator import Step
from .bootstrap import ChainErrors, determines_fidelity, range_from_stabilisers
from .fisher_scoring import ChainFit, Steps, tied_steps, untied_steps
from .goodness import residuals_against_time, split_shots, validate
from .likelihood import ChainLikelihood
from .process import Process
from .spin_fit import ChainModelFit
from .state import Chain

_FEWEST_PHOTONS_TO_TIE = 4  # a shorter chain has at most one inner photon, so nothing is shared
_FEWEST_WHOLE_SHOTS = 200  # a judgement: about two for each element of a tied process
# Of the first two photons, the last two, and any three in a row. With three bases, about 30 shots
# then measure an end's stabiliser and 60 the inner ones. With fewer, the fit follows their noise.
_FEWEST_TOGETHER = 270, 270, 1600
_TOO_FEW_TOGETHER = Caveat(
    "unmeasured",
    "Too few shots have neighbouring photons detected together to determine every stabiliser, so "
    "the fidelity is given as the range that the others allow. Take more shots.",
)
_OVERFIT = Caveat(
    "overfit",
    "With a separate tensor for each photon, the fit follows some of the noise. That biases the "
    "fidelity downwards, and its interval is extended upwards to allow for it. Use the untied fit "
    "to locate a faulty photon, and the tied fit for a source that has none.",
)
_FIDELITY_UNDETERMINED = Caveat(
    "unmeasured",
    "The measurement settings do not determine the fidelity, so it is given as the range that the "
    "stabilisers allow. A variety of known phases, or a y basis, would determine it.",
)


@dataclass(frozen=True, eq=False)
class ChainSolution:
    """A fitted chain, with everything that its intervals and its test need."""

    process: Process
    tied: Process  # the tied fit, from which an untied one starts
    data: Observations
    model: Model
    model_fit: ModelFit | None
    likelihood: ChainLikelihood
    method: ChainFit
    iterations: int
    converged: bool
    split_seed: int  # so that the same shots are held out each time

    @property
    def chain(self) -> Chain:
        return self.process.chain

    @property
    def log_likelihood(self) -> float:
        return self._for_method(self.likelihood).log_value(self.process)

    def _for_method(self, likelihood: ChainLikelihood) -> ChainLikelihood:
        return likelihood if self.method.tied else likelihood.without_gaps()

    @property
    def warnings(self) -> list[Caveat]:
        overfits = not self.method.tied and self.chain.photons >= _FEWEST_PHOTONS_TO_TIE
        warnings = [_OVERFIT] if overfits else []
        if not self.converged:
            text = (
                f"The chain's fit stopped at its limit of {self.method.max_iterations} steps "
                "without converging. Raise ChainFit's max_iterations."
            )
            warnings.append(Caveat("not-converged", text))
        return warnings

    def held_out_test(self, progress: Progress | None) -> HeldOut | None:
        """Refit to most of the shots and test on the rest. None if there are too few shots."""
        rng = np.random.default_rng(self.split_seed)
        if (parts := split_shots(self.likelihood, rng)) is None:
            return None
        training, held_out = parts

        def report(_: Process) -> None:
            if progress:
                progress("Testing on held-out shots", None)

        limit = ChainFit.max_iterations
        process, _ = _last_step(tied_steps(training, self.tied, rng), limit, report)
        if not self.method.tied:
            process, _ = _last_step(untied_steps(training.without_gaps(), process), limit, report)
        return validate(process, self._for_method(held_out), training.total, rng)

    def time_test(self) -> TimeTest | None:
        """Test the residuals against the arrival times. None if they are unused, or too few."""
        if self.data.times and not of_kind(self.model, Kind.EVOLUTION):
            return None  # the estimate is then the mean over the times, whatever they do
        return residuals_against_time(self._for_method(self.likelihood), self.process)

    def of_whole_shots(self, level: float, rng: np.random.Generator) -> WholeShots | None:
        """The tied fit without the incomplete shots. None if too few shots are whole."""
        blocks = tuple(block for block in self.likelihood.blocks if block.gaps is None)
        if sum(block.counts.sum() for block in blocks) < _FEWEST_WHOLE_SHOTS:
            return None
        whole = replace(self.likelihood, blocks=blocks)
        steps = tied_steps(whole, self.tied, rng)
        process, _ = _last_step(steps, ChainFit.max_iterations, lambda _: None)
        errors = ChainErrors(whole, process, True, rng)
        middle = errors.stabiliser_intervals(level)[whole.photons // 2]
        return WholeShots(errors.fidelity(whole.photons, level), middle)

    def intervals(
        self,
        lengths: list[int],
        level: float,
        rng: np.random.Generator,
        progress: Progress | None,
        widening: float = 1.0,
    ) -> tuple[Intervals, list[Interval]]:
        """The whole chain's intervals, and the squared fidelity of its first n photons.

        n runs over `lengths`, the last of which must be the length of the whole chain. The
        `widening` is for a model that is rejected.
        """
        level, model = check_level(level), self.model
        shifts = self.model_fit.sigma_points(model, False) if self.model_fit else []
        sigma_points = (
            (weight, self._for_method(ChainLikelihood.of(self.data, model.shifted(values))))
            for weight, values in shifts
        )
        errors = ChainErrors(
            self._for_method(self.likelihood),
            self.process,
            self.method.tied,
            rng,
            sigma_points,
            progress,
        )
        stabilisers, warnings = errors.stabiliser_intervals(level), []
        fidelities = [errors.fidelity(length, level) for length in lengths]
        if widening > 1:
            stabilisers = [_widened(each, widening, least=-1.0) for each in stabilisers]
            fidelities = [_widened(each, widening, least=0.0) for each in fidelities]
        if unseen := self._seldom_seen():
            for photon in unseen:
                stabilisers[photon] = Interval(stabilisers[photon].value, -1.0, 1.0, 0.5, True)
            warnings.append(_TOO_FEW_TOGETHER)
        elif not determines_fidelity(self.likelihood, self.tied):
            warnings.append(_FIDELITY_UNDETERMINED)
        if warnings:
            fidelities = [
                range_from_stabilisers(fidelity.value, stabilisers[:length])
                for fidelity, length in zip(fidelities, lengths, strict=True)
            ]
        quantities = with_root_fidelity({"fidelity_squared": fidelities[-1]})
        quantities |= {f"K{photon}": each for photon, each in enumerate(stabilisers, 1)}
        intervals = Intervals(
            level, "bootstrap", errors.draws, errors.failed, quantities, tuple(warnings), widening
        )
        return intervals, fidelities

    def _seldom_seen(self) -> list[int]:
        """The photons, from 0, whose stabiliser has too few shots for a quadratic log L."""
        if not self.likelihood.has_losses:
            return []
        first, last, inner = self.likelihood.detected_together() < _FEWEST_TOGETHER
        unseen = np.array([first, *[inner] * (self.likelihood.photons - 2), last])
        unseen[:2] |= first  # an end's own tensor enters its neighbour's stabiliser too
        unseen[-2:] |= last
        return np.flatnonzero(unseen).tolist()


def _widened(interval: Interval, factor: float, least: float) -> Interval:
    value = interval.value
    low, high = (value + factor * (limit - value) for limit in (interval.low, interval.high))
    return Interval(value, max(low, least), min(high, 1.0), factor * interval.error)


def fit_chain(
    data: Observations,
    model: Model,
    model_fit: ModelFit | None,
    likelihood: ChainLikelihood,
    method: ChainFit,
    rng: np.random.Generator,
    on_step: Callable[[Step], None],
) -> ChainSolution:
    """Fit one tensor shared by the inner photons, and then, if untied, each photon's own."""
    iterations = 0

    def report(process: Process) -> None:
        nonlocal iterations
        iterations += 1
        on_step(Step(np.concatenate([site.ravel() for site in process.chain.sites]), iterations))

    # A spin's frequencies were fitted along with a tied process, so that is already the maximum.
    start = model_fit.process if isinstance(model_fit, ChainModelFit) else None
    limit, has_spin = int(method.max_iterations), likelihood.levels is not None
    tied, converged = _last_step(
        tied_steps(likelihood, start if has_spin else None, rng), limit, report
    )
    process = tied
    if not method.tied:
        process, converged = _last_step(
            untied_steps(likelihood.without_gaps(), tied), limit, report
        )
    split_seed = int(rng.integers(2**53))
    return ChainSolution(
        process,
        tied,
        data,
        model,
        model_fit,
        likelihood.fitting(model_fit.names if model_fit else ()),
        method,
        iterations,
        converged,
        split_seed,
    )


def overall_quality(held_out: HeldOut | None, in_time: TimeTest | None) -> FitQuality | None:
    """The test against the arrival times if it rejects the fit, and else that on held-out shots."""
    if in_time and in_time.quality.rejected:
        return in_time.quality
    return held_out.quality if held_out else None


def _last_step(steps: Steps, limit: int, report: Callable[[Process], None]) -> tuple[Process, bool]:
    """The process after at most `limit` steps, and whether it has converged."""
    for step in islice(steps, limit):
        report(step.process)
    return step.process, step.converged


@dataclass(frozen=True, eq=False)
class ChainEstimate(BaseEstimate):
    """What `reconstruct` returns for the method "chain".

    Attributes:
        chain: The fitted state.
        tied: Whether its inner photons share one tensor.
        iterations: The steps of the tied fit, plus the sweeps of any untied fit that followed.
        converged: Whether the fit reached the maximum of the likelihood.
        warnings: Each is a `Caveat`.
        bin_seconds: The time taken to build the measurement operators.
        solve_seconds: The time taken by the fit itself.

    Examples:
        >>> truth = rt.cluster_chain(10, noise=0.02)
        >>> estimate = rt.reconstruct(rt.simulate(truth, rt.Uniform(), 5000, seed=1), "chain")
        >>> found = estimate.intervals()["fidelity_squared"]
        >>> found.low < truth.fidelity_squared < found.high
        True
    """

    chain: Chain
    tied: bool
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    bin_seconds: float
    solve_seconds: float
    _record: Record = field(repr=False)
    _solution: ChainSolution = field(repr=False)

    @property
    def method(self) -> str:
        return ChainFit.name

    @property
    def rho(self) -> Complexes:
        """The density matrix, for up to six photons."""
        return self.chain.rho

    @property
    def fidelity(self) -> float:
        """To the linear cluster state, in the root form."""
        return self.chain.fidelity

    @property
    def fidelity_squared(self) -> float:
        return self.chain.fidelity_squared

    @property
    def stabilisers(self) -> Floats:
        """⟨K_k⟩ for K_k = Z_{k−1} X_k Z_{k+1}, shape (photons,)."""
        return self.chain.stabilisers

    @cached_property
    def log_likelihood(self) -> float:
        return self._solution.log_likelihood

    @cached_property
    def fit_quality(self) -> FitQuality:
        """How well a fit to four fifths of the shots predicts the rest. Computed on first use.

        If the residuals depend on the arrival times, it is the test that shows that instead.
        """
        solution = self._solution
        quality = overall_quality(solution.held_out_test(None), solution.time_test())
        return quality or FitQuality(0.0, 0, None)

    def intervals(
        self, level: float = 0.95, *, seed: Seed = 0, progress: Progress | None = None
    ) -> Intervals:
        """For "fidelity", "fidelity_squared", and the stabilisers "K1", "K2" and so on."""
        return self._solution.intervals([self.qubits], level, generator(seed), progress)[0]


def reconstruct_chain(
    record: Record, method: ChainFit, bins: object, rng: np.random.Generator, stopwatch: Stopwatch
) -> ChainEstimate:
    if bins not in ("auto", None):
        raise InputError(
            f"A chain's fit keeps every shot, so it cannot use {quoted(bins)} bins. "
            f"Leave out {option('bins')}."
        )
    method.check_length(record.qubits)
    likelihood = ChainLikelihood.of(record.data, record.model)
    bin_seconds = stopwatch.lap()
    solution = fit_chain(
        record.data, record.model, record.fit, likelihood, method, rng, stopwatch.show
    )
    return ChainEstimate(
        chain=solution.chain,
        tied=method.tied,
        iterations=solution.iterations,
        converged=solution.converged,
        warnings=(*record.warnings, *solution.warnings),
        bin_seconds=bin_seconds,
        solve_seconds=stopwatch.lap(),
        _record=record,
        _solution=solution,
    )
