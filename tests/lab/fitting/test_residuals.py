"""The test of a fit with no degree of freedom, and the cause that is named for a poor fit."""

import io

import numpy as np
import pytest
from scipy.stats import chi2

import retrotomo_core as rt
from benchmarks.assumptions import ALL, SIXTEEN, least_deviance, probabilities

from ...dots import Dot, cascade_state
from ..test_assumptions import RHO, bit_table


def counts_table(settings, counts):
    rows = (f"{name},{count}" for name, count in zip(settings, counts, strict=True))
    return io.StringIO("\n".join(["setting,counts", *rows]))


def drawn(settings, rho=RHO, seed=1):
    return np.random.default_rng(seed).poisson(1e5 * probabilities(rho, settings))


def misfit(record):
    (warning,) = [each for each in rt.analyse(record).warnings if each.code == "misfit"]
    return warning


def test_sixteen_counts_that_no_state_gives_are_rejected_and_the_intervals_widened():
    counts = drawn(SIXTEEN)
    counts[SIXTEEN.index("DD")] *= 2
    result = rt.analyse(rt.read_record(counts_table(SIXTEEN, counts)), errors=True)
    quality = result.fit_quality
    assert quality.deviance == pytest.approx(least_deviance(counts * 1.0, SIXTEEN), rel=1e-4)
    assert (quality.dof, quality.rejected) == (0, True)
    assert result.intervals.widened == pytest.approx(np.sqrt(quality.deviance / 9))
    assert "does not describe" in result.warnings[0]
    assert "DD" in result.warnings[0]


def test_the_bound_holds_for_a_pure_state():
    ket = np.array([0.6, 0.2j, 0.3, 0.5 - 0.51j])
    pure = np.outer(ket, ket.conj()) / np.vdot(ket, ket).real
    basis, outcomes = np.divmod([["DARLHV".index(c) for c in each] for each in SIXTEEN], 2)
    records = (
        rt.Record.from_arrays(basis, outcomes, counts=drawn(SIXTEEN, pure, seed), exposure=1)
        for seed in range(60)
    )
    qualities = [rt.reconstruct(record).fit_quality for record in records]
    assert sum(each.p_value < 0.05 for each in qualities) <= 8  # at most 3 ± 1.7 by the bound
    assert qualities[0].p_value == pytest.approx(chi2.sf(qualities[0].deviance, 9), abs=1e-3)


def test_a_fit_that_passes_says_what_cannot_be_seen():
    result = rt.analyse(rt.read_record(counts_table(SIXTEEN, drawn(SIXTEEN))))
    assert not result.warnings
    assert "cannot be seen" in result.model_notes[-1]


def test_the_real_counts_of_james_and_others_are_rejected(cases):
    record = rt.read_record(cases / "james2001.csv", right_circular="minus")
    assert "deviance 700.7" in misfit(record)


def test_one_wrong_exposure_is_named_with_its_size():
    counts = drawn(ALL) * np.where(np.array(ALL) == "AR", 1.5, 1)
    warning = misfit(rt.read_record(counts_table(ALL, counts)))
    assert float(warning.split("exposure of AR, which has ")[1][:4]) == pytest.approx(1.5, abs=0.03)


def test_swapped_labels_are_named():
    labels = [{"DR": "VL", "VL": "DR"}.get(each, each) for each in ALL]
    assert "labels DR and VL" in misfit(rt.read_record(counts_table(labels, drawn(ALL))))
    table = bit_table(RHO, 20_000).replace("xy", "?").replace("zx", "xy").replace("?", "zx")
    assert "labels xy and zx" in misfit(rt.read_record(io.StringIO(table)))


def test_no_cause_is_named_for_scatter_in_every_setting():
    counts = drawn(ALL) * np.random.default_rng(2).normal(1, 0.05, 36)
    warning = misfit(rt.read_record(counts_table(ALL, counts)))
    assert "no single cause" in warning
    assert "`" not in warning


def test_a_false_assumption_is_named():
    record = rt.read_record(counts_table(ALL, drawn(ALL)), assume="unpolarised")
    assert "without `assume`" in misfit(record)


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize(
    ("dot", "wrong", "cause"),
    [
        ({}, {"omega": 0.008}, "a wrong ω, since 0.00"),
        ({}, {"model": {"dephasing": 0.002}}, "the value set for dephasing"),
        ({"clock_shifts": 30}, {}, "clock offsets that differ"),
    ],
    ids=["frequency", "rate", "clocks"],
)
def test_a_pulsed_misfit_is_blamed_on_what_is_wrong(tmp_path, dot, wrong, cause):
    dot = Dot(step=50, reach=20_000, pairs=25_000, **dot)
    dot.write_histograms(tmp_path, np.random.default_rng(3))
    warning = misfit(rt.read_record(tmp_path, **({"omega": dot.omega} | wrong)))
    assert f"The likeliest cause is {cause}" in warning
    assert ("clock" in warning) == ("clock" in cause)


def test_errors_of_the_exposures_are_not_a_misfit():
    rng = np.random.default_rng(4)
    basis, outcomes = np.divmod([["DARLHV".index(c) for c in each] for each in ALL], 2)
    arrays = {"counts": drawn(ALL, cascade_state()), "exposure": rng.normal(1, 0.02, 36)}
    exact, measured = (
        rt.reconstruct(rt.Record.from_arrays(basis, outcomes, **arrays, exposure_error=error))
        for error in (None, 0.02)
    )
    assert exact.fit_quality.rejected
    assert chi2.ppf(0.001, 20) < measured.fit_quality.deviance < chi2.ppf(0.999, 20)
