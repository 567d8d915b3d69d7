"""A short form of `benchmarks/identifiability.py`."""

import pytest

from benchmarks.identifiability import CASES, UNIDENTIFIABLE, statistics

pytestmark = pytest.mark.quick


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize("case", CASES)
def test_only_unidentifiable_parameters_lose_their_error_bars(case):
    runs = [statistics(case, 30_000, trial) for trial in range(8)]
    assert sum(run["no error bar"] != (case in UNIDENTIFIABLE) for run in runs) <= 1
    assert sum(run["state flagged"] != ("readout" in case) for run in runs) <= 1
