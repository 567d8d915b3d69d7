"""The summary says truly where its error bars came from."""

from dataclasses import replace

import msgspec
import pytest

import retrotomo_core as rt
from retrotomo_ui import text


@pytest.mark.parametrize(
    ("kind", "samples", "failed", "ending"),
    [
        ("analytic", 0, 0, "computed with no resampling"),
        ("range", 0, 0, "all the states that fit the data"),
        ("bootstrap", 200, 0, "with 200 bootstrap draws"),
        ("bootstrap", 200, 3, "200 bootstrap draws, of which 3 did not converge"),
        ("credible", 1000, 0, "from 1,000 particles"),
    ],
)
def test_each_kind_of_interval_is_described(kind, samples, failed, ending):
    result = rt.analyse(rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 200, 1), errors=True)
    intervals = replace(result.intervals, kind=kind, samples=samples, failed=failed)
    facts = dict(text.result_facts(msgspec.structs.replace(result, intervals=intervals)))
    assert facts["Error bars"].endswith(ending)
