"""How well a fit tells unidentifiable parameters from identifiable ones. Every trial is seeded.

python -m benchmarks.identifiability [--trials T]

The statistics are those of retrotomo_core/fitting/identifiability.py, as medians with the 5% and
95% quantiles. They are for the axis with the largest error, or else for the parameter that is
nearest to keeping its error bar.
"""

import argparse
from functools import partial

import numpy as np

import retrotomo_core as rt
from retrotomo_core.analysis.parametric import fitting_rows, typical_delay
from retrotomo_core.lab.fitting.fitter import Fitter
from retrotomo_core.lab.fitting.identifiability import ErrorEllipsoid

SHOTS = (10**3, 10**4, 10**5)
QUBIT, PRODUCT = [0.4, 0.5, 0.3], np.full((4, 4), 0.25)
BELL = rt.named_state("phi+", depolarising=0.1)
DEPHASING = {"dephasing_1": 0.1, "dephasing_2": 0.3}
# The true state and the fitted parameters' true values. The first three are unidentifiable.
CASES = {
    "two dephasing rates, Bell pair": (BELL, DEPHASING),
    "two weak dephasing rates, Bell pair": (BELL, {"dephasing_1": 0.02, "dephasing_2": 0.04}),
    "both readout errors": (QUBIT, {"zero_as_one": 0.08, "one_as_zero": 0.08}),
    "two dephasing rates, product state": (rt.depolarise(PRODUCT, 0.1), DEPHASING),
    "dephasing and relaxation, one qubit": (QUBIT, {"dephasing": 0.3, "relaxation": 0.3}),
}
UNIDENTIFIABLE = list(CASES)[:3]


def error_ellipsoid(case, shots, trial):
    state, truth = CASES[case]
    given = rt.Model(omega=3)
    rng = np.random.default_rng([list(CASES).index(case), shots, trial])
    options = {"phase_on": 2} if np.ndim(state) == 2 else {}
    delays, model = np.linspace(0.1, 2.5, 9), given.updated(truth)
    data = rt.simulate(
        state, None, shots, rng, bases="zxy", model=model, delays=delays, **options
    ).data
    fitter = Fitter(fitting_rows(data, 3), given, typical_delay(data, given))
    return ErrorEllipsoid.of(fitter.fit(list(truth), given, tolerance=fitter.tolerance))


def statistics(case, shots, trial):
    ellipsoid = error_ellipsoid(case, shots, trial)
    weakest = int(ellipsoid.errors.argmax())
    length, elongation = ellipsoid.allowed_segment(weakest)
    determined, undetermined, projection = ellipsoid.coordinate_statistics()
    return {
        "largest error": ellipsoid.errors[weakest],
        "allowed segment": length,
        "elongation": elongation,
        "variance ratio": (undetermined / np.maximum(determined, 1e-12)).min(),
        "variance": undetermined.min(),
        "projection": projection.min(),
        "state shift": ellipsoid.state_shift(),
        "no error bar": ellipsoid.undetermined_coordinates().any(),
        "state flagged": ellipsoid.state_shift() > 1,
    }


def summary(values):
    if np.asarray(values).dtype == bool:
        return f"{np.mean(values):.0%}"
    quantiles = np.quantile(values, [0.5, 0.05, 0.95], method="nearest")
    median, low, high = (f"{float(f'{value:.2g}'):g}" for value in quantiles)
    return median if low == high else f"{median} ({low}–{high})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials
    columns = list(statistics(UNIDENTIFIABLE[0], SHOTS[0], 0))
    print(f"| fitted | identifiable | N | {' | '.join(columns)} |")
    print("|---" * (len(columns) + 3) + "|")
    for case in CASES:
        for shots in SHOTS:
            runs = list(map(partial(statistics, case, shots), range(trials)))
            cells = " | ".join(summary([run[column] for run in runs]) for column in columns)
            identifiable = "no" if case in UNIDENTIFIABLE else "yes"
            print(f"| {case} | {identifiable} | {shots:,} | {cells} |", flush=True)
