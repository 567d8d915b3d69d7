"""The options of `read_record`, each declared once.

A declaration gives the Python keyword with its default and its line in the docstring, the check of
its value, the flag and its help, the control on the data page, the entry in a saved result and the
row in the docs. To add an option, declare it in `ReadOptions` and use it.
"""

from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any, Self

from ..common.options import option
from ..data.labels import RIGHT_CIRCULAR
from ..data.times import PICOSECONDS
from ..tomography.errors import InputError
from . import option_types as types
from .option_types import AttachedFile, Attachment

DECIMALS = ("point", "comma")
MODEL_MODES = ("auto", "given")
_SIDES = ("left", "right")


class Group(Enum):
    """A heading of the command line's help, which also decides where the data page asks."""

    PHASE = "precession frequency"  # at most one of these may be given
    TIMING = "timing"
    MODEL = "model"
    TABLES = "reading tables"
    CIRCUITS = "arrays, archives and counts from a quantum computer"
    PULSED = "pulsed histograms and time tags"


@dataclass(frozen=True)
class ReadOption:
    """One declaration."""

    default: Any
    type: types.OptionType
    group: Group
    label: str  # of its control on the data page
    help: str  # whole sentences, which must suit Python, the command line and the page alike
    metavar: str | tuple[str, str] | None = None
    example: str | None = None  # of typed text
    unit: str | None = None  # where {time} stands for the file's time unit
    phase_source: str | None = None  # its entry in the data page's menu of sources of the phase
    sets_parameter: bool = False  # whether it is short for the model's parameter of the same name
    flag: str = ""  # without its dashes; by default the keyword, with hyphens
    keyword: str = ""  # the name of its field

    def checked(self, value: Any) -> Any:
        try:
            return self.type.checked(option(self.keyword), value)
        except InputError as error:
            raise InputError(str(error), self.keyword) from None


