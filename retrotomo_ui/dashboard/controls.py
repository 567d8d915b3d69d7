"""Every control that a link can set."""

from collections.abc import Mapping
from dataclasses import replace
from math import pi
from typing import TypeVar

from retrotomo_core import pauli
from retrotomo_core.estimators import ESTIMATORS
from retrotomo_core.notation import MAX_STATE_CHARACTERS
from retrotomo_core.phases import DISTRIBUTIONS
from retrotomo_core.scenario import Scenario
from retrotomo_core.studies.paper import FIGURES

from .widgets import Choice, Control, Number, Scale, Several, Switch, Text

CONTROLS: dict[str, Control] = {}
_Kind = TypeVar("_Kind", bound=Control)
_DEFAULT = Scenario()
MOST_SHOTS = 10**6
MOST_TRIALS = 3000


def _add(control: _Kind) -> _Kind:
    CONTROLS[control.name] = control
    return control


def _shared(name: str, label: str, help: str) -> tuple[str, str, str, object, None]:
    """A field of `Scenario`."""
    return name, label, help, getattr(_DEFAULT, name), None


def _methods() -> Mapping[str, str]:
    return {name: estimator.label for name, estimator in ESTIMATORS.items()}


def _distributions() -> Mapping[str, str]:
    return {name: kind.label for name, kind in DISTRIBUTIONS.items()}


