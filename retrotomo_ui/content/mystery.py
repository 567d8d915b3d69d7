"""The tour's end: spend a budget of shots on a hidden state, guess it, and see the score.

Until the guess is final, nothing here that is sent to the browser holds the true state.
"""

from typing import Any

import numpy as np

import retrotomo_core as rt
from retrotomo_core.teaching.mystery import BATCH, BATCHES, Mystery
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import Floats

from ..equations import basics, tomography
from ..figures import sphere, style
from ..figures.style import Panel, Trace
from ..text import small
from .controls import CONTROLS, Values
from .lessons import HEIGHT
from .panel import button, widget
from .parts import Card, Challenge, Chart, Handle

_GUESS = ("guess_x", "guess_y", "guess_z")
FRESH: dict[str, Any] = {name: CONTROLS[name].default for name in ("spent", "revealed", *_GUESS)}


def parts(values: Values, random_phases: bool) -> dict[str, Any]:
    """The fields of `Content` that the game decides."""
    bases = "zx" if random_phases else "zxy"
    spent = "".join(letter for letter in values["spent"] if letter in bases)
    game = Mystery(values["mystery"], random_phases, spent)
    guess = np.array([values[name] for name in _GUESS], dtype=float)
    too_long = np.linalg.norm(guess) > 1 + 1e-9
    guess /= max(float(np.linalg.norm(guess)), 1)
    traces, cards = sphere.fixed_axes(bases), [_tally(game, basis) for basis in sorted(bases)]
    summary, handle = "The green axes are the bases that you can measure.", None
    if random_phases:
        traces = [sphere.points("Operators", game.clicked, style.OPERATORS, 4, opacity=0.7)]
        summary = "Each green dot is the retrodicted operator of a click."
    if len(spent) < BATCHES:
        challenge = _spending(spent, bases)
    else:
        traces += _marked("Your guess", guess, style.PARTICLES)
        if values["revealed"]:
            more, cards, challenge = _revealed(game, guess)
            traces += more
        else:
            handle = Handle("guess", guess.tolist())
            summary += " Drag the ring to turn your guess."
            challenge = _guessing(values, bool(too_long))
    rule = tomography.rotated_operator(Scenario(distribution="uniform"))
    return {
        "charts": [
            Chart("mystery", [Panel(summary, sphere.sphere(traces, HEIGHT))], handle=handle)
        ],
        "cards": cards,
        "challenge": challenge,
        "equations": [rule if random_phases else basics.bloch_vector()],
    }


def _marked(name: str, vector: Floats, colour: str) -> list[Trace]:
    return [sphere.lines([sphere.spoke(vector)], colour, 6), sphere.points(name, vector, colour, 7)]


def _tally(game: Mystery, basis: str) -> Card:
    zeros, ones = game.counts(basis)
    detail = "outcomes 0 : 1"
    if game.random_phases and basis == "x" and zeros + ones:
        x, y, _ = game.clicked[:, game.shots.basis[:, 0] == 0].mean(axis=1)
        detail += f". Their dots average x = {x:.2f}, y = {y:.2f}.".replace("-", "−")
    return Card("plain", f"{basis} basis", f"{zeros} : {ones}", detail)


def _spending(spent: str, bases: str) -> Challenge:
    return Challenge(
        f"Spend {BATCH * BATCHES} shots, in whichever bases you like.",
        [
            button(f"{BATCH} in {basis}", f"Take {BATCH} more shots.", spent=spent + basis)
            for basis in sorted(bases)
        ],
        False,
        f"{BATCH * (BATCHES - len(spent))} shots are left.",
        judged=False,
    )


def _guessing(values: Values, too_long: bool) -> Challenge:
    reveal = button("Reveal the state", "Your guess is then final.", revealed=True)
    return Challenge(
        "Place your guess.",
        [*(widget(name, values) for name in _GUESS), reveal | {"primary": True}],
        False,
        "That is longer than 1, so it counts as the nearest state." if too_long else "",
        judged=False,
    )


def _revealed(game: Mystery, guess: Floats) -> tuple[list[Trace], list[Card], Challenge]:
    estimate, bound = rt.reconstruct(game.record()), game.bound()
    yours, likeliest = (rt.infidelity(game.truth, each) for each in (guess, estimate))
    traces = [
        *sphere.state("estimate", sphere.bloch_vector(estimate.rho), "Maximum likelihood"),
        *sphere.state("truth", game.truth),
    ]
    cards = [
        Card("guess", "Your infidelity", small(yours)),
        Card("estimate", "Maximum likelihood", small(likeliest)),
        Card("plain", "The bound", small(bound) if bound < np.inf else "none"),
    ]
    if small(yours) == small(likeliest):
        verdict = "You matched maximum likelihood."
    else:
        verdict = f"{'You were' if yours < likeliest else 'Maximum likelihood was'} closer."
    if bound < np.inf:
        verdict += " No unbiased method beats the bound on average, but one try can."
    else:
        verdict += " Your shots left a direction unmeasured, so there is no bound."
    again = button(
        "Another state", "Play this round again.", **FRESH, mystery=game.number % 10**6 + 1
    )
    words = "It was ({:.2f}, {:.2f}, {:.2f}).".format(*game.truth).replace("-", "−")
    return traces, cards, Challenge("Find the state.", [again], True, f"{words} {verdict}", False)
