"""Preprocessing of shots with lost photons. They have no histogram, so few options apply."""

from dataclasses import replace

from ..common.options import option
from ..data.lost_photons import (
    SHORTEST_AUTOMATIC_CHAIN,
    LossyShots,
    click_list,
    shots_of,
    whole_shots_only,
)
from ..lab.options import ReadOptions
from ..lab.preprocessing.pipeline import preprocess
from ..lab.preprocessing.preprocessed import Preprocessed
from ..model.model import Model
from ..model.parameters import Kind, of_kind
from ..tomography.arrays import sum_by
from ..tomography.errors import MAX_QUBITS, InputError, check_range

# A judgement. A few photons that are nearly always detected are an ordinary experiment with some
# bad rows, which need not be a chain.
_FEW_INCOMPLETE = 0.1


def preprocess_lossy(
    data: LossyShots, model: Model, options: ReadOptions, choose_model: bool
) -> Preprocessed:
    if data.reading:
        rows = len(data) + len(data.incomplete.sizes)
        data = replace(data, reading=replace(data.reading, rows=rows, settings=()))
    is_rare = data.incomplete.counts.sum() < _FEW_INCOMPLETE * data.shots
    if data.qubits < SHORTEST_AUTOMATIC_CHAIN or (data.qubits <= MAX_QUBITS and is_rare):
        return preprocess(whole_shots_only(data), model, options, choose_model)
    for keyword, is_given in (
        ("background", options.background),
        ("pulse_period", options.pulse_period not in ("auto", "none")),
        ("exposure", options.exposure not in (None, "equal")),
        ("reverse_time", options.reverse_time and data.times is None),
    ):
        if is_given:
            raise InputError(
                f"{option(keyword)} has no use for these shots of a chain. Leave it out."
            )
    result = Preprocessed(data, model)
    if options.time_window:
        result = _within(result, check_range("The time window", options.time_window))
    return _time_reversed(result) if options.reverse_time else result


def _within(given: Preprocessed, window: tuple[float, float]) -> Preprocessed:
    """The shots whose clicks all lie in the window. A late photon is not the same as a lost one."""
    listed, (low, high) = click_list(given.data), window
    times = listed.clicks.times
    assert times
    outside = (times.values[:, 0] < low) | (times.values[:, 0] > high)
    kept = sum_by(listed.shot, 1.0 * outside) == 0
    if listed.counts[kept].sum() < 2:
        raise InputError(
            f"The time window {low:g} to {high:g} {times.unit} holds under 2 shots. The times run "
            f"from {times.values.min():g} to {times.values.max():g} {times.unit}; widen it."
        )
    listed = replace(listed, clicks=replace(listed.clicks, times=replace(times, window=window)))
    data = shots_of(listed.of_shots(kept), given.data.qubits)
    return replace(given, data=data, window=window).with_notes(
        f"The window {low:g} to {high:g} {times.unit} keeps {data.shots / given.data.shots:.1%} of "
        "the shots."
    )


def _time_reversed(given: Preprocessed) -> Preprocessed:
    listed, model = click_list(given.data), given.model
    times = listed.clicks.times
    assert times
    window = times.window and (-times.window[1], -times.window[0])
    clicks = replace(listed.clicks, times=replace(times, values=-times.values, window=window))
    data = shots_of(replace(listed, clicks=clicks), given.data.qubits)
    model = model.updated({name: -model[name] for name in of_kind(model, Kind.OFFSET)})
    return replace(given, data=data, model=model, time_reversed=True)
