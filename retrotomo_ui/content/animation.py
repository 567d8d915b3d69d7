"""The animation of the experiment, from a scenario's own shots."""

from typing import Any

import numpy as np

import retrotomo_core as rt
from retrotomo_core.teaching.pictures import ShotSequence
from retrotomo_core.teaching.scenario import Scenario

from ..figures import sphere, style
from ..figures.style import as_json, listed
from ..text import small

_COLOURS = {
    "paper": style.PAPER,
    "ink": style.INK,
    "muted": style.MUTED,
    "wire": style.WIRE,
    "grid": style.GRID,
    "estimate": style.ESTIMATE,
    "ignoring": style.IGNORING,
    "operators": style.OPERATORS,
    "photon": style.PARTICLES,
}


def infidelities(scenario: Scenario, sequence: ShotSequence) -> dict[str, list[float]]:
    """At each moment, by role."""
    truth = scenario.true_state()
    return {
        role: [rt.infidelity(truth, rho) for rho in states]
        for role, states in (("estimate", sequence.estimates), ("ignoring", sequence.ignoring))
    }


def animation(scenario: Scenario, sequence: ShotSequence, height: int) -> dict[str, Any]:
    """As `assets/experiment.js` reads it. The height is for a window of 720 lines."""
    shots = {
        "number": sequence.numbers.tolist(),
        "basis": sequence.bases.tolist(),
        "outcome": sequence.outcomes.tolist(),
        "angle": listed(sequence.phases, 3),
        "evolved": listed(sequence.evolved.T, 3),
        "operator": listed(sequence.operators.T, 3),
    }
    errors = infidelities(scenario, sequence)
    moments = {
        "shot": sequence.moments.tolist(),
        "estimate": listed(list(map(sphere.bloch_vector, sequence.estimates)), 3),
        "ignoring": listed(list(map(sphere.bloch_vector, sequence.ignoring)), 3),
        "words": [
            f"After {number:,} shots, the infidelity is {small(found)} (blue). Ignoring the phase "
            f"(orange), it is {small(ignoring)}."
            for number, found, ignoring in zip(
                sequence.numbers[sequence.moments], *errors.values(), strict=True
            )
        ],
    }
    script: dict[str, object] = {
        name: [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for name, columns in (("shots", shots), ("moments", moments))
    }
    script["truth"] = listed(sphere.bloch_vector(scenario.true_state()), 3)
    script["angleRange"] = [
        float(sequence.phases.min(initial=0)),
        float(np.max(sequence.phases, initial=0.1)),
    ]
    return {"sequence": as_json(script), "colours": _COLOURS, "dark": style.DARK, "height": height}
