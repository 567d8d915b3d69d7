"""Arrays of each usual shape, in each container that holds arrays."""

import io
import os
import struct
import zlib
from itertools import permutations, product

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import retrotomo_core as rt
from retrotomo_core.lab.io.arrays import matlab

from ...dots import KETS, SIXTEEN
from .lab_counts import (
    BASES,
    DELAYS,
    OMEGA,
    RHO,
    by_basis,
    by_projector,
    error,
    histograms,
    named,
    noted,
    random_state,
    said,
    zipped,
)

COUNTS, VECTOR, HISTOGRAMS = by_basis(), by_projector(), histograms()
OTHER = random_state(9)
ALL_36 = ["".join(pair) for pair in product("HVDARL", repeat=2)]


def npy(array, name="run.npy"):
    np.save(buffer := io.BytesIO(), array)
    return named(name, buffer.getvalue())


def npz(arrays, name="run.npz"):
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return named(name, buffer.getvalue())


def is_text(value):
    return np.asarray(value).dtype.kind == "U"


def mat(arrays):
    """With lists of text as cell arrays, and paths as structs."""
    tree = {}
    for path, value in arrays.items():
        *groups, leaf = path.split("/")
        node = tree
        for group in groups:
            node = node.setdefault(group, {})
        node[leaf] = np.array(value, object) if is_text(value) and np.ndim(value) else value
    savemat(buffer := io.BytesIO(), tree, do_compression=True)
    return named("run.mat", buffer.getvalue())


def hdf5(arrays, edit=lambda root: None):
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        for path, value in arrays.items():
            root[path] = np.array(value, dtype=h5py.string_dtype()) if is_text(value) else value
        edit(root)
    return named("run.h5", buffer.getvalue())


