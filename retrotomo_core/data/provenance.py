"""Where a record came from. These are saved with a result, so new fields need defaults."""

from dataclasses import dataclass

DECIMALS = ("point", "comma")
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


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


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