def _numbers(*values: int) -> dict[int | None, str]:
    return {value: f"{value:,}" for value in values}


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
_PHASE_ON = {"independent": "Each qubit, independently", "shared": "All qubits, shared"}
_SPREADS = (
    pi / 128,
    pi / 64,
    pi / 32,
    pi / 16,
    pi / 8,
    3 * pi / 16,
    pi / 4,
    3 * pi / 8,
    pi / 2,
    3 * pi / 4,
    pi,
    2 * pi,
    4 * pi,
    8 * pi,
)
_SHOTS = (2, 5, *(lead * 10**power for power in range(1, 6) for lead in (1, 2, 5)), MOST_SHOTS)
_BINS = (2, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
_TWENTIETHS = [step / 20 for step in range(21)]
_TWELFTHS = [step * pi / 12 for step in range(25)]

_add(Choice(*_shared("state", "True state", "The state before the phase is picked up."), _STATES))
_add(Scale(*_shared("length", "Length", "1 is a pure state, and 0 is fully mixed."), _TWENTIETHS))
_add(Scale(*_shared("polar", "Polar angle", "Down from the z axis."), _TWELFTHS[:13], "angle"))
_add(Scale(*_shared("azimuth", "Azimuth", "About z, starting from x."), _TWELFTHS, "angle"))
_add(
    Text(
        *_shared("matrix", "Matrix", "A density matrix, a ket or a Bloch vector, in brackets."),
        MAX_STATE_CHARACTERS,
    )
)
_add(Scale(*_shared("depolarising", "White noise", "The depolarised fraction."), _TWENTIETHS))
_add(
    Choice(
        *_shared("qubits", "Qubits", "A one-qubit state is repeated on every qubit."),
        _numbers(1, 2, 3, 4),
        buttons=True,
    )
)
_add(
    Choice(
        *_shared("distribution", "Phase distribution", "Exponential for a decaying emitter."),
        _distributions,
    )
)
_add(
    Scale(
        *_shared("spread", "Spread", "The mean μ of an exponential θ, or the width σ."),
        _SPREADS,
        "angle",
    )
)
_add(
    Choice(
        *_shared("bases", "Bases", "The paper measures z and x; the phase supplies y."),
        {"zx": "z, x", "zxy": "z, x, y"},
        buttons=True,
    )
)
_add(
    Choice(
        *_shared("phase_on", "Phase on", "A shared phase, or one on a single qubit, needs y too."),
        {**_PHASE_ON, **{qubit: f"Qubit {qubit} only" for qubit in (1, 2, 3, 4)}},
    )
)
_add(Scale(*_shared("shots", "Shots N", "Shared equally among the bases."), _SHOTS, "whole"))
_bins = _add(
    Scale(
        *_shared(
            "bins", "Bins N_b", "Segments of the equator. With none, each shot keeps its operator."
        ),
        _BINS,
        "whole",
        ("none", "auto"),
    )
)
_binning = _add(
    Choice(
        *_shared(
            "binning", "Binning", "Centre bins, the paper's, are biased. Averaged bins are not."
        ),
        {"averaged": "Averaged", "centre": "Centre"},
        buttons=True,
    )
)
_method = _add(
    Choice(
        *_shared("method", "Method", "Two maximise the likelihood; the samplers are Bayesian."),
        _methods,
    )
)
_add(Number(*_shared("seed", "Seed", "The same seed gives the same shots."), 0, 2**32))

_add(Switch("path", "Optimiser's path", "Each step from the first guess.", False, "explore"))
_add(
    Switch("region", "95% region", "Where the true state is, judging by the data.", True, "explore")
)

_add(
    Choice(
        "shown_qubit",
        "Qubit shown",
        "Each has its own operators.",
        1,
        "operators",
        _numbers(1, 2, 3, 4),
    )
)

_add(
    Choice(
        "sampler",
        "Sampler",
        "The paper's takes a shot at a time; ours tempers the whole likelihood.",
        "smc",
        "posterior",
        {"smc": "smc", "smc-tempered": "smc-tempered"},
        buttons=True,
    )
)
_add(
    Scale(
        "particles",
        "Particles",
        "Each is a candidate state.",
        1000,
        "posterior",
        (50, 100, 200, 500, 1000, 2000, 5000, 10_000),
        "whole",
    )
)
_add(
    Switch(
        "resampling",
        "Resampling",
        "Without it, one particle ends up with all the weight.",
        True,
        "posterior",
    )
)
_add(
    Scale(
        "a",
        "Liu–West a",
        "Near 1, a resampled particle stays close to its parent.",
        0.98,
        "posterior",
        (0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 1),
    )
)
_add(
    Scale(
        "threshold",
        "Resampling threshold",
        "Resample when the effective share of particles falls this low.",
        0.5,
        "posterior",
        _TWENTIETHS[2:19],
    )
)
_add(
    Choice(
        "order",
        "Shot order",
        "The paper takes all z shots first.",
        "z-first",
        "posterior",
        {"z-first": "z first", "shuffled": "Shuffled"},
        buttons=True,
    )
)
_add(
    Scale(
        "width",
        "Target width",
        "Marks when the posterior became this narrow: the root of its total variance.",
        0.1,
        "posterior",
        (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5),
    )
)
for _name, _string in (("axis1", "XX"), ("axis2", "YY"), ("axis3", "ZZ")):
    _add(
        Choice(
            _name,
            f"Axis {_name[-1]}",
            "The Pauli coordinate on this axis.",
            _string,
            "posterior",
            {label: label for label in pauli.labels(2)[1:]},
        )
    )

_add(
    Several(
        "methods",
        "Methods",
        "All see the same records.",
        ("pgdb", "cholesky", "smc"),
        "tradeoff",
        lambda: {name: name for name in ESTIMATORS},
    )
)
_add(
    Several(
        "shot_counts",
        "Shots N",
        "Lines join these.",
        (200, 2000, 20_000),
        "tradeoff",
        _numbers(20, 200, 2000, 20_000, 200_000, 1_000_000),
    )
)
_add(
    Several(
        "bin_counts",
        "Bins N_b",
        "smc always takes one shot at a time.",
        (4, 8, 16, None),
        "tradeoff",
        _numbers(4, 8, 16, 32, 64) | {None: "none"},
    )
)
_add(
    Scale(
        "trials",
        "Trials",
        "Each has a new random state and record.",
        30,
        "tradeoff",
        (5, 10, 30, 60, 100, 300, 1000, MOST_TRIALS),
        "whole",
    )
)
_add(
    Choice(
        "view",
        "Against",
        "Against N, the floor of centre bins is plain.",
        "runtime",
        "tradeoff",
        {"runtime": "Against runtime", "shots": "Against N"},
        buttons=True,
    )
)
_add(Switch("solver_only", "Solver only", "Leave binning out of the runtime.", False, "tradeoff"))

_add(
    Choice(
        "figure",
        "Figure",
        "Numbered as in the paper.",
        "5a",
        "paper",
        {name: f"{name}: {figure.title}" for name, figure in FIGURES.items()},
    )
)
_add(
    Switch(
        "overlay",
        "Averaged bins too",
        "Our unbiased bins, over the paper's centre bins.",
        True,
        "paper",
    )
)
_add(Number("paper_trials", "Trials", "Up to the paper's own number.", 15, "paper", 1, 1000))

_add(
    Number(
        "lifetime_ps",
        "Lifetime (ps)",
        "The mean wait for the photon.",
        700.0,
        "planner",
        1e-3,
        1e12,
    )
)
_add(
    Choice(
        "precession_as",
        "Precession given as",
        "A splitting S gives ω = S/ħ.",
        "splitting",
        "planner",
        {"splitting": "Splitting", "frequency": "Frequency"},
        buttons=True,
    )
)
_add(
    Number(
        "splitting_uev",
        "Splitting (µeV)",
        "The fine-structure or Zeeman splitting.",
        2.0,
        "planner",
        1e-9,
        1e6,
    )
)
_add(
    Number(
        "frequency_ghz",
        "Frequency (GHz)",
        "Turns of the phase per nanosecond.",
        0.5,
        "planner",
        1e-9,
        1e6,
    )
)
_add(
    Number(
        "jitter_ps",
        "Detector jitter (ps)",
        "One standard deviation: FWHM / 2.355.",
        30.0,
        "planner",
        0,
        1e12,
    )
)
_add(
    Number(
        "rate",
        "Count rate (per s)",
        "Detected shots or coincidences.",
        100.0,
        "planner",
        1e-6,
        1e12,
    )
)
_add(
    Scale(
        "target",
        "Target infidelity",
        "1 − root fidelity, averaged over repeats of the experiment.",
        1e-3,
        "planner",
        (1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1),
        "small",
    )
)

# Apart from the scenario's, so that coarse bins chosen to explore never bias real data.
_add(replace(_method, name="data_method", page="data"))
_add(replace(_bins, name="data_bins", default="auto", page="data"))
_add(replace(_binning, name="data_binning", page="data"))

_add(
    Choice(
        "step",
        "Step",
        "Six steps, each with a challenge.",
        1,
        "learn",
        _numbers(1, 2, 3, 4, 5, 6),
        buttons=True,
    )
)
_add(
    Scale(
        "wash_spread",
        "Mean phase μ",
        "Precession frequency times lifetime.",
        pi / 8,
        "learn",
        _SPREADS[2:12],
        "angle",
    )
)
_add(
    Scale(
        "recover_shots", "Shots N", "More shots, less noise.", 100, "learn", _SHOTS[3:14], "whole"
    )
)
_add(
    Scale(
        "distinct_shots",
        "Shots N",
        "Half are in z, and half on the equator.",
        20,
        "learn",
        _SHOTS[2:11],
        "whole",
    )
)
_add(
    Scale(
        "speed_bins",
        "Averaged bins N_b",
        "Segments of the equator.",
        4,
        "learn",
        _BINS[1:8],
        "whole",
    )
)
_add(
    Scale(
        "floor_bins", "Centre bins N_b", "Segments of the equator.", 4, "learn", _BINS[1:8], "whole"
    )
)
_add(
    Scale(
        "help_spread",
        "Mean phase μ",
        "Precession frequency times lifetime.",
        pi / 32,
        "learn",
        [pi / 2**power for power in range(5, -2, -1)],
        "angle",
    )
)
