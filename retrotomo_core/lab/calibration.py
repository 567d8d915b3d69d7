"""The options `irf`, `projectors` and `dynamics`, from their files to the model."""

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
from ..tomography.errors import Caveat, InputError
from .option_types import Attachment
from .options import ReadOptions
from .preprocessing.peaks import moving_average, tallest_peak
from .preprocessing.preprocessed import Preprocessed
from .projector_table import cells_by_line, number_in, own_directions, read_projectors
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


def given_model(data: Observations, options: ReadOptions) -> Model:
    """The values that `model` sets, with any dynamics and calibrated analysers."""
    dynamics = dynamics_in(options.dynamics) if options.dynamics else None
    model = Model(dict(options.model), dynamics=dynamics)
    if dynamics and dynamics.names.keys().isdisjoint((*model, *options.fit)):
        raise InputError(
            f"No term of the dynamics is set or fitted, so they would do nothing. Give "
            f"{option('fit', list(dynamics.names))}, or set their values."
        )
    if not options.projectors or own_directions(options.projectors, options.right_circular):
        return model  # the reader has applied directions with labels of their own
    return model.with_calibration(None, _analysers(data, options))


def calibrated(given: Preprocessed, options: ReadOptions) -> Preprocessed:
    """With any measured response in the model, and with notes on both calibrations."""
    if options.projectors and given.model.analysers:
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
    for number, cells in cells_by_line(file):
        values = [number_in(cell) for cell in cells]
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
