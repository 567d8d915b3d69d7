import io
from itertools import product

import numpy as np
import pandas as pd
import pytest

import retrotomo_core as rt
from retrotomo_core.common.files import File
from retrotomo_core.teaching.examples import EXAMPLES

from ...oracles import SKEW

pytestmark = pytest.mark.quick

CLEAN = """basis,outcome,time_ns,count
x,0,0.25,1200
x,1,0.25,310
y,0,1.5,90
y,1,1.5,407
z,0,0.5,700
z,1,0.5,300
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    return rt.read_record(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def state(content, **options):
    return rt.reconstruct(read(content, **options)).rho


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(
                writer, sheet_name=name, index=False, startrow=2, startcol=1
            )
    return buffer.getvalue()


SAME_AS_CLEAN = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace("time_ns", "Time (ns)").replace(",", "   "),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "decimal commas": SEMICOLONS,
    "thousands with decimal commas": SEMICOLONS.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": ("Größe der Probe\n" + CLEAN).encode("cp1252"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "title, comments, blanks": "Run 7: basis and outcome counts\n\n# dark, 4 K\n"
    + CLEAN.replace("y,0", "\n# later\n,,,\ny,0"),
    "total row": CLEAN + "Total,,,3007\n",
    "extra columns": "".join(
        f"{n or 'id'},{line},note\n" for n, line in enumerate(CLEAN.splitlines())
    ),
    "square brackets": CLEAN.replace("time_ns", "t [ns]").replace("count", "Counts"),
    "units row": CLEAN.replace("time_ns,count\n", "Time,count\n,,ns,\n"),
    "dashes for units": CLEAN.replace("count\n", "count\n,-,-,-\n"),
    "signs": CLEAN.replace(",0,", ",+,").replace(",1,", ",−,"),
    "eigenvalues": CLEAN.replace(",1,", ",-1,").replace(",0,", ",1,"),
    "words": CLEAN.replace(",0,", ",Up,").replace(",1,", ",Down,"),
    "split and reordered": CLEAN.replace("x,0,0.25,1200\n", "") + "x,0,0.25,1000\nx,0,0.25,200\n",
    "two tables joined": CLEAN.replace("y,0", "basis,outcome,time_ns,count\ny,0"),
    "workbook": workbook(notes="who,when\nme,today", data=CLEAN),
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_tables_as_people_save_them(variant):
    assert np.allclose(state(SAME_AS_CLEAN[variant], omega=2), state(CLEAN, omega=2), atol=1e-6)


def test_the_clean_table_has_the_right_value():
    vector = list(rt.pauli_components(state(CLEAN, omega=2)).values())
    assert vector[:2] @ np.array([np.cos(0.5), np.sin(0.5)]) == pytest.approx(890 / 1510, abs=1e-4)
    assert vector[:2] @ np.array([-np.sin(3), np.cos(3)]) == pytest.approx(-317 / 497, abs=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman"])
def test_a_micro_sign_in_any_code_page(encoding):
    assert (
        read(CLEAN.replace("time_ns", "Time (µs)").encode(encoding), omega=2).reading.time_unit
        == "us"
    )


@pytest.mark.parametrize("encoding", ["utf-8", "cp1253", "shift_jis"])
def test_theta_in_degrees(encoding):
    record = read(CLEAN.replace("time_ns", "θ (deg)").encode(encoding))
    assert record.phases[2, 0] == pytest.approx(np.radians(1.5))


def test_paths_text_files_and_frames_agree(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(CLEAN)
    for source in (path, str(path), io.StringIO(CLEAN), pd.read_csv(path)):
        assert np.array_equal(
            rt.reconstruct(rt.read_record(source, omega=2)).rho, state(CLEAN, omega=2)
        )


@pytest.mark.parametrize(
    ("content", "option", "answer"),
    [
        (CLEAN.replace("time_ns", "time"), "time_unit", "ns"),
        ("projector;count;exposure\nH;1,234;1\nV;500;1,000\n", "decimal", "point"),
        ("projector;count;exposure\nH;1.234;1\nV;500;1.000\n", "decimal", "comma"),
        (workbook(first=CLEAN, second=CLEAN), "sheet", "second"),
        ("projector,theta,count\nHH,0.1,1234\nHD,0.5,500\n", "phase_on", "all"),
    ],
    ids=["unit", "comma", "point", "sheet", "qubit"],
)
def test_an_ambiguous_file_names_the_option_that_resolves_it(content, option, answer):
    timing = {"omega": 2} if option in ("time_unit", "sheet") else {}
    with pytest.raises(rt.InputError, match=f"`{option}[`=]") as caught:
        read(content, **timing)
    assert caught.value.option == option
    assert read(content, **timing, **{option: answer}).shots == (3007 if timing else 1734)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("basis,outcome,time_ns\n", "no data"),
        (CLEAN.replace("time_ns", "time_ns (ps)"), "no known unit"),
        ("1,2,3\n4,5,6\n", "no header"),
        (CLEAN.replace("outcome", "colour"), "no column 'outcome'"),
        (CLEAN.replace("1.5,90", "NaN,90"), "row 4, column 'time_ns': 'NaN'"),
        (CLEAN.replace("1.5,90", ",90"), "row 4, column 'time_ns': the cell is empty"),
        ("title\n\n" + CLEAN.replace("407", "-407"), "row 7, column 'count'.*negative"),
        (CLEAN.replace("z,1", "w,1"), "row 7, column 'basis': 'w'.*x, y or z"),
        (CLEAN.replace("z,1", "z,-1"), "row 2, column 'outcome'"),
        (CLEAN.replace(".", ","), "row 2: there are more cells"),
        (CLEAN + "x,0", "row 8"),
        (CLEAN.replace("count", "AB").replace("1.5", "0.25"), "head it 'count'"),
        ("projector,count\nHHHHHHH,5\n", "up to 6 qubits"),
        ("basis_1,outcome_1,basis_201,outcome_201\nx,0,x,0\n", "qubits is 201"),
        ("basis_0,outcome_0\nx,0\n", "numbered 0"),
        ("projector,time_ns,count\nHH,1,5\nH,1,5\n", "row 3"),
        ("projector,time_3_ns,count\nHH,1,5\n", "qubit 3"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
    ],
)
def test_bad_tables_are_explained(content, message):
    with pytest.raises(rt.InputError, match=message):
        read(content, omega=1)


def test_a_given_model_needs_omega_with_times_and_refuses_it_without():
    with pytest.raises(rt.InputError, match=r"omega.*rad/ns"):
        read(CLEAN + CLEAN.replace("0.", "1."), model="given")
    with pytest.raises(rt.InputError, match="no time column"):
        read(CLEAN.replace("time_ns", "theta"), omega=1)


def test_ambiguous_readings_give_warnings():
    assert "read as outcome 1" in read("basis,outcome\nz,1\nx,1\n").warnings[0]
    no_counts = "".join(line.rsplit(",", 1)[0] + "\n" for line in CLEAN.splitlines())
    assert "no count column" in read(no_counts, omega=1).warnings[0]
    assert "'wait' is one" in read(CLEAN.replace("time_ns", "wait")).warnings[0]
    assert (
        "Skipped columns: 'id', 'note'."
        in read(SAME_AS_CLEAN["extra columns"], omega=1).reading.notes
    )


def test_zero_counts_may_be_left_out():
    explicit = CLEAN.replace("1.5,90", "1.5,0")
    assert np.allclose(state(explicit, omega=2), state(CLEAN.replace("y,0,1.5,90\n", ""), omega=2))


def test_a_dark_setting_counts_as_measured():
    table = "projector,count\nH,1000\nV,0\nD,500\nR,500\n"
    dark = rt.reconstruct(read(table))
    assert dark.warnings == ()
    assert rt.infidelity([0, 0, 1], dark.rho) < 1e-6
    assert rt.reconstruct(read(table.replace("V,0\n", ""))).warnings[0].code == "unmeasured"


def test_the_sign_of_r_and_exposures():
    table = "setting,counts,exposure\nH,700,1\nV,600,2\nD,375,0.5\nR,800,1\n"
    assert np.allclose(state(table), SKEW, atol=1e-4)
    assert np.allclose(state(table, right_circular="minus"), SKEW.conj(), atol=1e-4)


def test_sixteen_settings_that_span_twelve_dimensions():
    rows = "".join(f"{a}{b},250\n" for a, b in product("HVDA", "HVDR"))
    (warning,) = rt.reconstruct(read("projector,count\n" + rows)).warnings
    assert "components YI, YX, YY, YZ," in warning


def test_wide_long_and_per_setting_histograms_agree(tmp_path):
    wide = pd.read_csv(io.BytesIO(EXAMPLES["cascade"].content()), comment="#")
    long = wide.melt("time_ps", var_name="projector", value_name="count").rename(
        columns={"time_ps": "time_2_ps"}
    )
    for setting in wide.columns[1:]:
        wide[["time_ps", setting]].to_csv(
            tmp_path / f"run3_{setting}.txt", sep="\t", index=False, header=False
        )
    record = rt.read_record(wide, splitting_uev=8)
    assert "delay of qubit 2" in " ".join(record.reading.notes)
    estimate = rt.reconstruct(record)
    interval = estimate.intervals(0.99)["concurrence"]
    assert interval.low < 0.88 < interval.high
    for other in (
        rt.read_record(long, splitting_uev=8),
        rt.read_record(tmp_path, splitting_uev=8, time_unit="ps"),
    ):
        assert rt.trace_distance(estimate.rho, rt.reconstruct(other).rho) < 1e-4
    assert rt.read_record(wide, splitting_uev=8, phase_on=1).phases[:, 0].any()


def test_per_setting_files_must_name_their_settings():
    files = [File(name, b"1 5\n2 6\n") for name in ("HH.csv", "notes.csv")]
    with pytest.raises(rt.InputError, match=r"'notes\.csv'"):
        rt.read_record(files, omega=1, time_unit="ns")


def test_input_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as handle:
        handle.truncate(300_000_001)
    with pytest.raises(rt.InputError, match="limit of 300 MB"):
        rt.read_record(path)
