"""The tour's first chapter: what tomography is, with no phase yet."""

from math import sqrt

import numpy as np

from retrotomo_core.teaching.repeats import reaches, repeated
from retrotomo_core.tomography.arrays import TAU, Floats

from ..equations import basics
from ..figures import flat, sphere, style
from ..figures.style import Figure, Panel, Trace
from .lessons import HEIGHT, Lesson, enough, least, stops_of

_STATE = (0.3, 0.4, 0.6)
_NEARLY_PURE = (0.57, 0.456, 0.608)  # of length 0.95
_MIXED = (0.2, 0.3, 0.35)
_SEED = 1
REPEATS, EXPERIMENTS = 200, 100
_REGION_SHOTS = 200  # in each basis
_HALF_CHI_SQUARED = 1.92  # the fall in log L at the ends of a 95% interval for one number
_Z = np.linspace(-1, 1, 801)


def _unknown_state(vector: tuple[float, float, float]) -> Panel:
    traces = sphere.state("truth", np.array(vector))
    return Panel(
        "The true state, which the experimenter cannot see.", sphere.sphere(traces, HEIGHT)
    )


def _likelihood_of_z(shots: int) -> tuple[int, Floats, Floats]:
    """The count of outcome 0, L/L_max, and the 95% interval."""
    zeros = int((np.random.default_rng(_SEED).random(shots) < (1 + _STATE[2]) / 2).sum())
    logs = [np.log(np.maximum(1 + sign * _Z, 1e-300)) for sign in (1, -1)]
    fall = zeros * logs[0] + (shots - zeros) * logs[1]
    fall -= fall.max()
    return zeros, np.exp(fall), _Z[fall >= -_HALF_CHI_SQUARED][[0, -1]]


def one_shot(shots: int) -> Lesson:
    found = {n: _likelihood_of_z(n) for n in stops_of("first_shots", shots)}
    zeros, relative, (low, high) = found[shots]
    inside = (low <= _Z) & (high >= _Z)
    shaded = {"fill": "tozeroy", "fillcolor": style.ESTIMATE, "opacity": 0.25}
    traces = [
        flat.curve("95% interval", [_Z[inside], relative[inside]], style.ESTIMATE, 0) | shaded,
        flat.curve("Likelihood", [_Z, relative], style.ESTIMATE, 3),
        flat.curve("True z", [[_STATE[2]] * 2, [0, 1.04]], style.TRUTH, 2, dash="dash"),
    ]
    axes = {"xaxis": style.axis("z", range=[-1, 1]), "yaxis": style.axis("Relative likelihood")}
    counted = f"{shots:,} shot{'s' * (shots > 1)}"
    return Lesson(
        Panel(
            f"How probable each z makes what was seen: outcome 0 in {zeros:,} of {counted}.",
            style.figure(traces, HEIGHT, **axes),
        ),
        basics.likelihood_of_z(zeros, shots - zeros),
        least(
            shots,
            [n for n, (*_, ends) in found.items() if np.ptp(ends) < 0.2],
            f"After {counted}, z is between {low:.2f} and {high:.2f}.".replace("-", "−"),
            "Take more shots.",
            "Fewer shots would do.",
        ),
        before=_unknown_state(_STATE),
    )


def three_bases(bases: int) -> Lesson:
    x, _, z = vector = repeated(_STATE, 5000, 1, _SEED).linear[:, 0]
    if bases == 1:
        angles, radius = np.linspace(0, TAU, 61), sqrt(1 - z * z)
        rings = [
            np.array([r * np.cos(angles), r * np.sin(angles), z + 0 * angles])
            for r in np.linspace(0, radius, 7)[1:]
        ]
        fitting = [sphere.lines(rings, style.ESTIMATE, 4, "States that fit")]
        found = f"z alone gives z = {z:.2f}, and leaves a whole disc of states."
    elif bases == 2:
        half = sqrt(1 - x * x - z * z)
        fitting = [
            sphere.lines([[[x, x], [-half, half], [z, z]]], style.ESTIMATE, 8, "States that fit")
        ]
        found = f"z = {z:.2f} and x = {x:.2f} leave a line of states, along y."
    else:
        fitting = [sphere.points("States that fit", vector, style.ESTIMATE, 7)]
        found = "x, y and z are {:.2f}, {:.2f} and {:.2f}, which is one state.".format(*vector)
    traces = [*sphere.fixed_axes("zxy"[:bases]), *fitting, *sphere.state("truth", np.array(_STATE))]
    return Lesson(
        Panel(
            "The states that agree with 5,000 shots along each green axis.",
            sphere.sphere(traces, HEIGHT),
        ),
        basics.bloch_vector(),
        enough(bases == 3, found, "Measure in more bases."),
        before=_unknown_state(_STATE),
    )


def _turned_flat(vectors: Floats) -> Floats:
    """Each turned about the true state's direction into one plane, so that it keeps its length."""
    direction = np.array(_NEARLY_PURE) / np.linalg.norm(_NEARLY_PURE)
    along = direction @ vectors
    aside = vectors - np.outer(direction, along)
    side = np.where(np.array([0.8, -0.31, -0.52]) @ aside < 0, -1, 1)
    return np.array([along, side * np.linalg.norm(aside, axis=0)])


