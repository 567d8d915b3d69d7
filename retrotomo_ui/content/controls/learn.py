"""The guided tour's controls."""

from dataclasses import dataclass
from math import pi
from typing import Any

from retrotomo_core import InputError
from retrotomo_core.teaching.mystery import BATCHES

from .cascade import GATES
from .kinds import Choice, Control, Number, Scale, Switch, Text
from .steps import BIN_STEPS, SHOT_STEPS, SPREAD_STEPS

_STEPS: dict[int | str | None, str] = {
    **dict(zip(("one-shot", "three-bases", "repeat", "root-n", "coverage"), "ABCDE", strict=True)),
    **{number: str(number) for number in range(10)},
    "mystery": "?",
    "mystery-phases": "?θ",
}
_COMPONENTS = tuple(step / 20 for step in range(-20, 21))


@dataclass(frozen=True)
class _Bases(Text):
    def parse(self, text: str) -> Any:
        if set(text) - set("xyz"):
            raise InputError("Give only the letters x, y and z.")
        return super().parse(text)


def _own(name: str, label: str, help: str, *steps: float, kind: str = "whole") -> Scale:
    """It starts at its first step."""
    return Scale(name, label, help, steps[0], "learn", steps, kind, quiet=True)


CONTROLS: list[Control] = [
    Choice(
        "step",
        "Step",
        "The steps of the tour, in order.",
        1,
        "learn",
        _STEPS,
        buttons=True,
        opening="one-shot",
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
    _own("first_shots", "Shots along z", "Each gives 0 or 1.", 1, *SHOT_STEPS[:10]),
    _own("tour_bases", "Bases", "z; then z and x; then z, x and y.", 1, 2, 3),
    _own("repeat_shots", "Shots in each basis", "For each repeat.", *SHOT_STEPS[2:11]),
    _own("root_shots", "Shots N", "A third are in each basis.", *(30 * 2**n for n in range(9))),
    _own("tour_level", "Level (%)", "How often a region should be right.", 50, 68, 80, 90, 95, 99),
    Number("mystery", "Mystery", "Each number is another state.", 1, "learn", 1, 10**6, quiet=True),
    _Bases("spent", "Shots spent", "The basis of each batch.", "", "learn", BATCHES, quiet=True),
    *(
        Scale(f"guess_{axis}", axis, "Of your guess.", start, "learn", _COMPONENTS, quiet=True)
        for axis, start in (("x", 0), ("y", 0), ("z", 0.5))
    ),
    Switch("revealed", "Revealed", "Whether the guess is final.", False, "learn", quiet=True),
]
