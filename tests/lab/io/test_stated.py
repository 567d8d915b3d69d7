"""Layouts and labels that the user states, and details that a file's own library would honour."""

import io
import json

import h5py
import numpy as np
import openpyxl
import pytest
import qutip

import retrotomo_core as rt
from retrotomo_core.lab.io.stated_labels import pulse_directions

from ...dots import write_ptu
from .lab_counts import BASES, SIXTEEN, by_basis, by_projector, error, named, said
from .writing import table, workbook

ROWS = list(zip(SIXTEEN, by_projector().tolist(), strict=True))


@pytest.mark.parametrize(
    ("label", "axis", "degrees"),
    [
        ("X90", "x", 90),
        ("x_pi2", "x", 90),
        ("Y90", "y", 90),
        ("-X90", "x", -90),
        ("Ym90", "y", -90),
        ("X180", "x", 180),
        ("y45", "y", 45),
        ("id", "x", 0),
        ("Z0", "x", 0),
    ],
)
def test_a_pulse_measures_what_qutips_rotation_does(label, axis, degrees):
    paulis = {"x": qutip.sigmax(), "y": qutip.sigmay(), "z": qutip.sigmaz()}
    pulse = (-0.5j * np.radians(degrees) * paulis[axis]).expm()
    measured = pulse.dag() * paulis["z"] * pulse
    expected = [(measured * each).tr().real / 2 for each in paulis.values()]
    np.testing.assert_allclose(pulse_directions(label), [expected], atol=1e-12)


def test_a_refusal_lists_the_columns_and_the_stated_layout_reads_them():
    text = table(
        ["motor", "note", "C4", "C5"], *([k * 22.5, *row, k] for k, row in enumerate(ROWS))
    )
    with pytest.raises(rt.InputError, match=r"3 'C4' \(\d+, \d+, \d+\).*'\*': 'ignore'"):
        rt.read_record(named("log.csv", text))
    record = rt.read_record(
        named("log.csv", text), columns={3: "count", 2: "setting", "*": "ignore"}
    )
    assert error(record) < 1e-3
    assert not record.warnings


def test_an_array_in_json_is_described_as_any_other():
    text = json.dumps({"run": {"raw": by_basis().tolist(), "gain": [1, 2]}})
    assert error(rt.read_record(named("a.json", text), dataset="raw", bases=BASES)) < 1e-3


def test_hidden_rows_are_named():
    book = openpyxl.load_workbook(io.BytesIO(workbook(run=[("setting", "count"), *ROWS])))
    book["run"].row_dimensions[5].hidden = True
    book.save(content := io.BytesIO())
    assert "they are used: 5." in said(rt.read_record(named("a.xlsx", content.getvalue())))


def test_hdf5_with_a_user_block_a_soft_link_and_a_null_reference(tmp_path):
    seconds = np.array([1.0, 3.0] * 8)
    with h5py.File(path := tmp_path / "run.h5", "w", userblock_size=4096) as file:
        file["counts"], file["setting"] = by_projector() * seconds, list(SIXTEEN)
        file["instrument/register7"] = seconds
        file["duration"] = h5py.SoftLink("/instrument/register7")
        file.create_dataset("earlier", (2,), h5py.ref_dtype)
    assert error(rt.read_record(path)) < 1e-3


def test_a_ptu_header_that_is_cut_short(tmp_path):
    write_ptu(path := tmp_path / "HH.ptu", np.arange(10) * 4000, np.arange(10) % 2, 2)
    path.write_bytes(path.read_bytes()[:12])
    with pytest.raises(rt.InputError, match="not a readable PTU"):
        rt.read_record(path)


def test_the_cell_at_fault_is_the_one_that_is_named():
    with pytest.raises(rt.InputError, match="HH"):
        rt.read_record(named("a.json", json.dumps(dict(ROWS) | {"HH": None})))
    with pytest.raises(rt.InputError, match="ow 2"):
        rt.read_record(named("a.csv", table(["setting", "count"], ["H", 5], *ROWS[1:])))


def test_dynamics_of_a_newer_format_are_refused(tmp_path):
    (path := tmp_path / "new.json").write_text('{"format_version": 99, "dynamics": {}}')
    with pytest.raises(rt.InputError, match="format version 99"):
        rt.read_record(named("a.csv", table(["setting", "count"], *ROWS)), dynamics=path)