def _declare(
    default: Any, type: types.OptionType, group: Group, label: str, help: str, **details: Any
) -> Any:
    declaration = ReadOption(default, type, group, label, help, **details)
    return field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class ReadOptions:
    """The options that a record was read with. `ReadOptions.of` checks what a user gives."""

    omega: float | None = _declare(
        None,
        types.Number(),
        Group.PHASE,
        "ω",
        "The angular frequency ω of the precession, in radians per time unit. The phase of a "
        "shot is θ = ω(t − t₀).",
        metavar="W",
        unit="rad/{time}",
        phase_source="A known ω",
        sets_parameter=True,
    )
    frequency_ghz: float | None = _declare(
        None,
        types.Number(),
        Group.PHASE,
        "Frequency",
        "The precession frequency f in GHz, such as a spin's Larmor frequency. It gives ω = 2πf.",
        metavar="F",
        unit="GHz",
        phase_source="A frequency",
    )
    splitting_uev: float | None = _declare(
        None,
        types.Number(),
        Group.PHASE,
        "Splitting",
        "The energy splitting S in µeV, such as an exciton's fine-structure splitting. It gives "
        "ω = S/ħ.",
        metavar="S",
        unit="µeV",
        phase_source="A splitting",
    )
    fit_omega: tuple[float, float] | None = _declare(
        None,
        types.Range(),
        Group.PHASE,
        "ω",
        "Fit ω together with the state, searching between these two values.",
        metavar=("LO", "HI"),
        unit="rad/{time}",
        phase_source="A fit of ω",
    )
    ignore_phase: bool = _declare(
        False,
        types.Switch(),
        Group.PHASE,
        "Ignore the phase",
        "Treat every shot as if θ = 0, which is conventional, time-integrated tomography.",
        phase_source="Nothing: ignore it",
    )
    time_offset: float = _declare(
        0.0,
        types.Number(),
        Group.TIMING,
        "Time offset",
        "The recorded time t₀ at which precession starts. If it is not given, it is 0 unless it "
        "is fitted to the rising edge of a histogram.",
        metavar="T",
        unit="{time}",
        sets_parameter=True,
    )
    jitter: float = _declare(
        0.0,
        types.Number(low=0),
        Group.TIMING,
        "Jitter",
        "The standard deviation of the Gaussian instrument response, which is its FWHM / 2.355. "
        "If it is not given, it is 0 unless it is fitted.",
        metavar="T",
        unit="{time}",
        sets_parameter=True,
    )
    time_window: tuple[float, float] | None = _declare(
        None,
        types.Range(),
        Group.TIMING,
        "Time window",
        "Keep only the counts that were recorded between these two times.",
        metavar=("LO", "HI"),
        unit="{time}",
    )
    background: bool = _declare(
        False,
        types.Switch(),
        Group.TIMING,
        "Constant background",
        "Estimate a constant background from the counts before the signal starts.",
    )
    right_circular: str = _declare(
        "plus",
        types.Choice(RIGHT_CIRCULAR, ("R = H + iV", "R = H − iV")),
        Group.TABLES,
        "Circular polarisation",
        "The sign in R = (H ± iV)/√2, which is plus by default. Both conventions are common.",
    )
    time_unit: str | None = _declare(
        None,
        types.Choice(tuple(PICOSECONDS)),
        Group.TABLES,
        "Time unit",
        "The unit of a time column whose heading gives none.",
    )
    phase_on: str | None = _declare(
        None,
        types.Text(("1", "2", "3", "4", "all")),
        Group.TABLES,
        "Qubit with the phase",
        "The qubit that a time or phase column belongs to, if its heading has no suffix such as "
        "_2. Give the qubit's number, or all.",
        metavar="QUBIT|all",
    )
    decimal: str | None = _declare(
        None,
        types.Choice(DECIMALS),
        Group.TABLES,
        "Decimal mark",
        "The file's decimal mark, if a number such as 1,234 could be read either way.",
    )
    thousands: bool | None = _declare(
        None,
        types.Switch(),
        Group.TABLES,
        "Fractions are thousands",
        "Whether a count of 2.815 stands for 2815, as when a spreadsheet has taken a thousands "
        "mark for a decimal one. By default this is found from the other counts.",
    )
    durations: bool | None = _declare(
        None,
        types.Switch(),
        Group.TABLES,
        "Use the files' durations",
        "Whether the acquisition times in the names, headers or time tags of per-setting files are "
        "used as exposures. By default they are.",
    )
    rebin: bool | None = _declare(
        None,
        types.Switch(),
        Group.TABLES,
        "Common bins",
        "Whether settings with different steps in time are histograms, to be put in common bins. "
        "By default they are, except in a long table, whose delays may have been chosen.",
    )
    sheet: str | None = _declare(
        None,
        types.Text(),
        Group.TABLES,
        "Sheet",
        "The sheet to read, if a workbook has several that hold tables.",
    )
    encoding: str | None = _declare(
        None,
        types.Text(),
        Group.TABLES,
        "Encoding",
        "The file's text encoding, such as cp1252, if it is detected wrongly.",
        example="cp1252",
    )
    model: tuple[tuple[str, float], ...] = _declare(
        (),
        types.ParameterValues(),
        Group.MODEL,
        "Set",
        "Hold parameters of the model at known values, such as a dephasing rate.",
        metavar="NAME=VALUE[,…]",
        flag="set",
    )
    fit: tuple[str, ...] = _declare(
        (),
        types.ParameterNames(),
        Group.MODEL,
        "Fit",
        "Fit these parameters of the model together with the state.",
        metavar="NAME[,…]",
    )
    choose_model: bool | None = _declare(
        None,
        types.NamedSwitch(*MODEL_MODES),
        Group.MODEL,
        "Automatic model",
        "Whether to select the model automatically, by adding each parameter that improves the "
        "fit significantly. By default this is done if the data have times and no option gives, "
        "fits or ignores ω.",
        phase_source="The data, automatically",
        flag="model",
    )
    assume: str | None = _declare(
        None,
        types.Choice(("unpolarised",)),
        Group.MODEL,
        "Assume unpolarised",
        "Assume that each qubit of a pair is unpolarised, with the reduced state I/2, as in an "
        "ideal biexciton cascade.",
    )
    irf: Attachment | None = _declare(  # noqa: RUF009
        None,
        AttachedFile(),
        Group.MODEL,
        "Instrument response",
        "A measured instrument response, as two columns of times and counts. It replaces the "
        "Gaussian jitter, and the time offset is still fitted.",
        metavar="FILE",
    )
    projectors: Attachment | None = _declare(  # noqa: RUF009
        None,
        AttachedFile(),
        Group.MODEL,
        "Calibrated projectors",
        "The Bloch vector of each analyser setting as it was calibrated, in a table headed "
        "qubit,label,x,y,z. It may also define labels of your own.",
        metavar="FILE",
    )
    dynamics: Attachment | None = _declare(  # noqa: RUF009
        None,
        AttachedFile(),
        Group.MODEL,
        "Your own dynamics",
        "A JSON file with Hamiltonian terms and jump operators of your own, such as a result that "
        "was saved with them. Their names can then be set and fitted.",
        metavar="FILE",
    )
    columns: tuple[tuple[str, str], ...] = _declare(
        (),
        types.ColumnRoles(),
        Group.TABLES,
        "Column roles",
        "The role of each column whose heading is not recognised, such as count for a column "
        "headed cc. A number counts the columns from 1, and * with the role ignore stands for "
        "every column that is not named.",
        metavar="HEADING=ROLE",
        example="cc=count",
        flag="column",
    )
    repeats: str | None = _declare(
        None,
        types.Choice(("parts", "separate")),
        Group.TABLES,
        "Repeats",
        "Whether the rows of a setting that is listed twice are parts of one measurement, or "
        "separate measurements.",
    )
    repeat: int | None = _declare(
        None,
        types.Whole(1),
        Group.TABLES,
        "Only this repeat",
        "The one repeat to read, counting from 1, if the whole measurement was made several times.",
        metavar="K",
        example="1",
    )
    skip_lines: int | None = _declare(
        None,
        types.Whole(0),
        Group.TABLES,
        "Lines to skip",
        "Ignore this many lines at the start of a text file.",
        metavar="N",
        example="3",
    )
    labels: str | None = _declare(
        None,
        types.Choice(("pulses",)),
        Group.CIRCUITS,
        "Labels name",
        "With pulses, a label such as X90 names the pulse before a z readout. X90 is exp(−iπX/4), "
        "so it measures +Y, and Y90 measures −X.",
    )
    measurement_indices: tuple[int, ...] | None = _declare(
        None,
        types.Bits(),
        Group.CIRCUITS,
        "Measurement indices",
        "Which of the calibrated qubits each bit measured, as given to Qiskit's "
        "MitigatedStateTomography, if the file does not say.",
        metavar="I,J,…",
        example="1,0",
    )
    shots: float | None = _declare(
        None,
        types.PositiveNumber(),
        Group.TABLES,
        "Shots",
        "The number of shots for each setting, if the file holds probabilities and not counts.",
        metavar="N",
        example="4096",
    )
    coincidence_window_ns: float | None = _declare(
        None,
        types.PositiveNumber(),
        Group.TABLES,
        "Coincidence window",
        "The coincidence window in ns, with which accidental coincidences are computed from the "
        "singles.",
        metavar="W",
        example="2.5",
        unit="ns",
    )
    bit_order: str | None = _declare(
        None,
        types.Choice(_SIDES),
        Group.CIRCUITS,
        "Bit order",
        "Whether qubit 1 is at the left or the right of a bit string.",
    )
    label_order: str | None = _declare(
        None,
        types.Choice(_SIDES),
        Group.CIRCUITS,
        "Label order",
        "Whether qubit 1 is at the left or the right of a label such as XZ or HV. In a grid, left "
        "is the side.",
    )
    bits: tuple[int, ...] | None = _declare(
        None,
        types.Bits(),
        Group.CIRCUITS,
        "Bits",
        "The classical bits that hold the qubits' outcomes, in the qubits' order. Bits are "
        "numbered from 0.",
        metavar="I,J,…",
        example="0,2",
    )
    bases: tuple[str, ...] | None = _declare(
        None,
        types.Names(),
        Group.CIRCUITS,
        "Bases",
        "The measurement setting of each circuit, row of an array or histogram, in order, if the "
        "file does not give them. A setting is a basis such as XZ, or a projector such as HV.",
        metavar="XX,XY,…",
        example="XX,XY",
    )
    dataset: str | None = _declare(
        None,
        types.Text(),
        Group.CIRCUITS,
        "Dataset",
        "The name of the set of counts to read, if the file has several: an array, a folder in an "
        "archive, or a group of circuits.",
        metavar="NAME",
    )
    array_axes: tuple[str, ...] | None = _declare(
        None,
        types.Names(),
        Group.CIRCUITS,
        "Axes of the array",
        "What runs along each axis of an array of counts, if its shape does not decide: setting, "
        "outcome, delay, shot, qubit, repeat or column.",
        metavar="AXIS,…",
        example="setting,outcome",
    )
    waveplates: str | None = _declare(
        None,
        types.Choice(("qh", "hq")),
        Group.TABLES,
        "Waveplates",
        "The order in which the light meets the waveplates: qh, the default, if the quarter-wave "
        "plate is first, and hq if the half-wave plate is.",
    )
    pulse_period: float | str = _declare(
        "auto",
        types.Period(),
        Group.PULSED,
        "Pulse period",
        "The laser's repetition period, in the file's time unit. The default, auto, finds it from "
        "the side peaks; none says that the source is not pulsed.",
        metavar="T|auto|none",
        example="12500",
    )
    exposure: str | None = _declare(
        None,
        types.Choice(("side-peaks", "polarised", "equal")),
        Group.PULSED,
        "Exposure",
        "Where each setting's relative exposure comes from: the areas of the side peaks, those "
        "areas with the source's polarisation divided out, or nowhere, so that they are equal. By "
        "default the side peaks decide.",
    )
    reverse_time: bool | None = _declare(
        None,
        types.Switch(),
        Group.PULSED,
        "Reverse time",
        "Whether the decay runs towards negative times, as when start and stop are swapped. By "
        "default this is found from the shape of the peak.",
    )
    channels: tuple[str, ...] | None = _declare(
        None,
        types.Channels(),
        Group.PULSED,
        "Channels",
        "The two channels of time tags to correlate. A delay is the time on the second minus the "
        "time on the first.",
        metavar="A,B",
        example="0,1",
    )
    max_delay_ns: float | None = _declare(
        None,
        types.PositiveNumber(),
        Group.PULSED,
        "Longest delay",
        "The longest delay, in ns, at which two time tags are paired. The default is 50.",
        metavar="T",
        example="50",
        unit="ns",
    )

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """Checked and in one standard form. A keyword that is None counts as not given."""
        values = {
            keyword: READ_OPTIONS[keyword].checked(value)
            for keyword, value in keywords.items()
            if value is not None
        }
        return cls(**_with_short_forms_merged(values))

    def keywords(self) -> dict[str, Any]:
        """The keywords of `read_record` that give these options, without those at their default."""
        return {
            keyword: declared.type.unpacked(value)
            for keyword, declared in READ_OPTIONS.items()
            if (value := getattr(self, keyword)) != declared.default
        }

    @property
    def parameter_values(self) -> dict[str, float]:
        """The parameters that are set by name, whether in `model` or by their own option."""
        given = self.keywords()
        short = {name: value for name, value in given.items() if READ_OPTIONS[name].sets_parameter}
        return dict(self.model) | short

    @property
    def concerns_omega(self) -> bool:
        """Whether an option gives or fits ω."""
        ways = self.omega, self.frequency_ghz, self.splitting_uev, self.fit_omega
        stems = {name.rstrip("_0123456789") for name in (*dict(self.model), *self.fit)}
        return any(way is not None for way in ways) or "omega" in stems


READ_OPTIONS: dict[str, ReadOption] = {
    each.name: replace(
        declared, keyword=each.name, flag=declared.flag or each.name.replace("_", "-")
    )
    for each in fields(ReadOptions)
    for declared in [each.metadata["declaration"]]
}


def _with_short_forms_merged(values: dict[str, Any]) -> dict[str, Any]:
    """Store a parameter that has an option of its own in one place, whichever way it was given.

    No later stage can then treat the two ways differently. The place is the option, unless the
    value is the option's default, which there would mean that it was not given.
    """
    merged, model = dict(values), dict(values.get("model", ()))
    for name, declared in READ_OPTIONS.items():
        if not declared.sets_parameter or (name not in merged and name not in model):
            continue
        if merged.get(name, declared.default) == declared.default:
            value = model.pop(name, merged.pop(name, None))
        elif name in model:
            raise InputError(
                f"{name} is given twice, by {option(name)} and in {option('model')}. Keep one."
            )
        else:
            continue
        (model if value == declared.default else merged)[name] = value
    return merged | {"model": tuple(model.items())}
