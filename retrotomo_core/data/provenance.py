"""Where a record came from. These are saved with a result, so new fields need defaults."""

from dataclasses import dataclass

DECIMALS = ("point", "comma")
OPTION_CHOICES = {
    "repeats": ("parts", "separate"),
    "bit_order": ("left", "right"),
    "label_order": ("left", "right"),
    "waveplates": ("qh", "hq"),
    "exposure": ("side-peaks", "equal"),
}
MODEL_MODES = ("auto", "given")


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_record`, which describes them."""

    omega: float | None = None
    frequency_ghz: float | None = None
    splitting_uev: float | None = None
    fit_omega: tuple[float, float] | None = None
    ignore_phase: bool = False
    time_offset: float = 0.0
    jitter: float = 0.0
    time_window: tuple[float, float] | None = None
    background: bool = False
    right_circular: str = "plus"
    time_unit: str | None = None
    phase_on: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    model: tuple[tuple[str, float], ...] = ()
    fit: tuple[str, ...] = ()
    choose_model: bool | None = None
    assume: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    repeats: str | None = None
    shots: float | None = None
    coincidence_window_ns: float | None = None
    bit_order: str | None = None
    label_order: str | None = None
    bits: tuple[int, ...] | None = None
    bases: tuple[str, ...] | None = None
    dataset: str | None = None
    waveplates: str | None = None
    pulse_period: float | str = "auto"
    exposure: str | None = None
    reverse_time: bool | None = None
    channels: tuple[str, ...] | None = None
    max_delay_ns: float | None = None

    @property
    def concerns_omega(self) -> bool:
        """Whether an option gives or fits ω."""
        ways = self.omega, self.frequency_ghz, self.splitting_uev, self.fit_omega
        names = (*(name for name, _ in self.model), *self.fit)
        return any(way is not None for way in ways) or any(n.startswith("omega") for n in names)


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


@dataclass(frozen=True)
class Overview:
    """Each label's counts before any were cut. Times are on the file's own clock."""

    along: str  # "time", "phase" or "setting"
    position: tuple[float, ...]
    labels: tuple[str, ...]
    counts: tuple[tuple[float, ...], ...]
    label_count: int  # with those too dim to be among `labels`
    window: tuple[float, float] | None = None  # the times that were used
    floor: float | None = None  # counts per time unit, averaged over the labels
    side_peaks: tuple[float, ...] = ()


@dataclass(frozen=True)
class Reading:
    """How the input was understood."""

    files: tuple[InputFile, ...]
    format: str
    columns: tuple[str, ...]
    qubits: int
    settings: tuple[str, ...]
    rows: int
    total_counts: float
    time_unit: str | None
    notes: tuple[str, ...]  # conventions applied, and anything skipped
    options: ReadOptions
