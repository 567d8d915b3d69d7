"""The animation of the experiment, from a scenario's own shots."""

import numpy as np

from retrotomo_core import Normal, Record
from retrotomo_core.teaching import QubitShots, Scenario, ShotSequence, shot_sequence_of

from ...figures import sphere, style
from ...figures.style import as_json, listed
from ..components import mount

_HEIGHT = 235  # for a window of 720 lines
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


def shot_sequence_for(scenario: Scenario, record: Record) -> ShotSequence:
    phases = scenario.phases()
    return shot_sequence_of(
        record,
        QubitShots(record.data, scenario.experiment().model),
        sphere.bloch_vector(scenario.true_state()),
        two_sided=isinstance(phases, Normal) and not phases.one_sided,
    )


def script_of(scenario: Scenario, sequence: ShotSequence) -> str:
    """As `assets/experiment.js` reads it."""
    shots = {
        "number": sequence.numbers.tolist(),
        "basis": sequence.bases.tolist(),
        "outcome": sequence.outcomes.tolist(),
        "angle": listed(sequence.phases, 3),
        "evolved": listed(sequence.evolved.T, 3),
        "operator": listed(sequence.operators.T, 3),
    }
    moments = {
        "shot": sequence.moments.tolist(),
        "estimate": listed(sequence.estimates.T, 3),
        "ignoring": listed(sequence.ignoring.T, 3),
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
    return as_json(script)


def data_of(script: str | None, height: int = _HEIGHT) -> dict[str, object]:
    return {"sequence": script, "colours": _COLOURS, "dark": style.DARK, "height": height}


def show(script: str | None, height: int = _HEIGHT) -> None:
    """With no script, the browser keeps the one that it has."""
    mount("experiment", "experiment", data_of(script, height))
