"""PicoQuant's histogram files, and the Quantum-Tomography package's files of settings."""

import io
import json
import struct

import numpy as np
import ptufile
import pytest

import retrotomo_core as rt

from ...dots import KETS, SIXTEEN
from .lab_counts import OMEGA, by_projector, error, histograms, named, noted, said, zipped

SECONDS = 10 * (1 + np.arange(16) % 3)
CURVES = histograms() * SECONDS[:, None] // 10


def phu(curves, seconds, name="run.phu", offsets=None):
    """Bins of 20 ps, which are five of the hardware's."""

    def tag(name, value, index=-1):
        code, form = (0x20000008, "d") if isinstance(value, float) else (0x10000008, "q")
        return struct.pack(f"<32siI{form}", name.encode(), index, code, value)

    def header(start):
        tags = [tag("HistoResult_NumberOfCurves", len(curves)), tag("MeasDesc_Resolution", 2e-11)]
        for index, curve in enumerate(curves):
            described = {
                "HWBaseResolution": 4e-12,
                "MDescResolution": float(np.float32(2e-11)),
                "MDescStopAfter": int(1000 * seconds[index]),
                "MDescOffset": offsets[index] if offsets else 0,
                "HistogramBins": len(curve),
                "DataOffset": start + 4 * len(curve) * index,
            }
            tags += [tag(f"HistResDscr_{key}", value, index) for key, value in described.items()]
        return b"PQHISTO\0" + b"1.0.00\0\0" + b"".join(tags) + tag("Header_End", 0)

    return named(name, header(len(header(0))) + np.array(curves, "<u4").tobytes())


def test_ptufile_reads_what_these_tests_write(tmp_path):
    (tmp_path / "run.phu").write_bytes(phu(CURVES, SECONDS).read())
    with ptufile.PhuFile(tmp_path / "run.phu") as file:
        np.testing.assert_array_equal(file.histograms(), CURVES)


def test_a_phu_file_for_each_setting():
    files = [
        phu([curve], [seconds], f"{setting}.phu")
        for setting, curve, seconds in zip(SIXTEEN, CURVES, SECONDS, strict=True)
    ]
    assert error(rt.read_record(files, omega=OMEGA)) < 2e-3


def test_one_phu_file_of_all_the_settings():
    with pytest.raises(rt.InputError, match=r"16 histograms.*`bases="):
        rt.read_record(phu(CURVES, SECONDS))
    with_empty = phu([*CURVES, 0 * CURVES[0]], [*SECONDS, 0])
    assert error(rt.read_record(with_empty, omega=OMEGA, bases=SIXTEEN)) < 2e-3


def test_one_of_each_phu_files_histograms():
    def files():
        return [
            phu([CURVES[0], curve], [10, seconds], f"{setting}.phu")
            for setting, curve, seconds in zip(SIXTEEN, CURVES, SECONDS, strict=True)
        ]

    with pytest.raises(rt.InputError, match=r"numbered 1, 2.*`dataset`"):
        rt.read_record(files(), omega=OMEGA)
    assert error(rt.read_record(files(), omega=OMEGA, dataset="2")) < 2e-3


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (phu(CURVES[:1], SECONDS), "30 bins of 20 ps. That is one setting"),
        (phu(CURVES, SECONDS, offsets=range(16)), "different offsets"),
        (named("a.phu", phu(CURVES, SECONDS).read()[:-4]), "not a readable PHU"),
        (named("a.phu", phu(CURVES, SECONDS).read()[:100]), "not a readable PHU"),
    ],
    ids=range(4),
)
def test_bad_phu_files_are_explained(file, message):
    with pytest.raises(rt.InputError, match=message):
        rt.read_record(file, bases=SIXTEEN)


ACCIDENTALS = 4e6**2 * 3e-9 / 2  # for a window of 3 ns, in 2 s
DATA = "tomo_input=np.array({})\nintensity=np.array({})".format(
    [
        [2, 4e6, 4e6, int(n) + ACCIDENTALS, *KETS[a].tolist(), *KETS[b].tolist()]
        for (a, b), n in zip(SIXTEEN, by_projector(), strict=True)
    ],
    [1] * 16,
)
CONF = "conf['NQubits'] = 2\nconf['DoAccidentalCorrection'] = 'yes'\nconf['Window'] = 3;"
WEB_CONF = "conf.NQubits=2;\nconf.DoAccidentalCorrection=1;\nconf.Window=[3];\n"


@pytest.mark.parametrize("conf", [CONF, WEB_CONF])
def test_kwiat_settings_beside_the_data(conf):
    assert error(rt.read_record(io.StringIO(DATA))) > 0.05
    files = {"conf.txt": conf, "data.txt": DATA}
    for source in (
        [named(*file) for file in files.items()],
        named("a.zip", zipped(files | {"notes.txt": "Bench 2"})),
        io.StringIO(f"{conf}\n{DATA}"),
    ):
        record = rt.read_record(source)
        assert error(record) < 1e-3
        assert record.warnings == ()


def test_a_window_with_no_switch_is_tried_both_ways():
    record = rt.read_record([named("conf.txt", "conf['Window'] = 3"), named("data.txt", DATA)])
    assert "`coincidence_window_ns=3.0`" in said(record)


def test_kwiat_settings_are_matched_to_their_data():
    files = {"a_data.txt": DATA, "a_conf.txt": CONF, "b_conf.txt": "conf['NQubits'] = 1"}
    record = rt.read_record([named(*file) for file in files.items()])
    assert error(record) < 1e-3
    assert "'b_conf.txt'" in noted(record) + said(record)
    with pytest.raises(rt.InputError, match="together with its file of data"):
        rt.read_record(named("conf.txt", CONF))
    with pytest.raises(rt.InputError, match="different values of 'window'"):
        rt.read_record([named("conf.txt", CONF), named("data.txt", DATA + "\nconf['Window'] = 5")])


@pytest.mark.parametrize("corrected", [True, False])
def test_kwiat_toml_beside_json(corrected):
    rows = [
        {"basis": list(setting), "counts": [4e6, 4e6, n + ACCIDENTALS], "integration_time": 2}
        for setting, n in zip(SIXTEEN, by_projector().tolist(), strict=True)
    ]
    states = {label: list(map(str, ket.tolist())) for label, ket in KETS.items()}
    data = {"n_qubits": 2, "measurement_states": states, "coincidence_window": [3], "data": rows}
    conf = f"do_accidental_correction = {json.dumps(corrected)}\nmethod = 'MLE'"
    record = rt.read_record([named("conf.toml", conf), named("data.json", json.dumps(data))])
    assert (error(record) < 1e-3) == corrected