def _near_the_edge(*clouds: Trace) -> Figure:
    traces = [flat.edge(), *clouds, flat.true_state([np.linalg.norm(_NEARLY_PURE), 0])]
    names = "Along the true state", "Away from it"
    return flat.plane(traces, HEIGHT, names, (-0.2, 1.8), (-1.05, 1.05))


def repeat(per_basis: int) -> Lesson:
    experiments = repeated(_NEARLY_PURE, per_basis, REPEATS, _SEED)
    outside = int((np.linalg.norm(experiments.linear, axis=0) > 1 + 1e-9).sum())
    linear, likeliest = map(_turned_flat, (experiments.linear, experiments.likeliest()))
    return Lesson(
        Panel(
            f"{REPEATS} repeats, each turned about the true state into the page, so that it keeps "
            "its length. The arc is the edge of the ball. Inside it, the two estimates coincide.",
            _near_the_edge(
                flat.dots("Linear inversion", linear, style.IGNORING, 9, symbol="square-open"),
                flat.dots("Maximum likelihood", likeliest, style.ESTIMATE, 5, opacity=0.7),
            ),
        ),
        basics.likeliest_state(),
        enough(
            outside < REPEATS / 10,
            f"Linear inversion leaves the ball in {outside} of {REPEATS} repeats, and maximum "
            "likelihood in none.",
            "Take more shots.",
        ),
        before=Panel("The true state, just inside the edge of the Bloch ball.", _near_the_edge()),
    )


def root_n(shots: int) -> Lesson:
    length, totals = float(np.linalg.norm(_MIXED)), stops_of("root_shots", shots)
    first = totals[0]

    def expected(total: float) -> float:
        return sqrt(3 * (3 - length**2) / total)

    def seen(total: int) -> float:
        errors = repeated(_MIXED, round(total / 3), REPEATS, _SEED).linear.T - _MIXED
        return float(np.sqrt((errors**2).sum(axis=1).mean()))

    def plot(up_to: int) -> Figure:
        reached = [total for total in totals if total <= up_to]
        law, found = ([reached, [*map(error, reached)]] for error in (expected, seen))
        traces = [
            flat.curve("Theory", law, style.MUTED, 2, None, dash="dash"),
            flat.dots(f"Mean of {REPEATS} repeats", found, style.ESTIMATE, 10, None),
        ]
        ticks: Trace = {"tickvals": totals[::2], "ticktext": [f"{n:,}" for n in totals[::2]]}
        horizontal = style.axis("Shots N", type="log", range=[1.3, 4.05], **ticks)
        vertical = style.log_axis("Distance from the true state", [0.03, 0.6], range=[-1.6, -0.1])
        return style.figure(traces, HEIGHT, xaxis=horizontal, yaxis=vertical, showlegend=True)

    words = "The root-mean-square error of the Bloch vector, on logarithmic axes."
    return Lesson(
        Panel(words, plot(shots)),
        basics.error_of_the_vector(length, shots),
        least(
            shots,
            [total for total in totals if total >= 16 * first],
            f"At {shots:,} shots theory gives {expected(shots):.3f}, which is "
            f"{expected(shots) / expected(first):.2f} of the error at {first}.",
            "Take more shots.",
            "Fewer shots would do.",
        ),
        before=Panel(words, plot(first)),
    )


def coverage(level: float) -> Lesson:
    from scipy.special import chdtri

    experiments = repeated(_MIXED, _REGION_SHOTS, EXPERIMENTS, _SEED)
    numbers = np.arange(1, EXPERIMENTS + 1)
    distances = np.linalg.norm(experiments.likeliest().T - _MIXED, axis=1)
    reach = {each: reaches(experiments, each / 100) for each in stops_of("tour_level", level)}
    missed, points = distances > reach[level], np.array([numbers, distances])

    def plot(*traces: Trace) -> Figure:
        horizontal = style.axis("Experiment", range=[0, EXPERIMENTS + 1])
        vertical = style.axis("Distance from the estimate", range=[0, 0.3])
        return style.figure(traces, HEIGHT, xaxis=horizontal, yaxis=vertical, showlegend=True)

    bars = {"type": "bar", "name": "Region", "marker": {"color": style.ESTIMATE}, "opacity": 0.3}
    return Lesson(
        Panel(
            "A bar is how far one experiment's region reaches from its estimate towards the true "
            "state. If the true state lies beyond the bar, that region has missed.",
            plot(
                bars | {"x": numbers.tolist(), "y": style.listed(reach[level], 5)},
                flat.dots("True state, inside", points[:, ~missed], style.INK, 5, 5),
                flat.dots("Missed", points[:, missed], style.IGNORING, 10, 5, symbol="x"),
            ),
        ),
        basics.region(level, float(chdtri(3, 1 - level / 100))),
        least(
            level,
            [each for each, bars in reach.items() if (distances > bars).sum() <= 7],
            f"{missed.sum()} of the {EXPERIMENTS} regions miss at {level:g}%.",
            "Raise the level.",
            "A lower level would do.",
        ),
        before=Panel(
            f"How far the true state is from the estimate, in {EXPERIMENTS} experiments.",
            plot(flat.dots("True state", points, style.INK, 5, 5)),
        ),
    )
