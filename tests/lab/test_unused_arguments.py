"""An argument that is given and has no effect draws a warning that names it."""

import re

import numpy as np
import pytest

import retrotomo_core as rt

pytestmark = pytest.mark.quick

STATE = [0.3, 0.4, 0.5]
RECORDS = {
    "phased": lambda: rt.simulate(STATE, rt.Uniform(), 200, 1),
    "timed": lambda: rt.simulate(STATE, None, 200, 1, model={"omega": 2, "lifetime": 1}),
    "plain": lambda: rt.simulate(STATE, np.zeros(200), seed=1, bases="zxy"),
    "chain": lambda: rt.simulate(rt.cluster_chain(3, 0.05), rt.Uniform(), 300, 1),
    "five qubits": lambda: rt.Record.from_arrays(np.full((2, 5), 2), [[0] * 5, [1] * 5]),
}


def named(found):
    """The first keyword in each warning of an unused input."""
    unused = [text for text in found.warnings if text.code == "unused-input"]
    return sorted(re.search("`([a-z_]+)", text)[1] for text in unused)


@pytest.mark.parametrize(
    ("record", "arguments", "expected"),
    [
        ("chain", {"method": "chain", "binning": "nonsense", "goodness": True}, "binning goodness"),
        ("chain", {"method": "chain", "comparison": True, "curves": True}, "comparison curves"),
        ("chain", {"method": "chain", "bins": None, "errors": True, "level": 0.68}, ""),
        ("phased", {"binning": "centre"}, "binning"),
        ("phased", {"binning": "centre", "bins": 8, "curves": True, "seed": 3}, ""),
        ("phased", {"level": 0.68}, "level"),
        ("phased", {"level": 0.68, "comparison": True}, ""),
        ("plain", {"comparison": True}, "comparison"),
        ("five qubits", {"curves": True}, "curves"),
    ],
)
def test_analyse_names_exactly_the_arguments_that_it_did_not_use(record, arguments, expected):
    result = rt.analyse(RECORDS[record](), **arguments)
    assert named(result) == expected.split()
    assert result.warning_codes == tuple(warning.code for warning in result.warnings)


@pytest.mark.parametrize(
    ("record", "arguments", "expected"),
    [
        ("chain", {"method": "chain", "binning": "centre"}, "binning"),
        ("phased", {"method": "smc", "binning": "centre"}, "binning"),
        ("phased", {"bins": None, "binning": "centre"}, "binning"),
        ("plain", {"ignore_phase": True}, "ignore_phase"),
        ("phased", {"ignore_phase": True}, ""),
        ("timed", {"ignore_phase": True}, ""),
        ("timed", {"ignore_phase": True, "model": {"omega": 3}}, "model"),
        ("timed", {"ignore_phase": True, "model": {"lifetime": 2}}, "model"),
        ("phased", {"ignore_phase": True, "model": {"zero_as_one": 0.1}}, ""),
    ],
)
def test_reconstruct_names_exactly_the_arguments_that_it_did_not_use(record, arguments, expected):
    assert named(rt.reconstruct(RECORDS[record](), **arguments)) == expected.split()


@pytest.mark.parametrize(
    ("record", "method", "expected"),
    [
        ("phased", "auto", "intervals goodness_of_fit comparison predictions overview"),
        ("plain", "auto", "intervals goodness_of_fit predictions overview"),
        ("five qubits", "auto", "overview"),
        ("chain", "chain", "intervals"),
    ],
)
def test_a_report_adds_the_parts_that_apply_and_warns_of_no_other(record, method, expected):
    result = rt.analyse(RECORDS[record](), method, report=True)
    parts = "intervals", "goodness_of_fit", "comparison", "predictions", "overview"
    assert [part for part in parts if getattr(result, part)] == expected.split()
    assert named(result) == []


def test_analyse_refuses_what_is_not_a_record():
    with pytest.raises(rt.InputError, match="The record is a str"):
        rt.analyse("counts.csv")
