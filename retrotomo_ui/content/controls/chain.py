"""The Chain page's controls."""

from math import pi

from .kinds import Choice, Control, Number, Scale, Switch
from .steps import SHOT_STEPS, SPREAD_STEPS

_LENGTHS = (2, 3, 4, 6, 8, 10, 12, 16, 20, 25, 30, 40, 50, 75, 100)
_NOISES = (0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1)

CONTROLS: list[Control] = [
    Choice(
        "chain_source",
        "Source",
        "What a late emission does. It gives that photon a phase, or it rotates the emitter's "
        "spin, which is an error on two neighbouring photons.",
        "phase",
        "chain",
        {"phase": "A phase on each photon", "spin": "A precessing spin"},
    ),
    Scale(
        "chain_larmor",
        "Lifetime × Larmor frequency",
        "τω: the angle by which the ground-state spin precesses in one lifetime, in radians.",
        0.4,
        "chain",
        (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5),
    ),
    Scale(
        "chain_ratio",
        "Excited / ground frequency",
        "The ratio of the two Larmor frequencies, which is that of the g-factors.",
        0.5,
        "chain",
        tuple(quarter / 4 for quarter in range(-4, 5)),
    ),
    Scale(
        "chain_detected",
        "Detection probability",
        "The probability that each photon gives a click.",
        1,
        "chain",
        (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1),
    ),
    Scale("chain_length", "Photons", "The length of the chain.", 12, "chain", _LENGTHS, "whole"),
    Scale(
        "chain_spread",
        "Spread μ",
        "Each photon's mean phase.",
        pi / 2,
        "chain",
        SPREAD_STEPS[3:],
        "angle",
    ),
    Scale(
        "chain_noise",
        "Noise",
        "The fraction by which each photon is depolarised.",
        0.02,
        "chain",
        _NOISES[:-2],
    ),
    Scale(
        "chain_shots",
        "Shots N",
        "Each is one chain that is emitted.",
        20_000,
        "chain",
        SHOT_STEPS[7:15],
        "whole",
    ),
    Scale(
        "chain_gate",
        "Gate",
        "The latest photon that a time gate keeps, in lifetimes.",
        0.5,
        "chain",
        (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 2, 3),
    ),
    Number(
        "chain_faulty", "Faulty photon", "Its number, or 0 for none.", 0, "chain", 0, _LENGTHS[-1]
    ),
    Scale(
        "chain_fault",
        "Its noise",
        "The fraction by which the faulty photon is depolarised.",
        0.3,
        "chain",
        _NOISES,
    ),
    Switch(
        "chain_untied", "Untied fit", "A tensor for each photon, to find a fault.", False, "chain"
    ),
]
