"""What adds to the counts or mixes them: crosstalk, efficiencies, accidentals and a background."""

from dataclasses import dataclass, replace

import numpy as np

from ..tomography.arrays import Floats, Integers, number_rows, sum_by
from ..tomography.errors import InputError

_MAX_LABELS = 5000  # the mixing matrix then takes 200 MB


@dataclass(frozen=True, eq=False)
class Corrections:
    """The real POVM in terms of the ideal one: Eᵢ = Σⱼ mixingᵢⱼ Πⱼ, plus accidentals."""

    basis: Integers  # (labels, m), in the order of their codes
    outcomes: Integers
    settings: Integers  # (labels,): the measurement setting of which each is an outcome
    mixing: Floats  # (labels, labels)
    accidentals: Floats  # (labels,), as a fraction of all the counts of that setting

    @classmethod
    def of(
        cls,
        basis: Integers,
        outcomes: Integers,
        counts: Floats,
        responses: tuple[Integers, Integers, Floats],
        accidentals: Floats,
        one_setting: bool,
    ) -> "Corrections":
        """From each row's labels, counts and expected accidental counts.

        Each entry of `responses` is a row, the outcomes of an ideal projector in that row's bases,
        and the weight with which the row's detectors respond to that projector. `one_setting`
        treats all rows as outcomes of one measurement, as with one detector per qubit.
        """
        row, ideal_outcomes, weights = responses
        all_bases = np.vstack([basis, basis[row]])
        all_outcomes = np.vstack([outcomes, ideal_outcomes])
        first, label = number_rows(*(2 * all_bases + all_outcomes).T)
        size, row_label = len(first), label[: len(basis)]
        if size > _MAX_LABELS:
            raise InputError(
                f"Corrections take up to {_MAX_LABELS:,} settings, not {size:,}. Leave them out."
            )
        mixing = np.zeros((size, size))
        np.add.at(mixing, (row_label[row], label[len(basis) :]), weights)
        settings = number_rows(*(all_bases[first] * (not one_setting)).T)[1]
        totals = np.maximum(sum_by(settings[row_label], counts), 1e-300)
        fractions = sum_by(row_label, accidentals, size) / totals[settings]
        if (worst := sum_by(settings, fractions).max()) >= 1:
            raise InputError(
                f"The accidentals come to {worst:.3g} times the coincidences. Check the "
                "coincidence window, which is in ns, and the durations, which are in s."
            )
        return cls(all_bases[first], all_outcomes[first], settings, mixing, fractions)

    @property
    def contexts(self) -> Integers:
        """The released name of `settings`."""
        return self.settings


@dataclass(frozen=True, eq=False)
class BackgroundLevels:
    """The background of each measured projector or outcome, whether measured, given or fitted.

    The arrays are indexed by `Observations.label_codes`.
    """

    per_bin: Floats  # mean background counts in a time `bin_width`, at the label's full exposure
    bin_width: float
    measured_counts: Floats | None = None  # the counts it was measured from; None if it was not

    @classmethod
    def measured(cls, counts: Floats, durations: Floats, bin_width: float) -> "BackgroundLevels":
        """From the counts in a range of delays that holds no signal, and that range's length."""
        return cls(counts / np.maximum(durations, 1e-300) * bin_width, bin_width, counts)

    def __getitem__(self, label_codes: Integers) -> Floats:
        """The counts per bin of these labels."""
        return self.per_bin[label_codes]

    @property
    def rates(self) -> Floats:
        """Counts per time unit."""
        return self.per_bin / self.bin_width

    def rebinned(self, bin_width: float) -> "BackgroundLevels":
        """The same rates, as counts in bins of another width."""
        return replace(self, per_bin=self.rates * bin_width, bin_width=bin_width)

    def resampled(self, rng: np.random.Generator) -> "BackgroundLevels":
        """Levels redrawn with their counting error. A Poisson mean, given n counts, is Gamma(n)."""
        if self.measured_counts is None:
            return self
        factors = rng.gamma(self.measured_counts) / np.maximum(self.measured_counts, 1e-300)
        return replace(self, per_bin=self.per_bin * factors)
