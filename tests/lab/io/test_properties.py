import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import retrotomo_core as rt

from ...oracles import SKEW, assert_valid
from .test_other_formats import kwiat_json, one_detector_text
from .test_tables import CLEAN, SEMICOLONS, workbook


@pytest.mark.slow
@given(
    st.integers(1, 4),
    st.integers(2, 30),
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from([None, 0, 3]),
    st.sampled_from(["a.csv", "a.tsv"]),
)
def test_writing_and_reading_round_trips(
    tmp_path_factory, qubits, rows, seed, projectors, decimals, name
):
    rng, shape = np.random.default_rng(seed), (rows, qubits)
    record = rt.Record.from_arrays(
        rng.integers(3, size=shape),
        rng.integers(2, size=shape),
        rng.normal(0, 9, shape),
        None if decimals is None else rng.uniform(1, 900, rows).round(decimals),
        exposure=rng.uniform(0.5, 2, rows) if projectors else None,
    )
    path = tmp_path_factory.mktemp("round") / name
    rt.write_record(record, path)
    back = rt.read_record(path)
    for field in ("basis", "outcomes", "phases", "counts", "exposure"):
        assert np.array_equal(getattr(back, field), getattr(record, field))


SAMPLES = {
    "long": CLEAN.encode(),
    "semicolons": SEMICOLONS.encode("utf-16"),
    "wide": b"t [ps] HH HV DD RR\n10 5 1 4 0\n30 4 0 2 2\n",
    "kwiat": one_detector_text().encode(),
    "kwiat json": kwiat_json().encode(),
    "qiskit": b'{"1 us": {"XZ": {"01": 5, "11": 2}}, "2 us": {"YY": {"00": 7}}}',
    "workbook": workbook(data=CLEAN),
}
PIECES = st.binary(max_size=3) | st.sampled_from(
    [*',;\t\n"#-.[]{}: 09', "1e999", "nan", "null", "²", "[]", "{}", "9" * 400]
).map(str.encode)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), min_size=1, max_size=3)


def damaged(content, edits):
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    return io.BytesIO(content)


@pytest.mark.slow(but_every=7)
@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=120)
@given(edits=EDITS)
@example(edits=[])
def test_damaged_input_gives_a_state_or_our_own_error(sample, edits):
    try:
        record = rt.read_record(
            damaged(SAMPLES[sample], edits), omega=None if "kwiat" in sample else 1
        )
        assert_valid(rt.reconstruct(record, rt.Pgdb(50)).rho)
    except rt.InputError:
        assert edits, "the undamaged file was refused"


SAVED = rt.analyse(rt.simulate(SKEW, rt.Uniform(), 60, 0)).to_json().encode()


@settings(max_examples=150)
@given(EDITS)
@example([])
def test_a_damaged_result_gives_a_state_or_our_own_error(edits):
    try:
        assert_valid(rt.density_matrix(rt.load_result(damaged(SAVED, edits)).rho))
    except rt.InputError:
        assert edits, "the undamaged result was refused"
