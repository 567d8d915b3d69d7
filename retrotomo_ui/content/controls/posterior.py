"""The Posterior page's controls."""

from retrotomo_core.tomography import pauli

from ...text import method_name
from .kinds import Choice, Control, Scale, Switch
from .steps import TWENTIETHS

PAIR_MOVES = 12  # with these, a pair's estimate is as good as tempered SMC's

CONTROLS: list[Control] = [
    Choice(
        "sampler",
        "Sampler",
        "The paper's takes a shot at a time; ours tempers the whole likelihood.",
        "smc",
        "posterior",
        {name: method_name(name) for name in ("smc", "smc-tempered")},
        buttons=True,
    ),
    Scale(
        "particles",
        "Particles",
        "Each is a candidate state.",
        1000,
        "posterior",
        (50, 100, 200, 500, 1000, 2000, 5000, 10000),
        "whole",
        also="whatif",
    ),
    Scale(
        "prior",
        "Prior β",
        "What is believed before any shot, as the density det(ρ)^β. −0.5 is Bures, which favours "
        "pure states. 0 is flat. 50 is nearly sure that the state is fully mixed.",
        0,
        "posterior",
        (-0.5, 0, 0.5, 1, 2, 5, 10, 20, 50),
        quiet=True,
        also="whatif",
    ),
    Switch(
        "resampling",
        "Resampling",
        "Without it, one particle ends up with all the weight.",
        True,
        "posterior",
    ),
    Scale(
        "moves",
        "Metropolis moves",
        "Steps that each particle takes after resampling, guided by the shots so far. With 0 it "
        f"is the paper's Liu–West kernel. “auto” is {PAIR_MOVES} for a pair or a prior β other "
        "than 0, and otherwise 0.",
        "auto",
        "posterior",
        (0, 1, 2, 4, 8, PAIR_MOVES, 20, 50),
        "whole",
        ("auto",),
        quiet=True,
    ),
    Scale(
        "a",
        "Liu–West a",
        "Near 1, a resampled particle stays close to its parent.",
        0.98,
        "posterior",
        (0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 1),
        also="whatif",
    ),
    Scale(
        "threshold",
        "Resampling threshold",
        "Resample when the effective share of particles falls this low.",
        0.5,
        "posterior",
        TWENTIETHS[2:19],
        also="whatif",
    ),
    Choice(
        "order",
        "Shot order",
        "The paper takes all z shots first.",
        "z-first",
        "posterior",
        {"z-first": "z first", "shuffled": "Shuffled"},
        buttons=True,
    ),
    Scale(
        "width",
        "Target width",
        "Marks when the posterior became this narrow: the root of its total variance.",
        0.1,
        "posterior",
        (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5),
    ),
    *(
        Choice(
            f"axis{number}",
            f"Axis {number}",
            "The Pauli coordinate on this axis.",
            string,
            "posterior",
            {label: label for label in pauli.labels(2)[1:]},
        )
        for number, string in enumerate(("XX", "YY", "ZZ"), 1)
    ),
]