def mat73(arrays):
    """As MATLAB writes it: axes reversed, text as UTF-16 codes, and cells as references."""

    def write(path, value):
        if isinstance(value, str):
            kind, value = "char", np.array([ord(letter) for letter in value], "u2")
        elif is_text(value):
            cells = [write(f"#refs#/{path}{n}", str(v)).ref for n, v in enumerate(np.ravel(value))]
            kind, value = "cell", np.array(cells, dtype=h5py.ref_dtype).reshape(np.shape(value))
        else:
            kind, value = "double", np.array(value, float)
        node = root.create_dataset(path, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as root:
        for path, value in arrays.items():
            write(path, value)
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"
    return named("run.mat", header + buffer.getvalue()[128:])


def shots_of(counts):
    return np.array([np.resize(np.arange(4).repeat(row), 2000) for row in counts])


SHOTS = shots_of(by_basis(shots=2000))
BITS = np.stack([SHOTS >> 1, SHOTS & 1], axis=-1)
SWEEP = np.array([by_basis(OMEGA * t) for t in DELAYS[:7]])
SECONDS = 1.0 + np.arange(16) % 3
SIGMA = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
PAULIS = [a + b for a, b in product(SIGMA, repeat=2)][1:]
MEANS = np.array([np.trace(RHO @ np.kron(SIGMA[a], SIGMA[b])).real for a, b in PAULIS])
TIMED = {"omega": OMEGA}
LAYOUTS = {
    "bases by outcomes": ({"counts": COUNTS}, {"bases": BASES}),
    "outcomes by bases": ({"result": COUNTS.T, "labels": BASES}, {}),
    "an axis for each qubit": ({"n": COUNTS.reshape(3, 3, 2, 2)}, {"bases": "X,Y,Z"}),
    "outcomes in another order": (
        {"counts": COUNTS[:, [3, 0, 2, 1]], "bases": BASES, "outcomes": ["11", "00", "10", "01"]},
        {},
    ),
    "probabilities": ({"probabilities": COUNTS / 1e6, "bases": BASES, "shots": 1e6}, {}),
    "an array for each basis": ({f"counts_{b}": r for b, r in zip(BASES, COUNTS, strict=True)}, {}),
    "numbered arrays": ({f"arr_{n}": row for n, row in enumerate(COUNTS)}, {"bases": BASES}),
    "numbered groups": (
        {f"run{n}/counts": row for n, row in enumerate(COUNTS)}
        | {f"run{n}/basis": basis for n, basis in enumerate(BASES)},
        {},
    ),
    "a vector of projectors": ({"data": VECTOR}, {"bases": SIXTEEN}),
    "one qubit's labels for both": ({"data": by_projector(ALL_36)}, {"bases": "H,V,D,A,R,L"}),
    "a grid": ({"cc": VECTOR.reshape(4, 4), "labels": list("HVDR")}, {}),
    "a grid of labels": ({"cc": VECTOR.reshape(4, 4), "names": np.reshape(SIXTEEN, (4, 4))}, {}),
    "columns": (
        {"alice": [s[0] for s in SIXTEEN], "bob": [s[1] for s in SIXTEEN]}
        | {"counts": VECTOR * SECONDS, "integration_time": SECONDS},
        {},
    ),
    "durations beside it": ({"counts": VECTOR * SECONDS, "durations": SECONDS}, {"bases": SIXTEEN}),
    "groups that also give their waveplates": (
        {f"{s}/counts": n for s, n in zip(SIXTEEN, VECTOR, strict=True)}
        | {f"{s}/stage_angle": 22.5 * "HDVR".index(s[0]) for s in SIXTEEN}
        | {"resolution_ps": 4},
        {},
    ),
    "a number for each setting": (dict(zip(SIXTEEN, VECTOR, strict=True)), {}),
    "unnamed columns": (
        {"data": np.column_stack([SECONDS, VECTOR * SECONDS])},
        {"bases": SIXTEEN, "array_axes": "setting,column"}
        | {"columns": {"1": "duration", "2": "count"}},
    ),
    "settings by delays": ({"hist": HISTOGRAMS, "tau_ps": DELAYS, "settings": SIXTEEN}, TIMED),
    "delays by settings, with edges": (
        {"counts": HISTOGRAMS.T, "bin_edges": np.arange(0.0, 601, 20), "time_unit": "ps"},
        TIMED | {"bases": SIXTEEN},
    ),
    "a grid of histograms": (
        {"counts": HISTOGRAMS.reshape(4, 4, -1), "bin_width_ps": 20},
        TIMED | {"bases": "H,V,D,R"},
    ),
    "delays in the first column": (
        {"data": np.column_stack([DELAYS, HISTOGRAMS.T])},
        TIMED | {"bases": SIXTEEN, "time_unit": "ps"},
    ),
    "a histogram for each setting": (
        dict(zip(SIXTEEN, HISTOGRAMS, strict=True)) | {"delays_ps": DELAYS},
        TIMED,
    ),
    "a group for each setting": (
        {f"{s}/counts": h * t for s, h, t in zip(SIXTEEN, HISTOGRAMS, SECONDS, strict=True)}
        | {f"{s}/duration_s": t for s, t in zip(SIXTEEN, SECONDS, strict=True)}
        | {f"{s}/time_ps": DELAYS for s in SIXTEEN},
        TIMED,
    ),
    "a sweep of delays": ({"counts": SWEEP, "delay_ps": DELAYS[:7], "bases": BASES}, TIMED),
    "a sweep of phases": ({"counts": SWEEP, "theta_2": OMEGA * DELAYS[:7], "bases": BASES}, {}),
    "a group for each delay": (
        {f"step{n}/counts": counts for n, counts in enumerate(SWEEP)}
        | {f"step{n}/delay_ps": delay for n, delay in enumerate(DELAYS[:7])},
        TIMED | {"bases": BASES},
    ),
    "repeats": (
        {"counts": np.array([COUNTS] * 3)},
        {"bases": BASES, "array_axes": "repeat,setting,outcome"},
    ),
    "expectation values": ({"data": MEANS, "paulis": PAULIS, "shots": 1e6}, {}),
    "an outcome for each shot": ({"data": SHOTS}, {"bases": BASES}),
    "bits": ({"bits": BITS, "bases": BASES}, {}),
    "signs": ({"data": 1 - 2 * BITS.transpose(2, 0, 1)}, {"bases": BASES}),
    "shots for each basis": (dict(zip(BASES, BITS, strict=True)), {}),
}


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_from_the_containers_in_turn(layout):
    arrays, options = LAYOUTS[layout]
    save = (npz, mat, hdf5, mat73)[list(LAYOUTS).index(layout) % 4]
    record = rt.read_record(save(arrays), **options)
    assert record.warnings == ()
    assert error(record) < 3e-3


@settings(max_examples=6)
@given(st.integers(0, 999), st.permutations(range(9)), st.sampled_from([*permutations(range(3))]))
def test_any_state_order_of_bases_and_order_of_axes(seed, order, axes):
    rho = random_state(seed)
    sweep = np.array([by_basis(OMEGA * t, rho)[order] for t in DELAYS[:5]]).transpose(axes)
    arrays = {"counts": np.asfortranarray(sweep), "t_ps": DELAYS[:5]}
    record = rt.read_record(npz(arrays), bases=[BASES[n] for n in order], omega=OMEGA)
    assert error(record, rho) < 3e-3


def test_single_shots_with_their_phases():
    record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 600, seed=1)
    columns = {"basis": np.array(list("xyz"))[record.basis[:, 0]], "theta": record.phases[:, 0]}
    columns["outcome"] = record.outcomes[:, 0]
    expected = rt.reconstruct(record).rho
    as_records = np.rec.fromarrays(list(columns.values()), names=list(columns))
    by_setting = {
        f"{axis}/{name}": columns[name][columns["basis"] == axis.lower()]
        for axis in "XZ"
        for name in ("outcome", "theta")
    }
    for source in (npz(columns), mat(columns), npy(as_records), hdf5(by_setting)):
        assert error(rt.read_record(source), expected) < 1e-5


