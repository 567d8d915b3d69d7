"""Parameters indexed by qubit, by pair of qubits, by measurement setting or by nothing."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import retrotomo_core as rt
from retrotomo_core.analysis.parametric import Coordinates, azimuth_of
from retrotomo_core.model import apparatus, parameters
from retrotomo_core.model.apparatus import apparatus_for
from retrotomo_core.model.model import parse_model
from retrotomo_core.model.parameters import (
    PARAMETERS,
    Pair,
    Qubit,
    Setting,
    indices_in,
    parse_name,
    split_name,
    stem_of,
)

from ..oracles import skew_state

pytestmark = pytest.mark.quick

SHIFT = rt.Parameter("shift", "A shift of ω by a neighbour", "frequency", indexed_by="pair")
LEAK = rt.Parameter("leak", "Lost contrast", high=1, indexed_by="setting")
SKEW_TIME = rt.Parameter("clock_skew", "Nothing applies this", "time", indexed_by="setting")


def shift_by_later_qubits(evolution, shift):
    """Weighted by the neighbour's number, so that a value given to the wrong qubit shows."""
    return replace(evolution, omega=evolution.omega + sum(q * s for q, s in shift.items()))


def reduce_contrast(povm, leak):
    return povm * np.array([1, *[1 - leak] * 3])[:, None, None]


@pytest.fixture(autouse=True)
def _registered_for_one_test():
    names, imperfections = set(PARAMETERS), len(parameters.IMPERFECTIONS)
    rt.register_effect(rt.PhysicalEffect((SHIFT,), wait=shift_by_later_qubits))
    rt.register_effect(rt.PhysicalEffect((LEAK,), detector=reduce_contrast))
    rt.register_effect(rt.PhysicalEffect((SKEW_TIME,)))
    yield
    del parameters.IMPERFECTIONS[imperfections:]
    for name in set(PARAMETERS) - names:
        del PARAMETERS[name], parameters.IMPERFECTION_OF[name]
    apparatus._planned.cache_clear()


def two_detector_record(qubits, **model):
    """The settings z…z and x…x, on one clock."""
    basis = [[2] * qubits, [0] * qubits]
    return rt.Record.from_arrays(
        basis, np.zeros((2, qubits), int), times=[[1.0] * qubits, [2.0] * qubits], model=model
    )


def projector_record(**options):
    table = pd.DataFrame({"projector_1": [*"HVR"], "projector_2": [*"VDH"], "count": [5, 6, 7]})
    return rt.read_record(table, **options)


@pytest.mark.parametrize(
    ("name", "stem", "index"),
    [
        ("tilt_azimuth", "tilt_azimuth", None),
        ("tilt_azimuth_12", "tilt_azimuth", Qubit(11)),
        ("shift_1_3", "shift", Pair(0, 2)),
        ("clock_skew_HV", "clock_skew", Setting("HV")),
        ("leak_xz", "leak", Setting("xz")),
        ("leak_[+1]H", "leak", Setting("[+1]H")),
    ],
)
def test_a_name_and_its_index_convert_both_ways(name, stem, index):
    parameter, found = parse_name(name)
    assert (parameter.name, found) == (stem, index)
    assert parameter.name_at(found) == name
    assert stem_of(name) == stem
    assert split_name(name) == (parameter, 11 if isinstance(index, Qubit) else None)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("shift_2_2", "names qubit 2 twice"),
        ("shift_2_1", "Write shift_1_2 for shift_2_1"),
        ("shift_1", "not given for each qubit.*shift_1_2"),
        ("omega_1_2", "not given for each pair.*omega_2"),
        ("omega_HV", "not given for each setting.*omega_2"),
        ("leak_1", "not given for each qubit.*leak_HV"),
        ("background_1", "write background with no suffix"),
        ("shift_0_1", "no parameter 'shift_0_1'.*shift_1_2"),
        ("shift_1_2_3", "no parameter 'shift_1_2_3'"),
        ("leak_Hx", "no parameter 'leak_Hx'.*leak_HV"),
    ],
)
def test_a_suffix_that_the_declaration_does_not_allow_is_explained(name, message):
    with pytest.raises(rt.InputError, match=message):
        rt.Model({name: 0.1})


def test_a_name_to_fit_is_checked_like_one_that_is_set():
    record = rt.simulate(skew_state(2), None, 200, 1, model={"omega": 1, "lifetime": 1})
    for name, message in (("shift_2_1", "Write shift_1_2"), ("leak_xz", "cannot be applied")):
        with pytest.raises(rt.InputError, match=message):
            record.fitted(name)


@pytest.mark.parametrize(
    ("parameter", "named", "other"),
    [
        (PARAMETERS["efficiency"], Qubit(1), Qubit(0)),
        (SHIFT, Pair(0, 2), Pair(0, 1)),
        (LEAK, Setting("HV"), Setting("VH")),
    ],
)
def test_a_suffixed_name_wins_over_the_plain_one_and_that_over_the_default(parameter, named, other):
    model = rt.Model({parameter.name_at(named): 0.25})
    assert model.value_at(parameter, other) == parameter.default
    model = model.updated({parameter.name: 0.5})
    assert [model.value_at(parameter, index) for index in (named, other, None)] == [0.25, 0.5, 0.5]
    assert model.value_at(parameter, other, plain_applies=False) == parameter.default


