"""The guided tour's controls."""

from math import pi

from .cascade import GATES
from .kinds import Choice, Control, Scale
from .steps import BIN_STEPS, SHOT_STEPS, SPREAD_STEPS, whole_numbers

CONTROLS: list[Control] = [
    Choice(
        "step",
        "Step",
        "The steps of the tour, in order.",
        1,
        "learn",
        {0: "Start"} | whole_numbers(1, 2, 3, 4, 5, 6, 7, 8, 9),
        buttons=True,
        opening=0,
    ),
    Scale("watch_shots", "Shots N", "Each is one photon.", 50, "learn", SHOT_STEPS[2:11], "whole"),
    Scale(
        "tour_photons",
        "Photons",
        "The length of the chain.",
        4,
        "learn",
        (3, 4, 6, 8, 12, 16, 20),
        "whole",
    ),
    Scale(
        "tour_gate",
        "Time gate (ps)",
        "It keeps only the pairs whose delay is shorter than this.",
        500,
        "learn",
        GATES,
    ),
    Scale(
        "decay_rate",
        "Dephasing rate",
        "The rate of pure dephasing, in units of 1/lifetime.",
        0.05,
        "learn",
        (0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2),
    ),
    Scale(
        "wash_spread",
        "Mean phase μ",
        "The Larmor frequency ω times the lifetime τ.",
        pi / 8,
        "learn",
        SPREAD_STEPS[2:12],
        "angle",
    ),
    Scale(
        "recover_shots",
        "Shots N",
        "More shots, less noise.",
        100,
        "learn",
        SHOT_STEPS[3:14],
        "whole",
    ),
    Scale(
        "distinct_shots",
        "Shots N",
        "Half are in z, and half on the equator.",
        20,
        "learn",
        SHOT_STEPS[2:11],
        "whole",
    ),
    Scale(
        "speed_bins",
        "Averaged bins",
        "Segments of the equator.",
        4,
        "learn",
        BIN_STEPS[1:8],
        "whole",
    ),
    Scale(
        "floor_bins", "Centre bins", "Segments of the equator.", 4, "learn", BIN_STEPS[1:8], "whole"
    ),
    Scale(
        "help_spread",
        "Mean phase μ",
        "The Larmor frequency ω times the lifetime τ.",
        pi / 32,
        "learn",
        tuple(pi / 2**power for power in range(5, -2, -1)),
        "angle",
    ),
]
