import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.data.lost_photons import click_list

SPIN = {"omega_excited": 0.2, "omega_ground": 0.4, "lifetime": 1}
HEADER = ",".join(f"basis_{k},outcome_{k},time_{k}_ps" for k in (1, 2, 3))
SHOTS = f"{HEADER}\nz,0,10,x,0,20,y,0,30\n,,,z,1,5,,,\n,,,,,,,,\nx,1,7,,,,z,0,9\n"
CLICKS = (
    "shot,photon,basis,outcome,time_ps\n"
    "900,3,z,0,9\n4,1,z,0,10\n4,2,x,0,20\n17,2,z,1,5\n4,3,y,0,30\n900,1,x,1,7\n"
)
EXPECTED = {
    ((0, 2, 0, 10), (1, 0, 0, 20), (2, 1, 0, 30)),
    ((1, 2, 1, 5),),
    ((0, 0, 1, 7), (2, 2, 0, 9)),
}


def read(text, **options):
    source = io.StringIO(text) if isinstance(text, str) else text
    return rt.read_record(source, **({"omega": 1} | options))


def shots_in(record):
    """Each shot as its clicks: (photon, basis, outcome, time or phase)."""
    listed = click_list(record.data)
    clicks = listed.clicks
    values = (clicks.times.values if clicks.times else clicks.phases)[:, 0].round(9)
    rows = zip(listed.photon, clicks.basis[:, 0], clicks.outcomes[:, 0], values, strict=True)
    shots = [[] for _ in listed.sizes]
    for shot, row in zip(listed.shot, rows, strict=True):
        shots[shot].append(tuple(each.item() for each in row))
    return sorted(map(tuple, shots))


@pytest.mark.parametrize(
    "table",
    [
        SHOTS,
        SHOTS.replace(",,,z,1,5,,,", "NaN,NaN,NaN,z,1,5,NA,NA,NA"),
        SHOTS.replace(",,,z,1,5,,,", "x,,,z,1,5,y,,"),  # the analyser's basis is still known
        SHOTS.replace(",", ";"),
        SHOTS.replace(",", "\t"),
        pd.read_csv(io.StringIO(SHOTS)),
        CLICKS,
        CLICKS.replace("shot,photon", "Shot ID,Photon number"),
        CLICKS + "17,3,x,,\n",
        CLICKS.replace("\n4,", "\nfirst,"),
        pd.read_csv(io.StringIO(CLICKS)).eval("photon = photon - 1"),
    ],
    ids=range(11),
)
def test_every_layout_gives_the_same_shots(table):
    record = read(table)
    assert set(shots_in(record)) == EXPECTED
    assert (record.qubits, record.shots, len(record), record.warnings) == (3, 3, 1, ())


def test_columns_can_be_given_the_roles_shot_and_photon():
    table = CLICKS.replace("shot,photon", "cycle,pulse")
    assert set(shots_in(read(table, columns={"cycle": "shot", "pulse": "photon"}))) == EXPECTED


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SHOTS.replace("z,1,5", "z,1,"), "row 3, column 'time_2_ps': the cell is empty"),
        (SHOTS.replace("z,1,5", "z,,5"), "row 3, column 'outcome_2': the cell is empty"),
        (CLICKS + "4,2,z,0,3\n", "row 8, column 'photon': photon 2 of shot '4' is listed twice"),
        (CLICKS + "5,201,z,0,3\n", "row 8.*at most 200"),
        (CLICKS + "5,1.5,z,0,3\n", "row 8.*not a photon's place"),
        (CLICKS + ",1,z,0,3\n", "row 8, column 'shot': the cell is empty"),
        ("shot,photon,projector,time_ps\n1,1,H,3\n1,2,V,4\n2,1,D,5\n", "one basis, one outcome"),
    ],
    ids=range(7),
)
def test_what_is_not_a_lost_photon_is_refused(table, message):
    with pytest.raises(rt.InputError, match=message):
        read(table)


def test_a_long_table_with_empty_cells_is_read_as_a_short_one_is():
    header, body = SHOTS.split("\n", 1)
    record = read(f"{header}\n{body * 25_000}")
    assert (record.shots, len(record), record.data.incomplete.clicks.times.values.sum()) == (
        75_000,
        25_000,
        25_000 * (5 + 7 + 9),
    )
    with pytest.raises(rt.InputError, match="row 2, column 'time_2_ps': the cell is empty"):
        read(pd.read_csv(io.StringIO(f"{header}\n{body}{body * 20}")).replace({20: np.nan})[2:])


def test_counts_of_incomplete_shots_are_not_taken_for_merged_cells():
    header = ",".join(f"basis_{k},outcome_{k}" for k in (1, 2, 3))
    table = f"{header},count\nz,0,x,0,z,0,5\n,,z,1,y,1,7\nx,1,x,1,,,9\n"
    record = rt.read_record(io.StringIO(table))
    assert (record.shots, record.data.incomplete.counts.tolist()) == (21, [7, 9])


def test_a_window_drops_the_shots_with_a_late_click_and_reversal_reaches_every_click():
    assert set(shots_in(read(SHOTS, time_window=(0, 15)))) == {s for s in EXPECTED if len(s) < 3}
    assert ((1, 2, 1, -5),) in shots_in(read(SHOTS, reverse_time=True))


def test_a_time_offset_is_taken_from_every_click_that_is_written(tmp_path):
    rt.write_record(read(SHOTS, time_offset=4), tmp_path / "shifted.csv")
    assert ((1, 2, 1, 1),) in shots_in(read(tmp_path / "shifted.csv"))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(7, 12), st.sampled_from([0.08, 0.5]), st.booleans())
def test_what_is_written_is_read_back(tmp_path_factory, photons, detected, has_times):
    how = {"model": SPIN} if has_times else {"phases": rt.Uniform()}
    record = rt.simulate(rt.cluster_chain(photons), shots=150, seed=1, detected=detected, **how)
    rt.write_record(record, path := tmp_path_factory.mktemp("lossy") / "chain.csv")
    assert path.read_text().startswith("shot,photon" if detected < 0.2 else "basis_1")
    again = rt.read_record(path, model=how.get("model"))
    assert (again.qubits, shots_in(again)) == (photons, shots_in(record))


def test_a_density_matrix_uses_the_whole_shots_and_says_so(tmp_path):
    record = rt.simulate(rt.cluster_chain(2), rt.Uniform(), 600, 1, detected=0.7)
    rt.write_record(record, tmp_path / "pair.csv")
    result = rt.analyse(rt.read_record(tmp_path / "pair.csv"))
    assert (result.chain, result.warning_codes) == (None, ("unused-input",))
    assert result.log_likelihood == pytest.approx(
        rt.reconstruct(record, "pgdb").log_likelihood, 1e-4
    )


@pytest.mark.slow
def test_memory_follows_the_clicks(tmp_path):
    """Two hundred photons in each of 200,000 shots would take 400 MB as a dense table."""
    rt.reconstruct(read(SHOTS), rt.ChainFit(max_iterations=1))  # so that imports are not counted
    tracemalloc.start()
    record = rt.simulate(rt.cluster_chain(200), None, 200_000, 1, model=SPIN, detected=2e-4)
    rt.write_record(record, tmp_path / "sparse.csv")
    again = rt.read_record(io.StringIO((tmp_path / "sparse.csv").read_text()), model=SPIN)
    estimate = rt.reconstruct(again, rt.ChainFit(max_iterations=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert again.shots == pytest.approx(200_000 * (1 - np.exp(-0.04)), abs=360)  # 4σ
    assert estimate.qubits == 200
    assert peak < 80e6