def test_populations_against_delay():
    x, y = 0.3 + 0.4j, 0.4 - 0.3j  # the means of X and Y are the real parts
    means = [(c * np.exp(-1j * OMEGA * DELAYS)).real for c in (x, y)] + [0.5 + 0 * DELAYS]
    arrays = {"p1": (1 - np.array(means)) / 2, "delay_ps": DELAYS, "shots": 1e5}
    record = rt.read_record(npz(arrays), bases="X,Y,Z", omega=OMEGA)
    assert rt.trace_distance(rt.reconstruct(record).rho, [0.3, 0.4, 0.5]) < 1e-3


def test_a_bit_string_for_each_shot():
    memory = np.array([[f"{shot:02b}" for shot in row] for row in SHOTS])
    assert error(rt.read_record(npz({"memory": memory}), bases=BASES)) < 3e-3


def test_files_of_one_array_each(tmp_path):
    by_name = [npy(row, f"bell_{b}.npy") for b, row in zip(BASES, COUNTS, strict=True)]
    assert error(rt.read_record(by_name)) < 1e-3
    parts = {"counts": HISTOGRAMS, "time_ps": DELAYS, "labels": np.array(SIXTEEN)}
    content = zipped({f"run/{name}.npy": npy(array).read() for name, array in parts.items()})
    assert error(rt.read_record(named("run.zip", content), omega=OMEGA)) < 2e-3
    each = [
        npz({"time_ps": DELAYS, "counts": counts * seconds, "duration_s": seconds}, f"{s}.npz")
        for s, counts, seconds in zip(SIXTEEN, HISTOGRAMS, SECONDS, strict=True)
    ]
    assert error(rt.read_record(each, omega=OMEGA)) < 2e-3


def test_matlab_cells_struct_arrays_and_char_matrices():
    runs = np.array(list(zip(BASES, COUNTS, strict=True)), [("basis", "O"), ("counts", "O")])
    cells = np.empty(9, object)
    cells[:] = list(COUNTS)
    table = np.array([[s, float(n)] for s, n in zip(SIXTEEN, VECTOR, strict=True)], object)
    for variables in ({"runs": runs}, {"counts": cells, "bases": np.array(BASES)}, {"raw": table}):
        savemat(buffer := io.BytesIO(), variables)
        assert error(rt.read_record(named("run.mat", buffer.getvalue()))) < 1e-3


def test_hdf5_attributes():
    def describe(root):
        root["run/counts"].attrs["labels"] = SIXTEEN
        root["run/delay"].attrs["units"] = "ns"
        root.attrs["operator"] = "A"

    source = hdf5({"run/counts": HISTOGRAMS, "run/delay": DELAYS / 1000}, describe)
    record = rt.read_record(source, omega=1000 * OMEGA)
    assert error(record) < 2e-3
    assert "Not used: 'operator'." in noted(record)


def test_the_rows_of_the_quantum_tomography_package():
    rows = [[1, 0, 0, n, *KETS[s[0]], *KETS[s[1]]] for s, n in zip(SIXTEEN, VECTOR, strict=True)]
    assert error(rt.read_record(mat({"tomo_input": np.array(rows)}))) < 1e-3


@pytest.mark.slow
def test_several_sets_of_counts_are_never_added():
    others = by_basis(rho=OTHER)
    stacked = {
        f"{name}/{b}": row
        for name, counts in (("bell", COUNTS), ("ghz", others))
        for b, row in zip(BASES, counts, strict=True)
    }
    described = {
        f"run{n}/{key}": value
        for n, row in enumerate([*COUNTS, *others])
        for key, value in (
            ("counts", row),
            ("basis", BASES[n % 9]),
            ("state", ["bell", "ghz"][n // 9]),
        )
    }
    for arrays in (
        {"bell": COUNTS, "ghz": others, "bases": BASES},
        {"bell/counts": COUNTS, "bell/bases": BASES}
        | {"ghz/counts": others[::-1], "ghz/bases": BASES[::-1]},
        stacked,
        described,
    ):
        with pytest.raises(rt.InputError, match=r"'bell.*'ghz.*`dataset`") as caught:
            rt.read_record(hdf5(arrays))
        for name, rho in zip(caught.value.choices, (RHO, OTHER), strict=True):
            record = rt.read_record(hdf5(arrays), dataset=name)
            assert error(record, rho) < 1e-3
            assert record.warnings == ()


def test_a_square_array_declares_which_axis_is_which():
    picked = [0, 4, 8, 1]
    labels = [BASES[n] for n in picked]
    upright, turned = (
        rt.read_record(npy(counts), bases=labels) for counts in (COUNTS[picked], COUNTS[picked].T)
    )
    assert error(turned, rt.reconstruct(upright).rho) < 1e-6
    (assumption,) = [a for a in turned.reading.assumptions if a.subject == "Axes of the array"]
    assert [each.options["array_axes"] for each in assumption.alternatives] == [
        ["outcome", "setting"],
        ["setting", "outcome"],
    ]


def test_what_could_change_the_state_is_not_a_mere_note():
    for extra in ({"background": 12.5}, {"phase_offset": 0.3}, {"integration_times": np.ones(5)}):
        record = rt.read_record(npz({"counts": VECTOR} | extra), bases=SIXTEEN)
        assert repr(next(iter(extra))) in said(record)


class Harmful:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Harmful(tmp_path / "ran")])
    for source in (npy(objects), npz({"counts": objects})):
        with pytest.raises(rt.InputError, match="pickle, which is never loaded"):
            rt.read_record(source)
    record = rt.read_record(npz({"counts": COUNTS, "setup": objects}), bases=BASES)
    assert "'setup'" in noted(record)
    assert not (tmp_path / "ran").exists()


