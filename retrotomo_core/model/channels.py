"""A model applied to some data: each qubit's free evolution and detector, and each clock.

A clock is one column of recorded times. Several qubits may share one. `apparatus` builds these.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..tomography.arrays import Floats, Integers, tensor_columns
from .evolution import Evolution, ExponentialSum, Wait
from .instrument_response import LARGEST_PHASE_ERROR, InstrumentResponse
from .joint_evolution import Independent

_ROUNDING_ERROR = 1e-14


def jitter_visibility(phase_jitter: float) -> float:
    """exp(−s²/2): a Gaussian error s in θ multiplies the transverse part of E by this."""
    return float(np.exp(-(min(abs(phase_jitter), LARGEST_PHASE_ERROR) ** 2) / 2))


@dataclass(frozen=True, eq=False)
class Channel:
    """All that acts on one qubit between the state and the click.

    A label is 2·basis + outcome. Operators are held as their coefficients of I, X, Y and Z.
    """

    evolution: Wait
    clock: int | None  # None where the evolution does not depend on a recorded time
    phase_jitter: float
    detector: Floats  # (4, labels): the POVM elements at the detector, before any evolution
    ideal_detector: bool

    @cached_property
    def either_outcome(self) -> Floats:
        """For each label, the sum of the POVM elements of both outcomes of its basis."""
        return np.asarray((self.detector[:, ::2] + self.detector[:, 1::2]).repeat(2, axis=1))

    @cached_property
    def lossless(self) -> bool:
        """Whether the two outcomes of every basis add up to the identity."""
        return self.ideal_detector or np.allclose(
            self.either_outcome.T, [1, 0, 0, 0], atol=_ROUNDING_ERROR
        )

    @cached_property
    def label_maps(self) -> Floats:
        """Matrices (labels, 4, 4) from the evolution factors to each label's POVM element."""
        return np.asarray(np.einsum("fab,bl->laf", self.evolution.linear_form(), self.detector))

    def with_phase_error(self, either_outcome: bool = False) -> Floats:
        """The detector's operators with the visibility that a phase error leaves them.

        That loss is the same for every row, and commutes with the rotation.
        """
        detector = self.either_outcome if either_outcome else self.detector
        if self.phase_jitter:
            detector, visibility = detector.copy(), np.array(jitter_visibility(self.phase_jitter))
            self.evolution.to_heisenberg_picture(detector, visibility, np.zeros(()))
        return detector


@dataclass(frozen=True, eq=False)
class ClockOffsets:
    """How late each measurement setting's clock is."""

    shifts: Floats  # the first is 0, for any setting that has no offset of its own
    shift_of_label: Integers  # by label code, a position in `shifts`


@dataclass(frozen=True, eq=False)
class Apparatus:
    """A channel for each qubit, and an instrument response for each clock."""

    channels: tuple[Channel, ...]
    responses: tuple[InstrumentResponse, ...]
    shared_phase: bool
    # These two need one clock. `joint` includes the channels' own evolutions.
    joint: Evolution | None = None
    clock_offsets: ClockOffsets | None = None
    decay_is_polarised: bool = False

    @property
    def is_product(self) -> bool:
        """Whether the channels and the responses say everything, which is the fast case."""
        return self.joint is None and self.clock_offsets is None

    @cached_property
    def exponentials(self) -> ExponentialSum:
        """The evolution of all the qubits, if they are on one clock."""
        independent = Independent(tuple(channel.evolution for channel in self.channels))
        return (self.joint or independent).exponentials()

    @property
    def shifts(self) -> Floats:
        return self.clock_offsets.shifts if self.clock_offsets else np.zeros(1)

    def shift_of(self, labels: Integers) -> Integers:
        """The position in `shifts` of each row of labels (rows, m)."""
        if self.clock_offsets is None:
            return np.zeros(len(labels), dtype=np.intp)
        per_qubit = [channel.detector.shape[1] for channel in self.channels]
        codes = np.ravel_multi_index(tuple(labels.T), per_qubit)
        return np.asarray(self.clock_offsets.shift_of_label[codes])

    def detectors(self, labels: Integers, either_outcome: bool = False) -> Floats:
        """The joint operators (4^m, rows) of labels (rows, m), before any evolution."""
        columns = zip(self.channels, labels.T, strict=True)
        return tensor_columns([c.with_phase_error(either_outcome)[:, own] for c, own in columns])

    @cached_property
    def separable(self) -> bool:
        """Whether each POVM element is a tensor product over the qubits.

        It is not when qubits share a timing or phase error, which correlates them.
        """
        if not self.is_product:
            return False
        clocks = [c.clock for c in self.channels if c.clock is not None]
        shared_timing_error = any(
            self.responses[clock].delay_is_uncertain and clocks.count(clock) > 1 for clock in clocks
        )
        with_phase_error = sum(bool(channel.phase_jitter) for channel in self.channels)
        return not (shared_timing_error or (self.shared_phase and with_phase_error > 1))

    @cached_property
    def only_rotates(self) -> bool:
        """Whether the evolution is a rotation about z, with the same phase error at any delay."""
        return self.is_product and not (
            any(c.evolution.decays or c.evolution.tilt for c in self.channels)
            or any(response.lifetime or not response.is_gaussian for response in self.responses)
        )

    @cached_property
    def lossless(self) -> bool:
        """Whether the operators of all outcomes add up to the identity at every recorded time."""
        changes_brightness = self.decay_is_polarised or (
            self.clock_offsets is not None and self.responses[0].lifetime
        )
        return not changes_brightness and all(channel.lossless for channel in self.channels)

    @cached_property
    def ideal_detectors(self) -> bool:
        return all(channel.ideal_detector for channel in self.channels)

    def speed(self, together: bool = False) -> float:
        """The fastest rate of change of one qubit's POVM element, per time unit.

        With `together`, it is an upper bound on that of their tensor product.
        """
        if self.joint:
            terms = self.exponentials
            return float((np.abs(terms.rates) + np.sqrt(terms.gaussians)).max())
        speeds = [channel.evolution.speed for channel in self.channels]
        return sum(speeds) if together else max(speeds)
