"""The simulated experiment's controls, which every page shares, and those of its pictures."""

from collections.abc import Mapping
from math import pi

from retrotomo_core.common.notation import MAX_STATE_CHARACTERS
from retrotomo_core.model.binning import BINNINGS
from retrotomo_core.model.distributions import DISTRIBUTIONS
from retrotomo_core.teaching.scenario import Scenario

from .kinds import Choice, Control, Number, Scale, Switch, Text, Weights
from .steps import BIN_STEPS, SHOT_STEPS, SPREAD_STEPS, TWENTIETHS, methods, whole_numbers


def _shared(name: str, label: str, help: str) -> tuple[str, str, str, object, None]:
    """A field of `Scenario`."""
    return name, label, help, getattr(_DEFAULT, name), None


def _distributions() -> Mapping[str, str]:
    return {name: kind.label for name, kind in DISTRIBUTIONS.items()}


_DEFAULT = Scenario()
BELL_STATES = {"phi+": "Bell Φ⁺", "phi-": "Bell Φ⁻", "psi+": "Bell Ψ⁺", "psi-": "Bell Ψ⁻"}
_STATES = {
    "bloch": "Bloch vector",
    "ginibre": "Random mixed (Ginibre)",
    "haar": "Random pure (Haar)",
    **{f"{axis}{sign}": f"Along {shown}{axis}" for axis in "xyz" for sign, shown in ("++", "-−")},
    **BELL_STATES,
    "ghz": "GHZ",
    "cluster": "Linear cluster",
    "typed": "Typed matrix",
}
_PHASE_ON = {"independent": "All, each its own", "shared": "All, one shared phase"}
_TWELFTHS = tuple(step * pi / 12 for step in range(25))

CONTROLS: list[Control] = [
    Choice(*_shared("state", "True state", "The state before the phase is picked up."), _STATES),
    Scale(
        *_shared(
            "length", "Length of the Bloch vector", "1 is a pure state, and 0 is fully mixed."
        ),
        TWENTIETHS,
    ),
    Scale(*_shared("polar", "Polar angle", "Down from the z axis."), _TWELFTHS[:13], "angle"),
    Scale(*_shared("azimuth", "Azimuth", "About z, starting from x."), _TWELFTHS, "angle"),
    Text(
        *_shared("matrix", "Matrix", "A density matrix, a ket or a Bloch vector, in brackets."),
        MAX_STATE_CHARACTERS,
    ),
    Scale(*_shared("depolarising", "White noise", "The depolarised fraction."), TWENTIETHS),
    Choice(
        *_shared("qubits", "Qubits", "A one-qubit state is repeated on every qubit."),
        whole_numbers(1, 2, 3, 4),
        buttons=True,
    ),
    Choice(
        *_shared("distribution", "Phase distribution", "Exponential for a decaying emitter."),
        _distributions,
    ),
    Scale(
        *_shared(
            "spread",
            "Spread",
            "How widely θ varies: the mean μ of an exponential θ, or the width σ of a normal one.",
        ),
        (0, *SPREAD_STEPS),
        "angle",
        zero_apart=True,
    ),
    Weights(
        *_shared(
            "weights",
            "Your distribution",
            "Seen from above, with θ = 0 on the right. Drag a bar, or use the arrow keys: left and "
            "right choose a bar, and up and down change it.",
        ),
        quiet=True,
    ),
    Choice(
        *_shared("bases", "Bases", "The paper measures z and x; the phase supplies y."),
        {"zx": "z, x", "zxy": "z, x, y"},
        buttons=True,
    ),
    Scale(
        *_shared(
            "z_share",
            "Share of z shots",
            "The other bases divide the rest. “equal”, as in the paper, gives each basis the same.",
        ),
        (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99),
        words=("equal",),
        quiet=True,
    ),
    Scale(
        *_shared(
            "frequency_error",
            "Frequency error ε",
            "The analysis takes each phase as (1 + ε) times the true one.",
        ),
        (-0.5, -0.3, -0.2, -0.1, -0.05, -0.02, -0.01, 0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5),
        quiet=True,
    ),
    Choice(
        *_shared(
            "phase_on",
            "Qubits that pick up a phase",
            "A shared phase, or one on a single qubit, needs y too.",
        ),
        {**_PHASE_ON, **{qubit: f"Qubit {qubit} only" for qubit in (1, 2, 3, 4)}},
    ),
    Scale(*_shared("shots", "Shots N", "In all the bases together."), SHOT_STEPS, "whole"),
    Scale(
        *_shared(
            "bins", "Bins", "Segments of the equator. With none, each shot keeps its operator."
        ),
        BIN_STEPS,
        "whole",
        ("none", "auto"),
    ),
    Choice(
        *_shared(
            "binning",
            "Binning",
            "Centre bins, the paper's, are biased. Averaged bins are not. Quantile bins are "
            "averaged too, and each holds the same number of shots.",
        ),
        {name: name.capitalize() for name in BINNINGS},
        buttons=True,
    ),
    Choice(
        *_shared(
            "method",
            "Method",
            "PGDB (projected gradient descent), Cholesky and Newton find the likeliest state. SMC "
            "(sequential Monte Carlo) finds the Bayesian mean.",
        ),
        methods,
    ),
    Number(*_shared("seed", "Seed", "The same seed gives the same shots."), 0, 2**32),
    Switch("path", "Optimiser's path", "Each step from the first guess.", False, "explore"),
    Switch(
        "region", "95% region", "Where the true state is, judging by the data.", True, "explore"
    ),
    Choice(
        "matrices",
        "Draw ρ as",
        "Papers usually draw bars.",
        "map",
        "explore",
        {"map": "Heat map", "bars": "3D bars"},
        buttons=True,
        quiet=True,
    ),
    Switch(
        "animation",
        "Watch it shot by shot",
        "Plays these shots one at a time, with the estimates that they give.",
        False,
        "explore",
        quiet=True,
    ),
    Switch(
        "present", "Projector view", "One large figure, and few controls.", False, None, quiet=True
    ),
    Choice(
        "presented",
        "Figure",
        "What the projector view shows.",
        "experiment",
        "explore",
        {"experiment": "Shot by shot", "sphere": "Sphere"},
        buttons=True,
        quiet=True,
    ),
    Choice(
        "shown_qubit",
        "Qubit shown",
        "Each has its own operators.",
        1,
        "operators",
        whole_numbers(1, 2, 3, 4),
    ),
]
