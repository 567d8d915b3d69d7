"""The options `irf`, `projectors` and `dynamics`, from their files to the model."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ..common.options import option
from ..data.delay_histograms import DelayHistograms
from ..data.labels import named_axes, projector_labels
from ..data.observations import Observations
from ..data.times import PICOSECONDS, lattice_step
from ..model.instrument_response import MeasuredResponse
from ..model.model import Analyser, Model
from ..tomography.arrays import Floats, sum_by
from ..tomography.errors import Caveat, InputError, quoted
from .option_types import Attachment
from .options import ReadOptions
from .preprocessing.peaks import moving_average, tallest_peak
from .preprocessing.preprocessed import Preprocessed
from .result_parts import dynamics_in

# All of these are judgements.
_SIGNIFICANT = 4.5  # standard deviations above the background, after smoothing
_SMOOTHING_BINS = 2  # on either side
_OTHER_PULSE = 0.3  # of the peak's height; a separate peak this tall is another laser pulse
_BINS_PER_WIDTH = 8  # finer bins across the response only slow a fit down
# The peak in the data is the response convolved with a decay, so it cannot be much narrower. And no
# response worth measuring is this much narrower than the peak, whereas a wrong unit gives 1/1000.
_WIDEST, _NARROWEST = 2, 1 / 300

_FEWEST_BINS = 5
_MOST_BINS = 10**6  # including any empty ones that the file leaves out
_UNIT = re.compile(r"(?<![a-z])(ps|ns|[uµμ]s)(?![a-z])|[(\[_](s)(?![a-z])")
_PROJECTOR_HEADINGS = ["qubit", "label", "x", "y", "z"]
_ROUNDED_LENGTH = 1.02  # a unit vector that was rounded to two decimals is no longer than this

# A qubit counted from 0, a nominal axis and outcome, and the Bloch vector that was measured.
Projector = tuple[int, int, int, tuple[float, float, float]]


def given_model(data: Observations, options: ReadOptions) -> Model:
    """The values that `model` sets, with any dynamics and calibrated analysers."""
    dynamics = dynamics_in(options.dynamics) if options.dynamics else None
    model = Model(dict(options.model), dynamics=dynamics)
    if dynamics and dynamics.names.keys().isdisjoint((*model, *options.fit)):
        raise InputError(
            f"No term of the dynamics is set or fitted, so they would do nothing. Give "
            f"{option('fit', list(dynamics.names))}, or set their values."
        )
    return model.with_calibration(None, _analysers(data, options)) if options.projectors else model


def calibrated(given: Preprocessed, options: ReadOptions) -> Preprocessed:
    """With any measured response in the model, and with notes on both calibrations."""
    if options.projectors:
        given = given.with_notes(_analysers_note(given, options.projectors.name))
    if not (file := options.irf):
        return given
    if given.data.times is None:
        raise InputError(f"The data have no time column, so {option('irf')} has no use.", "irf")
    if options.ignore_phase:
        text = f"With {option('ignore_phase', True)}, {option('irf')} is not used."
        warnings = (*given.data.warnings, Caveat("unused-input", text))
        return replace(given, data=replace(given.data, warnings=warnings))
    unit, histogram = given.data.times.unit, read_response(file)
    scale = PICOSECONDS[histogram.unit or unit] / PICOSECONDS[unit]
    response, width, background = _response_of(histogram, file.name)
    _check_time_scale(given.data, width * scale, file.name, histogram.unit)
    response = response.scaled(-scale if given.time_reversed else scale)
    model = given.model.with_calibration(response, given.model.analysers)
    return replace(given, model=model).with_notes(
        f"The instrument response is from {file.name}, in {histogram.unit or unit}, less "
        f"{background:.3g} counts a bin. It is {width * scale:.3g} {unit} wide at half its height, "
        "and the time offset is measured to its peak."
    )


def _analysers(data: Observations, options: ReadOptions) -> tuple[Analyser, ...]:
    assert options.projectors
    if not (named_axes(data.axes)[:3] < 3).any():
        raise InputError(
            f"The data give their own analyser axes, so {option('projectors')} has no use."
        )
    listed = read_projectors(options.projectors, data.qubits, options.right_circular)
    if data.projectors:
        return tuple(listed)
    # Two detectors share one beam splitter, so an outcome that is not listed is the other's
    # opposite.
    opposites = [(q, axis, 1 - bit, (-x, -y, -z)) for q, axis, bit, (x, y, z) in listed]
    return tuple({each[:3]: each for each in (*opposites, *listed)}.values())


def _analysers_note(given: Preprocessed, name: str) -> str:
    data, known = given.data, {each[:3] for each in given.model.analysers}
    assert data.reading
    letters = {v: k for k, v in projector_labels(data.reading.options.right_circular).items()}
    labels = 2 * named_axes(data.axes)[data.basis] + data.outcomes
    nominal = [
        f"{letters[divmod(label, 2)]} on qubit {qubit + 1}"
        for qubit in range(data.qubits)
        for label in np.unique(labels[:, qubit]).tolist()
        if divmod(label, 2) in letters and (qubit, *divmod(label, 2)) not in known
    ]
    rest = f" It lacks {', '.join(nominal)}, which are taken as ideal." if nominal else ""
    return f"The analysers' projectors are from {name}.{rest}"


@dataclass(frozen=True, eq=False)
class ResponseHistogram:
    start: float  # the centre of the first bin
    step: float
    counts: Floats
    unit: str | None  # if the header gives one


def _response_of(histogram: ResponseHistogram, name: str) -> tuple[MeasuredResponse, float, float]:
    """The response about its peak, its full width at half maximum, and its background per bin."""
    counts, step = histogram.counts, histogram.step
    background = _background(counts)
    signal = counts - background
    smooth = moving_average(signal, _SMOOTHING_BINS)
    # Counts that were normalised have no Poisson noise to go by.
    noise = np.sqrt((background + 1) / (2 * _SMOOTHING_BINS + 1)) * (counts == counts.round()).all()
    if not smooth.max() > max(_SIGNIFICANT * noise, background):
        raise InputError(f"{name} has no peak above its background. Give the response's histogram.")
    top = int(signal.argmax())
    low, high = _run_around(signal > signal[top] / 2, top)
    kept = _own_pulse(smooth, top) & (smooth > _SIGNIFICANT * noise)
    kept[low:high] = True
    first, last = np.flatnonzero(kept)[[0, -1]]
    centre = np.average(np.arange(low, high), weights=signal[low:high])
    factor = max((high - low) // _BINS_PER_WIDTH, 1)
    summed = np.add.reduceat(signal[first : last + 1], np.arange(0, last + 1 - first, factor))
    start = (first + (factor - 1) / 2 - centre) * step
    response = MeasuredResponse.of_histogram(start, factor * step, np.maximum(summed, 0))
    return response, (high - low) * step, background


def _background(counts: Floats) -> float:
    """The mean of the quieter tenth at either end, if that is flat and not the response's slope."""
    tenth = max(len(counts) // 10, 2)
    end = min(counts[:tenth], counts[: -tenth - 1 : -1], key=np.mean)
    outer, inner = (float(half.mean()) for half in np.array_split(end, 2))
    is_flat = inner - outer <= _SIGNIFICANT * np.sqrt(4 * max(outer, 1) / tenth)
    return max(float(end.mean()) if is_flat else float(end.min()), 0.0)


def _run_around(flags: np.ndarray, place: int) -> tuple[int, int]:
    """The range of consecutive true flags that holds this place."""
    gaps = np.flatnonzero(~flags)
    return int(gaps[gaps < place].max(initial=-1)) + 1, int(
        gaps[gaps > place].min(initial=len(flags))
    )


def _own_pulse(smooth: Floats, top: int) -> np.ndarray:
    """The bins that are nearer to the peak than to that of any other laser pulse."""
    tall, places = smooth > _OTHER_PULSE * smooth[top], np.arange(len(smooth))
    low, high = _run_around(smooth > _OTHER_PULSE**3 * smooth[top], top)
    others = places[tall & ((places < low) | (places >= high))]
    before = (others[others < top].max(initial=-3 * len(smooth)) + top) / 2
    after = (others[others > top].min(initial=3 * len(smooth)) + top) / 2
    return np.asarray((places > before) & (places < after))


def _check_time_scale(data: Observations, width: float, name: str, own_unit: str | None) -> None:
    assert data.times
    histograms, unit = DelayHistograms.of(data), data.times.unit
    peak = tallest_peak(histograms.for_peak_search()) if histograms else None
    own = peak.width if peak else float(np.ptp(data.times.values))
    if _NARROWEST * own * bool(peak) <= width <= _WIDEST * own:
        return
    remedy = "Check the unit in its header" if own_unit else "Head its time column like time_ns"
    raise InputError(
        f"The response in {name} is {width:.3g} {unit} wide, and the peak in the data "
        f"{own:.3g} {unit}, so they seem to be on different time scales. {remedy}, and check that "
        "it is the response of these detectors.",
        "irf",
    )


def read_response(file: Attachment) -> ResponseHistogram:
    """Two columns, the time and the counts, under any header lines."""
    header = ""
    rows: list[list[float]] = []
    for number, cells in _lines(file):
        values = [_number(cell) for cell in cells]
        if not rows and None in values:
            header = " ".join(cells)
        elif len(values) != 2 or None in values:
            raise InputError(
                f"Line {number} of {file.name} is not two numbers. An instrument response has two "
                "columns: the time, and the counts in that bin."
            )
        else:
            rows.append([value for value in values if value is not None])
    if len(rows) < _FEWEST_BINS:
        raise InputError(
            f"{file.name} has {len(rows)} rows of numbers. An instrument response needs at least "
            f"{_FEWEST_BINS}, each with a time and the counts in that bin."
        )
    times, counts = np.array(sorted(rows), dtype=float).T
    step = lattice_step(times) if np.diff(times).all() else 0.0
    if not step or np.ptp(times) > _MOST_BINS * step:
        raise InputError(f"The times in {file.name} are not evenly spaced. Give equal bins.")
    places = ((times - times[0]) / step).round().astype(np.intp)
    named = _UNIT.search(header.lower())
    unit = named and re.sub("[µμ]", "u", named[1] or named[2])
    return ResponseHistogram(float(times[0]), step, sum_by(places, counts), unit)


def read_projectors(file: Attachment, qubits: int, right_circular: str) -> list[Projector]:
    """A table headed qubit,label,x,y,z, with the Bloch vector of each projector."""
    lines = [(n, cells) for n, cells in _lines(file) if not cells[0].startswith("#")]
    headings = [cell.lower() for cell in lines[0][1]] if lines else []
    if sorted(headings) != sorted(_PROJECTOR_HEADINGS) or len(lines) < 2:
        raise InputError(
            f"{file.name} is not a table of projectors. Head it {','.join(_PROJECTOR_HEADINGS)}, "
            "and give a row for each, such as 1,H,0.02,0.01,0.999."
        )
    letters, found = projector_labels(right_circular), {}
    for number, cells in lines[1:]:
        place = f"Line {number} of {file.name}"
        if len(cells) != len(headings):
            raise InputError(f"{place} has {len(cells)} cells. Give {len(headings)}.")
        qubit, label, *components = (cells[headings.index(name)] for name in _PROJECTOR_HEADINGS)
        if qubit not in map(str, range(1, qubits + 1)):
            raise InputError(f"{place} is for qubit {quoted(qubit)}. Give one from 1 to {qubits}.")
        if label.upper() not in letters:
            raise InputError(
                f"{place} has the label {quoted(label)}. Give one of {', '.join(letters)}."
            )
        key = int(qubit) - 1, *letters[label.upper()]
        if key in found:
            raise InputError(f"{place} repeats {label} for qubit {qubit}. Keep one.")
        found[key] = _bloch_vector(place, components)
    return [(*key, vector) for key, vector in found.items()]


def _bloch_vector(place: str, cells: list[str]) -> tuple[float, float, float]:
    values = [value for cell in cells if (value := _number(cell)) is not None]
    if len(values) < 3:
        raise InputError(f"{place} lacks a number for x, y or z. Give all three.")
    length = math.hypot(*values)
    if not 0 < length <= _ROUNDED_LENGTH:
        raise InputError(
            f"{place} has a Bloch vector of length {length:.3g}. Give a length of 1, or less for "
            "a leaky polariser."
        )
    x, y, z = (value / max(length, 1) for value in values)
    return x, y, z


def _lines(file: Attachment) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line that is not blank."""
    lines = []
    for number, line in enumerate(file.text.splitlines(), 1):
        # Beside a tab or a semicolon, a comma can only be a decimal mark.
        line = line.replace(",", ".") if re.search(r"\S[\t;]", line.strip()) else line
        if cells := [cell.strip('"') for cell in re.split(r"[\s,;]+", line) if cell]:
            lines.append((number, cells))
    return lines


def _number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if abs(value) < 1e100 else None
