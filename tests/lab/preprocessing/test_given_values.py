"""What the user sets, fits or assumes is used, refused or warned of, and never dropped silently."""

import dataclasses
import io
from functools import cache

import numpy as np
import pytest

import retrotomo_core as rt

from ...dots import Dot
from ...oracles import distance
from .test_background import histograms

DOT = Dot(background=20, reach=22_000, step=40)


@pytest.fixture(scope="module")
def pulsed(tmp_path_factory):
    return DOT.write_histograms(tmp_path_factory.mktemp("dot"), np.random.default_rng(1))


def codes(record):
    return [warning.code for warning in record.warnings]


def read_ignoring(folder, model):
    return rt.reconstruct(rt.read_record(folder, ignore_phase=True, model=model))


def read_then_ignore(folder, model):
    timing = {"lifetime": DOT.lifetime, "jitter": DOT.jitter, "time_offset": DOT.offset}
    record = rt.read_record(folder, omega=DOT.omega, model=timing | model)
    return rt.reconstruct(record.ignoring_phase())


@cache
def fitted(folder):
    return rt.read_record(folder, omega=DOT.omega)


def replace_then_ignore(folder, model):
    return rt.reconstruct(fitted(folder), model=model, ignore_phase=True)


@pytest.mark.parametrize("estimate", [read_ignoring, read_then_ignore, replace_then_ignore])
def test_ignoring_the_phase_of_pulsed_data_uses_the_background_that_is_set(pulsed, estimate):
    right, none = (
        distance(estimate(pulsed, {"background": level}).rho, DOT.integrated_state())
        for level in (DOT.background, 0)
    )
    assert right < 0.06
    assert none > 0.1


def test_a_set_background_above_the_counts_is_refused(pulsed):
    with pytest.raises(rt.InputError, match="That background would give"):
        read_ignoring(pulsed, {"background": 1e4})


@pytest.mark.slow
def test_a_set_background_is_per_bin_of_the_file_however_fine(tmp_path):
    dot = Dot(background=2, reach=22_000, step=4, drift=0)
    folder = dot.write_histograms(tmp_path, np.random.default_rng(2))
    timing = {"lifetime": dot.lifetime, "jitter": dot.jitter, "time_offset": dot.offset}
    record = rt.read_record(folder, omega=dot.omega, model=timing | {"background": dot.background})
    assert record.floors[record.label_codes()].mean() == pytest.approx(dot.background, rel=0.03)
    measured = read_ignoring(folder, {}).rho
    assert distance(rt.reconstruct(record.ignoring_phase()).rho, measured) < 0.02


def test_a_set_background_is_per_time_unit_in_a_list_of_clicks():
    dot, rng = dataclasses.replace(DOT, pairs=10_000, background=5), np.random.default_rng(3)
    settings = ("HH", "HV", "VH", "VV")
    rows = "".join(f"{s},{delay:.3f}\n" for s in settings for delay in dot.delays(s, rng))
    table = io.StringIO("projector,time_ps\n" + rows)
    rho = read_ignoring(table, {"background": dot.background / dot.step}).rho
    assert np.diag(rho).real == pytest.approx(np.diag(dot.integrated_state()).real, abs=0.03)
    table.seek(0)
    assert read_ignoring(table, {"background": 0}).rho[1, 1].real > rho[1, 1].real + 0.03


@pytest.mark.parametrize("name", ["background", "lifetime", "jitter", "time_offset"])
def test_time_integrated_counts_cannot_be_fitted_with_a_decay_curve(pulsed, name):
    with pytest.raises(rt.InputError, match=rf"ignore_phase.*fit=\['{name}'\]"):
        rt.read_record(pulsed, ignore_phase=True, fit=[name])


@pytest.mark.parametrize("name", ["lifetime", "jitter", "bin_width"])
def test_a_value_that_ignoring_the_phase_drops_is_named(pulsed, name):
    for source in (pulsed, histograms(2, 4000, lambda _: 0)):
        (warning,) = rt.read_record(source, ignore_phase=True, model={name: 0.5}).warnings
        assert warning.code == "unused-input"
        assert name in warning


def test_a_set_lifetime_is_held_while_the_background_is_fitted_without_the_phase():
    table = histograms(0, 2000, lambda _: 30)
    record = rt.read_record(table, ignore_phase=True, model={"lifetime": 1}, fit="background")
    assert record.fit.names == ("background",)
    assert record.model["background"] == pytest.approx(30, rel=1e-3)
    assert not record.warnings


def test_measuring_a_pulsed_background_that_is_also_set_draws_a_warning(pulsed):
    options = {"ignore_phase": True, "background": True}
    assert codes(rt.read_record(pulsed, **options)) == []
    assert codes(rt.read_record(pulsed, **options, model={"background": 20})) == ["unused-input"]


@pytest.mark.parametrize("name", ["time_offset", "time_offset_2"])
def test_a_time_offset_chooses_the_peak_with_or_without_a_suffix(pulsed, name):
    later = DOT.offset + DOT.period
    record = rt.read_record(pulsed, ignore_phase=True, model={name: later})
    low, high = record.data.overview.window
    assert low < later < high


def test_a_fit_of_the_decay_allows_for_a_measured_background():
    table = histograms(6, 2000, lambda setting: 10 + 4 * setting)
    record = rt.read_record(table, omega=6, background=True, fit="lifetime")
    assert record.model["lifetime"] == pytest.approx(1, rel=0.01)


def test_a_background_set_to_zero_replaces_a_measured_one():
    record = rt.read_record(histograms(6, 2000, lambda _: 30), omega=6, background=True)
    assert record.with_model({"omega": 6}).background is not None
    assert record.with_model({"omega": 6, "background": 0}).background is None


DERIVED = {
    "with_model": lambda record: record.with_model({"omega": 2}),
    "with a Model": lambda record: record.with_model(rt.Model(omega=2)),
    "replace the model": lambda record: dataclasses.replace(record, model=rt.Model(omega=2)),
    "replace the counts": lambda record: dataclasses.replace(record, counts=2 * record.counts),
    "at_omega": lambda record: record.at_omega(2, 0.01),
    "fitted": lambda record: record.fitted("dephasing"),
    "merged": lambda record: record.merged(),
    "unrotated rows": lambda record: record.with_unrotated_rows_merged(),
    "select": lambda record: record.select(slice(100)),
    "ignoring_phase": lambda record: record.ignoring_phase(),
}


@pytest.fixture(scope="module")
def unpolarised():
    table = histograms(2, 4000, lambda _: 0, np.arange(0.05, 4, 0.1))
    return rt.read_record(table, omega=2, assume="unpolarised")


@pytest.mark.parametrize("derive", DERIVED.values(), ids=DERIVED)
def test_the_unpolarised_assumption_is_kept(unpolarised, derive):
    assert derive(unpolarised).model.unpolarised


def test_the_assumption_holds_under_another_model_until_it_is_lifted(unpolarised):
    def polarisation(record, **options):
        return abs(rt.pauli_components(rt.reconstruct(record, **options).rho)["IY"])

    assert polarisation(unpolarised, model={"omega": 2}) < 1e-12
    lifted = unpolarised.with_model(unpolarised.model.assuming_unpolarised(False))
    assert polarisation(lifted, model={"omega": 2}) > 0.1
    assert polarisation(dataclasses.replace(lifted.with_model({"omega": 2}))) > 0.1