def test_no_other_file_is_opened(tmp_path):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5({"counts": COUNTS}).read())

    def virtual(root):
        layout = h5py.VirtualLayout(COUNTS.shape, "i8")
        layout[:] = h5py.VirtualSource(str(other), "counts", COUNTS.shape)
        root.create_virtual_dataset("counts", layout)

    for edit in (
        lambda root: root.__setitem__("counts", h5py.ExternalLink(str(other), "counts")),
        lambda root: root.create_dataset("counts", (9, 4), "u1", external=[(str(other), 0, 36)]),
        virtual,
    ):
        with pytest.raises(rt.InputError, match="link to another file"):
            rt.read_record(hdf5({}, edit), bases=BASES)


def huge(name):
    return lambda root: root.create_dataset(name, (9, 10**6, 10**6), "i8", chunks=(1, 9, 9))


def test_a_huge_array_that_is_not_needed_is_never_loaded():
    assert error(rt.read_record(hdf5({"counts": COUNTS}, huge("camera")), bases=BASES)) < 1e-3


def huge_cell():
    savemat(buffer := io.BytesIO(), {"a": np.array([1, "b"], object)})
    shape = struct.pack("<ii", 1, 2)
    return named("a.mat", buffer.getvalue().replace(shape, struct.pack("<ii", 10**5, 10**5), 1))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (npy(COUNTS), {}, r"9 × 4, does not say what was measured.*`bases=\['XX', 'XY'"),
        (npy(COUNTS), {"bases": BASES[:8]}, "should be 8 settings and 4 outcomes"),
        (npy(COUNTS[:, :3]), {"bases": BASES}, "does not fit"),
        (npy(COUNTS), {"bases": "XX,HV"}, "`bases` takes"),
        (npy(HISTOGRAMS), {"bases": SIXTEEN}, "Delays go beside the counts"),
        (npy(np.array([COUNTS] * 3)), {"bases": BASES}, "`array_axes`"),
        (npy(COUNTS), {"bases": BASES, "array_axes": "outcome,setting"}, "does not fit"),
        (npy(RHO), {"bases": "H,V,D,R"}, "density matrix"),
        (npy(np.where(COUNTS[2, 1] == COUNTS, np.nan, COUNTS)), {"bases": BASES}, r"at \[2, 1\]"),
        (npy(-COUNTS), {"bases": BASES}, "negative"),
        (npz({"counts": COUNTS}), {"dataset": "other"}, "no array of counts 'other'"),
        (npz({"time_ps": DELAYS}), {}, "no array of counts"),
        (named("a.npy", npy(COUNTS).read()[:-8]), {}, "cut short"),
        (named("a.h5", hdf5({"a": COUNTS}).read()[:900]), {}, "not a readable HDF5"),
        (named("a.mat", mat({"a": COUNTS}).read()[:-9]), {}, "not a readable MATLAB"),
        (hdf5({}, huge("counts")), {"bases": BASES}, "the limit"),
        (hdf5({"a/b": 1}, lambda root: root.__setitem__("a/c", root["a"])), {}, "one another"),
        (huge_cell(), {}, "declares more values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arrays_are_explained(source, options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.read_record(source, **options)


def test_a_mat_file_is_measured_as_it_unpacks(monkeypatch):
    monkeypatch.setattr(matlab, "MAX_UNPACKED_BYTES", 10**6)
    packed = zlib.compress(bytes(2 * 10**6))
    content = mat({}).read() + struct.pack("<II", 15, len(packed)) + packed
    with pytest.raises(rt.InputError, match="unpacks to over 1 MB"):
        rt.read_record(named("a.mat", content))
