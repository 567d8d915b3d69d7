"""A format is one declaration, and nothing else in the reader knows it by name."""

import io

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.lab.io.formats import registry
from retrotomo_core.lab.io.histograms import SettingHistogram, from_histograms
from retrotomo_core.lab.io.source import Format
from retrotomo_core.lab.io.tables.headers import Heading

from .test_tables import workbook

pytestmark = pytest.mark.quick

COUNTS = dict(zip("HVDARL", (70, 30, 55, 45, 10, 90), strict=True))
BLOCH = [0.1, -0.8, 0.4]
SIGNATURE = b"TOY\0"


def counts_in(source):
    with source.file.opened() as handle:
        return np.array(list(handle.read()[len(SIGNATURE) :]), dtype=float)


def read_whole(source):
    return from_histograms("toy", list(COUNTS), list(counts_in(source)[:, None]), source.options)


def read_setting(source, tags):
    assert source.file.path, "the file was loaded into memory"
    heading = Heading("time", "time", unit="ns")
    return SettingHistogram("toy", heading, np.arange(2.0), counts_in(source), [])


def test_a_new_format_needs_only_its_entry(monkeypatch, tmp_path):
    toy = Format(
        lambda source: source.file.content.startswith(SIGNATURE),
        read_whole,
        read_setting,
        streamed_signature=SIGNATURE,
    )
    monkeypatch.setattr(registry, "FORMATS", [toy, *registry.FORMATS])
    for setting, count in COUNTS.items():
        (tmp_path / f"{setting}.toy").write_bytes(SIGNATURE + bytes([count, count]))
    for record in (
        rt.read_record(io.BytesIO(SIGNATURE + bytes(COUNTS.values()))),
        rt.read_record(tmp_path, ignore_phase=True),
    ):
        assert rt.trace_distance(rt.reconstruct(record).rho, BLOCH) < 1e-4


def sheet_named(title):
    rows = "".join(f"{setting},{count}\n" for setting, count in COUNTS.items())
    return io.BytesIO(workbook(**{title: "projector,count\n" + rows}))


@pytest.mark.parametrize(
    ("title", "options"),
    [("Qiskit", {"bits": [0]}), ("Qiskit", {"dataset": "a"}), ("waveplate", {"waveplates": "hq"})],
)
def test_a_sheets_name_does_not_make_an_option_apply(title, options):
    with pytest.raises(rt.InputError, match="has no use"):
        rt.read_record(sheet_named(title), **options)


def test_a_sheets_name_does_not_hide_the_sign_of_r():
    assert "R = (H + iV)" in " ".join(rt.read_record(sheet_named("Kwiat")).reading.notes)
