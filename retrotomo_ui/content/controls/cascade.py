"""The Cascade page's controls. Each that describes the dot is named for a field of `Cascade`."""

from retrotomo_core.teaching.cascade import Cascade

from .kinds import Choice, Control, Scale, Several
from .steps import SHOT_STEPS

_DOT = Cascade()
SPLITTINGS = (0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20)
GATES = (50, 100, 150, 200, 300, 500, 750, 1000)

CONTROLS: list[Control] = [
    Scale(
        "cascade_splitting",
        "Splitting S (µeV)",
        "The fine-structure splitting: the energy between the exciton's H and V states.",
        _DOT.splitting,
        "cascade",
        SPLITTINGS,
    ),
    Scale(
        "cascade_lifetime",
        "Lifetime τ (ps)",
        "The exciton's lifetime, which is the mean delay between the two photons.",
        _DOT.lifetime,
        "cascade",
        (100, 150, 200, 300, 400, 500, 750, 1000),
    ),
    Scale(
        "cascade_jitter",
        "Jitter σ (ps)",
        "The standard deviation of the error in a recorded delay: the FWHM divided by 2.355.",
        _DOT.jitter,
        "cascade",
        (0, 10, 20, 30, 50, 75, 100, 150, 200, 300),
    ),
    Scale(
        "cascade_dephasing",
        "Dephasing γ (ns⁻¹)",
        "The rate at which the exciton's H and V states lose their relative phase.",
        _DOT.dephasing,
        "cascade",
        (0, 0.1, 0.2, 0.5, 1, 2, 5),
    ),
    Scale(
        "cascade_pairs",
        "Pairs",
        "The photon pairs detected, shared equally among nine pairs of bases.",
        _DOT.pairs,
        "cascade",
        SHOT_STEPS[8:],
        "whole",
    ),
    Scale(
        "cascade_gate",
        "Time gate (ps)",
        "A time gate keeps only the pairs whose recorded delay is shorter than this.",
        100,
        "cascade",
        GATES,
    ),
    Several(
        "cascade_settings",
        "Settings shown",
        "The polarisers before the first and the second photon's detector. The analysis uses all "
        "36 settings.",
        ("DD", "DA"),
        "cascade",
        {name: name for name in ("HH", "HV", "DD", "DA", "RR", "RL", "DR", "DL")},
    ),
    Choice(
        "cascade_figure",
        "Figure",
        "What the projector view shows.",
        "beats",
        "cascade",
        {"beats": "Beats", "delay": "State", "concurrence": "Concurrence"},
        buttons=True,
        quiet=True,
    ),
]
