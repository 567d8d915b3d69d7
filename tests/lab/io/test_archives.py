"""Zip archives, and the formats that are named but not read."""

import gzip
import hashlib
import io
import pickle
import struct
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

import retrotomo_core as rt
from retrotomo_core.lab.io import archives

from ...dots import SIXTEEN
from .lab_counts import (
    OMEGA,
    RHO,
    by_projector,
    error,
    histogram_files,
    named,
    noted,
    random_state,
    said,
    zipped,
)

OTHER = random_state(9)
PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"


def table(rho=RHO):
    rows = zip(SIXTEEN, by_projector(rho=rho), strict=True)
    return "setting,count\n" + "".join(f"{setting},{count}\n" for setting, count in rows)


def read(files, **options):
    return rt.read_record(named("run.zip", zipped(files)), **options)


def workbook():
    buffer = io.BytesIO()
    pd.read_csv(io.StringIO(table())).to_excel(buffer, index=False)
    return buffer.getvalue()


MACOS = {f"__MACOSX/dot/._{s}.txt": b"\0\x05\x16\x07" for s in SIXTEEN} | {"dot/.DS_Store": b"\0"}
PACKINGS = {
    "flat": histogram_files(),
    "deep": histogram_files("2026/dot 3/{}.txt"),
    "from macOS": histogram_files("dot/{}.txt") | MACOS | {"dot/": ""},
    "from Windows": histogram_files("dot\\{}.txt") | {"dot\\Thumbs.db": b"\xd0\xcf\x11\xe0"},
    "a folder for each setting": histogram_files("dot/{}/histogram.txt"),
    "nested": {"inner.zip": zipped(histogram_files("dot/{}.txt"))},
    "a zip for each setting": {
        f"{name[:2]}.zip": zipped({"out.txt": text}) for name, text in histogram_files().items()
    },
    "leading outside": histogram_files("../../{}.txt"),
    "among other files": histogram_files("data/{}.txt")
    | {"README.md": "# Dot", "power.txt": "3 µW", "plots/HH.png": PNG, "data/plot.py": "pass"},
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_zip_of_histograms(packing):
    record = read(PACKINGS[packing], omega=OMEGA)
    assert error(record) < 2e-3
    assert record.warnings == ()


def test_what_is_left_out_is_named():
    notes = noted(read(PACKINGS["among other files"], omega=OMEGA))
    assert all(name in notes for name in ("README.md", "power.txt", "HH.png", "plot.py"))
    record = read(histogram_files() | {"RL.xls": b"\xd0\xcf\x11\xe0"}, omega=OMEGA)
    assert "'RL.xls'" in said(record)


def test_the_archive_itself_is_the_recorded_input():
    content = zipped({"a/counts.csv": table()})
    (file,) = rt.read_record(named("run.zip", content)).reading.files
    assert (file.name, file.sha256) == ("run.zip", hashlib.sha256(content).hexdigest())


def test_a_zip_of_one_table():
    assert error(read({"counts.csv": table(), "README.txt": "Counts."})) < 1e-3
    assert error(read({"a/counts.xlsx": workbook()})) < 1e-3
    record = read({"counts.csv": table(), "dark.txt": "120 cps"})
    assert error(record) < 1e-3
    assert "'dark.txt'" in said(record) + noted(record)


def test_several_runs_are_never_added():
    runs = histogram_files("day/a/{}.txt") | histogram_files("day/b/{}.txt", OTHER)
    with pytest.raises(rt.InputError, match=r"'day/a', 'day/b'.*`dataset`") as caught:
        read(runs, omega=OMEGA)
    assert caught.value.choices == ("day/a", "day/b")
    assert error(read(runs, omega=OMEGA, dataset="b"), OTHER) < 2e-3
    tables = {"before.csv": table(), "after.csv": table(OTHER)}
    with pytest.raises(rt.InputError, match=r"'before.csv', 'after.csv'.*`dataset`"):
        read(tables)
    assert error(read(tables, dataset="after.csv"), OTHER) < 1e-3
    with pytest.raises(rt.InputError, match="before"):
        read(tables, dataset="during.csv")


def test_an_archive_beside_the_files_is_not_added_to_them(tmp_path):
    for name, text in histogram_files().items():
        (tmp_path / name).write_text(text)
    (tmp_path / "old.zip").write_bytes(zipped(histogram_files(rho=OTHER)))
    record = rt.read_record(tmp_path, omega=OMEGA)
    assert error(record) < 2e-3
    assert "'old'" in said(record)
    assert error(rt.read_record(tmp_path, omega=OMEGA, dataset="old"), OTHER) < 2e-3


def test_a_folder_for_each_setting_on_disk(tmp_path):
    for name, text in histogram_files("run/{}/histogram.txt").items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    record = rt.read_record(tmp_path / "run", omega=OMEGA)
    assert error(record) < 2e-3
    again = [tmp_path / "run" / file.name for file in record.reading.files]
    assert rt.read_record(again, omega=OMEGA).reading.files == record.reading.files


def test_a_faulty_table_among_notes_gets_its_own_message():
    with pytest.raises(rt.InputError, match=r"counts\.csv, row 3"):
        read({"counts.csv": table().replace("HV,", "HV,x"), "notes.txt": "Bench two"})


def patched(content, offset, value):
    """With a field of the first member's entry in the central directory changed."""
    at = content.index(b"PK\x01\x02") + offset
    return content[:at] + value + content[at + len(value) :]


def nested(depth):
    return zipped({"a.zip": nested(depth - 1)} if depth else {"a.csv": table()})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({}), "empty archive"),
        (zipped({"a.csv": table()})[:-30], "damaged or incomplete"),
        (patched(zipped({"a.csv": table()}), 8, b"\x01"), "encrypted"),
        (patched(zipped({"a.csv": table()}), 24, struct.pack("<I", 9)), "damaged"),
        (patched(zipped({"a.csv": table()}), 24, struct.pack("<I", 2**31)), "over 300 MB"),
        (zipped({"a.csv": table()}, zipfile.ZIP_BZIP2), "other than Deflate"),
        (zipped({f"{n}": "" for n in range(archives.MAX_MEMBERS + 1)}), "over 3,888 members"),
        (nested(3), "within 3 other archives"),
        (zipped({"a.png": PNG, "b.pkl": pickle.dumps({})}), "b.pkl is a Python pickle"),
    ],
    ids=range(9),
)
def test_bad_archives_are_explained(content, message):
    with pytest.raises(rt.InputError, match=message):
        rt.read_record(named("run.zip", content))