def test_the_indices_that_data_have():
    data = two_detector_record(3).data
    assert indices_in(data, "qubit") == [Qubit(0), Qubit(1), Qubit(2)]
    assert indices_in(data, "pair") == [Pair(0, 1), Pair(0, 2), Pair(1, 2)]
    assert set(indices_in(data, "setting")) == {Setting("xxx"), Setting("zzz")}
    assert indices_in(data, "nothing") == []


@pytest.mark.parametrize("convention", ["plus", "minus"])
def test_projector_settings_keep_the_letters_of_the_file(convention):
    data = projector_record(right_circular=convention).data
    assert {setting.label for setting in indices_in(data, "setting")} == {"HV", "VD", "RH"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: two_detector_record(2, omega_3=1), "qubit 3, but the data have only 2"),
        (lambda: two_detector_record(2, shift_1_3=1), "qubit 3, but the data have only 2"),
        (lambda: two_detector_record(1, shift=1), "pair of qubits, but the data have one"),
        (lambda: two_detector_record(2, leak_xz=0.1), "'xz', which was not measured.*_zz"),
        (lambda: projector_record(model={"leak_HH": 0.1}), "'HH', which was not measured.*_RH"),
    ],
)
def test_an_index_that_the_data_lack_is_explained(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"leak_xx": 0.1}, "leak_xx cannot be applied"),
        ({"clock_skew_xx": 0.1}, "would be ignored"),
        ({"clock_skew": 0.1}, "would be ignored"),
    ],
)
def test_a_parameter_that_nothing_would_apply_is_refused(model, message):
    with pytest.raises(rt.InputError, match=message):
        two_detector_record(2, **model)
    with pytest.raises(rt.InputError, match=message):
        rt.simulate(skew_state(2), None, 50, 1, model=model | {"lifetime": 1})


def test_a_hook_receives_each_pair_that_its_qubit_is_in():
    record = two_detector_record(3, shift=1, shift_1_3=10)
    channels = apparatus_for(record.data, record.model).channels
    assert [c.evolution.omega for c in channels] == [2 + 3 * 10, 1 + 3, 10 + 2]


def test_a_hook_receives_one_value_for_all_settings():
    record = two_detector_record(2, leak=0.2)
    for channel in apparatus_for(record.data, record.model).channels:
        assert channel.detector[3, 4] == pytest.approx(0.8 / 2)  # Z's coefficient in |0⟩⟨0|


def test_a_pair_parameter_is_simulated_fitted_and_saved(tmp_path):
    known = {"omega": 1.0, "lifetime": 1.0}
    options = {"bases": "zxy", "phase_on": "shared", "model": known | {"shift_1_2": 0.2}}
    record = rt.simulate(rt.named_state("phi+", depolarising=0.1), None, 4000, 1, **options)
    fitted = record.with_model(known).fitted("shift_1_2")
    found = fitted.parameters["shift_1_2"]
    assert found.error < 0.03
    assert found.value == pytest.approx(0.2, abs=3 * found.error)
    path = tmp_path / "result.json"
    path.write_text(rt.analyse(fitted).to_json(), encoding="utf-8")
    saved = rt.load_result(path)
    assert saved.parameters["shift_1_2"].value == pytest.approx(found.value)


def test_indexed_names_survive_text_pickling_and_a_change_of_time_unit():
    model = parse_model("shift_1_2=0.5, clock_skew_HV=3, leak_xz=0.1")
    assert eval(repr(model), {"Model": rt.Model}) == pickle.loads(pickle.dumps(model)) == model
    assert model.with_time_scaled(2) == {"shift_1_2": 0.25, "clock_skew_HV": 6, "leak_xz": 0.1}
    assert model.has("shift")
    assert list(model.without("shift", "leak")) == ["clock_skew_HV"]


def test_fit_coordinates_start_from_the_value_at_each_index():
    coordinates = Coordinates(("shift_1_2", "shift_1_3", "clock_skew_HV", "clock_skew_DD"), 2.0)
    vector = coordinates.vector_of(rt.Model(shift=1, shift_1_3=2, clock_skew_HV=3))
    assert vector.tolist() == [2, 4, 1.5, 0]
    assert list(coordinates.values_at(vector).values()) == [1, 2, 3, 0]


def test_a_polar_angle_finds_the_azimuth_with_its_own_index():
    polar = rt.Parameter("lean", "An angle", "angle", azimuth="lean_azimuth", indexed_by="pair")
    rt.register_effect(rt.PhysicalEffect((polar,)))
    assert azimuth_of("lean_1_3") == "lean_azimuth_1_3"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.Parameter("a", "A", indexed_by="photon"), "indexed by.*pair"),
        (lambda: rt.Parameter("a", "A", candidate=True, indexed_by="pair"), "Fit it by name"),
        (
            lambda: rt.register_effect(rt.PhysicalEffect((rt.Parameter("leak_x", "A"),))),
            "would also mean leak in the setting x",
        ),
    ],
)
def test_a_bad_declaration_is_explained(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()
