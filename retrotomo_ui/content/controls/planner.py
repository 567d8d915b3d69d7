"""The Planner page's controls."""

from .kinds import Choice, Control, Number, Scale

CONTROLS: list[Control] = [
    Number(
        "lifetime_ps",
        "Lifetime (ps)",
        "The emitter's radiative lifetime: the mean delay before the photon leaves.",
        700.0,
        "planner",
        0.001,
        1000000000000.0,
    ),
    Choice(
        "precession_as",
        "Precession given as",
        "A splitting S gives ω = S/ħ.",
        "splitting",
        "planner",
        {"splitting": "Splitting", "frequency": "Frequency"},
        buttons=True,
    ),
    Number(
        "splitting_uev",
        "Splitting (µeV)",
        "The fine-structure or Zeeman splitting.",
        2.0,
        "planner",
        1e-09,
        1000000.0,
    ),
    Number(
        "frequency_ghz",
        "Frequency (GHz)",
        "The Larmor frequency: cycles of precession per nanosecond.",
        0.5,
        "planner",
        1e-09,
        1000000.0,
    ),
    Number(
        "jitter_ps",
        "Detector jitter (ps)",
        "One standard deviation: FWHM / 2.355.",
        30.0,
        "planner",
        0,
        1000000000000.0,
    ),
    Number(
        "rate",
        "Count rate (per s)",
        "Detected shots or coincidences.",
        100.0,
        "planner",
        1e-06,
        1000000000000.0,
    ),
    Scale(
        "target",
        "Target infidelity",
        "1 − root fidelity, averaged over repeats of the experiment.",
        0.001,
        "planner",
        (1e-06, 1e-05, 3e-05, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1),
        "small",
    ),
]
