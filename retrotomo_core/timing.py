"""From arrival times to phases: frequency, offset, jitter, window and background."""

from dataclasses import replace

import numpy as np

from .arrays import TAU
from .background import with_background
from .errors import InputError, check_number
from .provenance import ReadOptions
from .record import Clock, Record

HBAR_UEV_PS = 658.2119569
PICOSECONDS = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "us": 1e6, "ms": 1e9, "s": 1e12}

_WAYS_TO_GIVE_OMEGA = "--omega, --frequency-ghz, --splitting-uev, --fit-omega or --ignore-phase"


def omega_from_frequency(gigahertz: float, unit: str) -> float:
    """ω = 2πf, in radians per `unit`."""
    return TAU * check_number("The frequency", gigahertz) * PICOSECONDS[unit] / 1e3


def omega_from_splitting(microelectronvolts: float, unit: str) -> float:
    """ω = S/ħ, in radians per `unit`."""
    return check_number("The splitting", microelectronvolts) / HBAR_UEV_PS * PICOSECONDS[unit]


def apply_timing(record: Record, options: ReadOptions) -> tuple[Record, list[str]]:
    """The record with its phases set, and notes on what was done. ω is 0 if still to be fitted."""
    ways = [options.omega, options.frequency_ghz, options.splitting_uev, options.fit_omega]
    given = sum(way is not None for way in ways)
    if given + options.ignore_phase > 1:
        raise InputError(f"The phase is specified twice. Give only one of {_WAYS_TO_GIVE_OMEGA}.")
    clock = record.clock
    if clock is None:
        timed = options.time_offset or options.jitter or options.time_window or options.background
        if given or timed:
            raise InputError(
                "The data have no time column, so a frequency, offset, jitter, window or "
                "background has no use. Leave those out, or head the time column like time_ns."
            )
        return record.ignoring_phase() if options.ignore_phase else record, []
    if not given + options.ignore_phase:
        raise InputError(
            f"The data have arrival times, but no ω to turn them into phases. Pass one of "
            f"{_WAYS_TO_GIVE_OMEGA} (in Python, omega=… and so on); ω is in rad/{clock.unit}.",
            option="omega",
        )
    offset = check_number("The time offset", options.time_offset)
    jitter = check_number("The jitter", options.jitter, 0)
    record = replace(
        record, clock=replace(clock, delays=clock.delays - offset * clock.timed, jitter=jitter)
    )
    notes = []
    if options.background:
        record, note = with_background(record)
        notes.append(note)
    if options.time_window is not None:
        record, note = _windowed(record, options.time_window, offset)
        notes.append(note)
    if options.ignore_phase:
        return record.ignoring_phase(), notes
    return record.at_omega(_given_omega(options, clock), 0.0), notes


def _given_omega(options: ReadOptions, clock: Clock) -> float:
    if options.frequency_ghz is not None:
        return omega_from_frequency(options.frequency_ghz, clock.unit)
    if options.splitting_uev is not None:
        return omega_from_splitting(options.splitting_uev, clock.unit)
    return 0.0 if options.omega is None else options.omega


def check_range(name: str, bounds: tuple[float, float]) -> tuple[float, float]:
    if np.shape(bounds) != (2,):
        raise InputError(f"{name} needs two numbers. Give its low end and its high end.")
    low, high = (check_number(f"An end of {name[0].lower()}{name[1:]}", end) for end in bounds)
    if low >= high:
        raise InputError(f"{name} runs from {low:g} to {high:g}. Give the lower end first.")
    return low, high


def _windowed(record: Record, window: tuple[float, float], offset: float) -> tuple[Record, str]:
    assert record.clock
    low, high = check_range("The time window", window)
    delays, unit = record.clock.delays[:, record.clock.timed], record.clock.unit
    inside = ((delays >= low - offset) & (delays <= high - offset)).all(axis=1)
    kept = record.select(np.flatnonzero(inside))
    if kept.shots < 2:
        raise InputError(
            f"The time window {low:g} to {high:g} {unit} holds under 2 counts. The times run "
            f"from {delays.min() + offset:g} to {delays.max() + offset:g} {unit}; widen it."
        )
    share = kept.shots / record.shots
    return kept, f"The window {low:g} to {high:g} {unit} keeps {share:.1%} of the counts."