def test_nested_archives_share_one_allowance(monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10**6)
    inner = zipped({"a.csv": "0" * 400_000})
    with pytest.raises(rt.InputError, match="unpacks to over 1 MB"):
        read({f"{n}.zip": inner for n in range(3)})


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


NOISE = np.random.default_rng(0).bytes(3000)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        *[("a.dat", pickle.dumps({"XX": 1}, protocol), "pickle") for protocol in (0, 2, 5)],
        ("a.dat", gzip.compress(b"a,b"), "gzip"),
        ("a.dat", written(tar), "tar archive"),
        ("a.dat", written(pd.DataFrame({"a": [1]}).to_parquet), "Parquet"),
        ("a.dat", written(pd.DataFrame({"a": [1]}).to_feather), "Feather"),
        ("a.dat", zipped({"mimetype": "", "content.xml": ""}), r"\.ods"),
        ("a.dat", zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "a document"),
        ("a.dat", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + NOISE, r"\.xls"),
        ("a.dat", b"7z\xbc\xaf\x27\x1c" + NOISE, "7z"),
        ("a.dat", b"Rar!\x1a\x07\x01\0" + NOISE, "RAR"),
        ("a.dat", b"%PDF-1.7\n", "PDF"),
        ("a.dat", b"\xff\xd8\xff\xe0" + NOISE, "picture"),
        ("a.dat", b"CPYA 4.2673 552#\n" + NOISE, "Origin"),
        ("a.dat", b"\x8f\x02*\0\0\0" + bytes(36) + b"*IDENTIFICATION\r\n", "Becker & Hickl"),
        ("a.dat", b"PicoHarp 300\0\0\0\0" + NOISE, "old PicoQuant"),
        ("a.ttbin", NOISE, "Swabian"),
        ("a.dat", NOISE, "binary file of an unknown format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(name, content, message):
    with pytest.raises(rt.InputError, match=f"{message}.*which is not read. [A-Z]"):
        rt.read_record(named(name, content))
