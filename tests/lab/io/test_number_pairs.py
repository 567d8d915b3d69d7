"""The short cut for plain two-column files must read what the general reader does."""

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.lab.io.tables import delimited

from ...dots import SIXTEEN


@pytest.mark.slow(but_every=13)
@pytest.mark.parametrize("separator", ["\t", ";", ",", " "])
@pytest.mark.parametrize("time_format", ["{:.0f}", "{:.2f}", "{:.3e}"])
@pytest.mark.parametrize("above", ["", "# run 7\n"])
def test_plain_rows_are_read_as_by_the_general_reader(
    tmp_path, monkeypatch, separator, time_format, above
):
    rng, times = np.random.default_rng(1), 25 * np.arange(-8, 30)
    for setting in SIXTEEN:
        counts = rng.poisson(900 * np.exp(-times / 200) * (times >= 0))
        rows = [
            f"{time_format.format(t)}{separator}{n}" for t, n in zip(times, counts, strict=True)
        ]
        text = f"{above}time_ps{separator}counts\n" + "\n".join(rows) + "\n"
        (tmp_path / f"{setting}.txt").write_text(text, encoding="utf-8")
    assert delimited.number_pairs(text).first_line == 1 + bool(above)
    quick = rt.read_record(tmp_path, ignore_phase=True)
    monkeypatch.setattr(delimited, "number_pairs", lambda text: None)
    general = rt.read_record(tmp_path, ignore_phase=True)
    assert np.array_equal(quick.counts, general.counts)
    assert np.array_equal(quick.data.times.distinct[0][0], general.data.times.distinct[0][0])
    assert quick.warnings == general.warnings


@pytest.mark.parametrize("last", ["Total\t900", "750\t1,200", "750\t3 # low", "750\t3\t4", "750;3"])
def test_any_other_row_is_left_to_the_general_reader(last):
    rows = "".join(f"{25 * k}\t{k}\n" for k in range(30))
    assert delimited.number_pairs(f"time_ps\tcounts\n{rows}{last}\n") is None
