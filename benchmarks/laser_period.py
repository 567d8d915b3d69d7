"""False alarms and sensitivity of the search for a laser period.

python -m benchmarks.laser_period [--trials T]

Each trial draws Poisson histograms of four settings in 600 bins, and applies the search's
tests in turn, so that the tables show what each one contributes.
"""

import argparse

import numpy as np
from scipy.stats import exponnorm

from retrotomo_core.data.delay_histograms import DelayBins, DelayHistograms
from retrotomo_core.lab.preprocessing.division import Settings
from retrotomo_core.lab.preprocessing.laser_period import MIN_COMB_SCORE, best_comb, find_period
from retrotomo_core.lab.preprocessing.peaks import tallest_peak

BINS = DelayBins.equal(0, 1, 600)
TIMES = BINS.centres
# The phase of each setting's beats. They do not cancel in the sum, as in the 16-setting scheme.
PHASES = np.array([0, 0, np.pi / 2, np.pi])[:, None]
SETTINGS = Settings(np.array([[4, 4], [4, 5], [0, 0], [2, 2]]), np.ones(4))  # HH, HV, DD and RR
PAIRS = np.array([0.45, 0.05, 0.25, 0.25])[:, None]  # how the zero-delay peak divides among them
SIDE_COUNTS = (10, 20, 40, 80, 160)


def peak(centre, lifetime=6.0, jitter=1.5):
    return exponnorm.pdf(TIMES, lifetime / jitter, centre, jitter)


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def flat(rng):
    return log_uniform(rng, 0.2, 100) + 0 * TIMES


def one_peak(rng):
    return 2000 * peak(rng.uniform(100, 500)) + log_uniform(rng, 0.02, 20)


def one_reflection(rng):
    echo = log_uniform(rng, 0.003, 0.1) * peak(300 + rng.uniform(40, 140))
    return 80_000 * PAIRS * (peak(300) + echo) + 1


def distant_reflection(rng):
    """Too far away for any other tooth of its comb to lie in the histogram."""
    echo = log_uniform(rng, 0.003, 0.1) * peak(150 + rng.uniform(240, 400))
    return 80_000 * PAIRS * (peak(150) + echo) + 1


def three_reflections(rng):
    """Evenly spaced after the peak. The furthest alone makes a comb with one tooth."""
    spacing = rng.uniform(100, 115)
    echoes = log_uniform(rng, 0.003, 0.1) * sum(peak(170 + n * spacing) for n in (1, 2, 3))
    return 80_000 * PAIRS * (peak(170) + echoes) + 1


def comb_with_a_gap(rng):
    spacing = rng.uniform(105, 130)
    echoes = log_uniform(rng, 0.003, 0.1) * sum(peak(300 + n * spacing) for n in (-1, 1, 2))
    return 80_000 * PAIRS * (peak(300) + echoes) + 1


def precession(rng):
    """Beats under a slow decay, which look like a train of peaks in the summed histogram."""
    beats = 1 + 0.9 * np.cos(2 * np.pi * TIMES / rng.uniform(20, 80) + PHASES)
    return log_uniform(rng, 1e4, 1e6) * peak(30, lifetime=rng.uniform(100, 1000)) * beats + 0.5


def sharp_beats(rng):
    """Revivals of several frequencies, which move counts from two settings to the other two."""
    period = rng.uniform(50, 130)
    revivals = np.cos(np.pi * (TIMES - 300) / period) ** 60
    contrast = np.array([3, 3, -0.9, -0.9])[:, None]
    return log_uniform(rng, 10, 1000) * (1 + contrast * revivals)


UNPULSED = {
    "flat background": flat,
    "one peak on a background": one_peak,
    "one peak and one near reflection": one_reflection,
    "one peak and one distant reflection": distant_reflection,
    "reflections at three of four teeth": comb_with_a_gap,
    "three reflections on one side": three_reflections,
    "precession under a slow decay": precession,
    "sharp revivals": sharp_beats,
}


def pulsed(rng, side_counts, background):
    """The mean counts and the period. A side peak has `side_counts` in all settings together."""
    period = rng.uniform(90, 130)
    sides = sum(peak(300 + n * period) for n in (-3, -2, -1, 1, 2, 3))
    brightness = rng.uniform(0.8, 1.2, (4, 1))
    pairs = 4000 * PAIRS * peak(300)
    return brightness * (pairs + side_counts / 4 * sides) + background / 4, period


def drawn(means, rng):
    counts = rng.poisson(np.broadcast_to(means, (4, len(TIMES)))).astype(float)
    labels = np.arange(4)
    return DelayHistograms(BINS, counts, counts >= 0, labels, labels, 4, 0.0)


def score(comb):
    return comb.score if comb else 0.0


def false_alarms(means_of, trials, rng):
    """Combs that pass the score; that also lack no tooth; and that pass every test."""
    passed, highest = np.zeros(3, dtype=int), 0.0
    for _ in range(trials):
        histograms = drawn(means_of(rng), rng)
        tallest = tallest_peak(histograms)
        any_comb = score(best_comb(histograms, tallest, tooth_sigmas=np.inf))
        highest = max(highest, any_comb)
        if any_comb > MIN_COMB_SCORE:
            whole = score(best_comb(histograms, tallest)) > MIN_COMB_SCORE
            passed += [1, whole, find_period(histograms, tallest, SETTINGS) is not None]
    return f"{highest:.1f}", *passed


def detections(side_counts, background, trials, rng):
    """How many periods are found to within 2%, and how many wrong ones."""
    right = wrong = 0
    for _ in range(trials):
        means, period = pulsed(rng, side_counts, background)
        histograms = drawn(means, rng)
        tallest = tallest_peak(histograms)
        if found := find_period(histograms, tallest, SETTINGS):
            right += abs(found / period - 1) < 0.02
            wrong += abs(found / period - 1) >= 0.02
    return right, wrong


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100)
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    print_header(
        f"no laser, {trials} trials",
        "highest score",
        f"score over {MIN_COMB_SCORE:g}",
        "and no tooth missing",
        "and not reflections, and settings peak together",
    )
    for name, means_of in UNPULSED.items():
        print_row(name, *false_alarms(means_of, trials, rng))
    print_header(
        "background a bin",
        "counts in a side peak",
        f"found, of {trials // 2}",
        "wrong period",
    )
    for background in (0.1, 10):
        for side_counts in SIDE_COUNTS:
            print_row(
                background, side_counts, *detections(side_counts, background, trials // 2, rng)
            )


if __name__ == "__main__":
    main()
