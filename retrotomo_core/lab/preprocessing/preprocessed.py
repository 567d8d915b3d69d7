"""The value that preprocessing returns, and that each of its steps takes and returns."""

from dataclasses import dataclass, replace

from ...data.observations import Observations
from ...model.model import Model
from ...tomography.errors import Caveat
from ..provenance import Assumption


@dataclass(frozen=True, eq=False)
class Preprocessed:
    """Data that are ready to fit, with an account of what was done to them."""

    data: Observations  # with any warnings
    model: Model  # what the user set, on the clock and bins of `data`, and any measured background
    notes: tuple[str, ...] = ()
    time_reversed: bool = False  # if so, the times are the file's own with their sign changed
    # These two are on the file's own clock.
    window: tuple[float, float] | None = None
    side_peak_times: tuple[float, ...] = ()

    @property
    def is_single_peak(self) -> bool:
        """Whether the data were cut down to one peak, with a background measured outside it."""
        return self.data.background_levels is not None

    def with_notes(self, *notes: str) -> "Preprocessed":
        return replace(self, notes=(*self.notes, *notes))

    def with_assumption(self, assumption: Assumption) -> "Preprocessed":
        """Declared on the data's reading, beside those of the reader."""
        if (reading := self.data.reading) is None:
            return self
        reading = replace(reading, assumptions=(*reading.assumptions, assumption))
        return replace(self, data=replace(self.data, reading=reading))

    def with_warning(self, text: str, code: str = "ambiguous-input") -> "Preprocessed":
        warnings = (*self.data.warnings, Caveat(code, text))
        return replace(self, data=replace(self.data, warnings=warnings))
