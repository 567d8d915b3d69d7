"""One experiment over several files or sheets."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.common.files import File
from retrotomo_core.lab.io.names import family_of
from retrotomo_core.lab.io.reader import read_observations
from retrotomo_core.lab.options import ReadOptions

from ...dots import SIXTEEN
from .writing import (
    BASES,
    BITS,
    OMEGA,
    SECONDS,
    assert_right,
    at_delay,
    count,
    histogram,
    outcome_counts,
    read,
    said,
    table,
    workbook,
)

EDGES = 40 * np.arange(21.0)
WORDS = {"H": "H", "V": "V", "D": "Diag", "R": "sigma+"}


def files(texts):
    return [File(name, text.encode()) for name, text in texts.items()]


def rows(setting, edges=EDGES, exposure=1, place=0.5):
    times = edges[:-1] + place * np.diff(edges)
    return [
        ["Delay (ps)", "Counts"],
        *zip(times.tolist(), histogram(setting, edges, exposure), strict=True),
    ]


NAMES = {
    "a sample's code": lambda a, b, k: f"QD3_LA_{a}{b}_HR2.txt",
    "a code of one length": lambda a, b, k: f"LAD{a}{b}.txt",
    "joined to a word": lambda a, b, k: f"tomo{a}{b}counts.txt",
    "lower case": lambda a, b, k: f"data{a}{b}.txt".lower(),
    "times of day": lambda a, b, k: f"2026-03-04_14h{10 + k}m07s_{a}{b}.dat",
    "a number before the letters": lambda a, b, k: f"run3_{a}_{b}.txt",
    "morning and afternoon": lambda a, b, k: f"11-{k:02} {'AM' if k < 5 else 'PM'} {a}{b}.txt",
    "arms A and B": lambda a, b, k: f"coincidences_A_{a}_B_{b}.txt",
    "arms joined on": lambda a, b, k: f"B{b}_A{a}.txt",
    "the exciton first": lambda a, b, k: f"X-{b}_XX-{a}.dat",
    "arms after": lambda a, b, k: f"{b}x_{a}xx.dat",
    "arms before both": lambda a, b, k: f"X_XX_{b}{a}.dat",
    "the idler first": lambda a, b, k: f"idler{b}_signal{a}.csv",
    "words": lambda a, b, k: f"{WORDS[a]} {WORDS[b]}.txt",
    "one that differs": lambda a, b, k: f"scan_{a}{b}{'_final' * (k == 3)}.txt",
}


@pytest.mark.parametrize("kind", NAMES)
def test_the_part_of_the_names_that_varies_is_the_setting(kind):
    names = [NAMES[kind](*s, k) for k, s in enumerate(SIXTEEN)]
    family = family_of([*names, "all.txt", "PL.txt", "log.txt", "HH_dark.txt", names[0] + ".png"])
    step = -1 if family.is_reversed else 1
    assert family.members == list(range(16))
    assert [setting[::step] for setting in family.columns["projector"]] == list(SIXTEEN)


def test_files_that_are_left_out_are_named():
    texts = {f"X{s[1]}_XX{s[0]}.txt": table(*rows(s)) for s in SIXTEEN}
    record = rt.read_record(files(texts | {"spectrum.txt": "1 2\n"}), omega=OMEGA)
    assert_right(record)
    assert "'spectrum.txt'" in said(record)
    assert record.warnings == ()
    (warning,) = rt.read_record(files(texts | {"dark.txt": "1 2\n"}), omega=OMEGA).warnings
    assert "'dark.txt'" in warning


def test_two_runs_in_one_folder_warn():
    texts = {
        f"{run}_{s}.txt": str(count(s) if run == "after" else 5000)
        for run in ("before", "after")
        for s in SIXTEEN
    }
    assert any("`dataset`" in warning for warning in rt.read_record(files(texts)).warnings)
    assert_right(rt.read_record(files(texts), dataset="after"))


def minutes(seconds):
    return f"{seconds}s" if seconds < 60 else "1min"


DURATIONS = {
    "names": (lambda s, t: f"{s}_{minutes(t)}.txt", lambda t: ""),
    "named in names": (lambda s, t: f"T=32C_{s}_bin_width=40_int_time={t}.txt", lambda t: ""),
    "a header": (lambda s, t: f"{s}.txt", lambda t: f"# Acq. time [ms]: {1000 * t}\n"),
    "a clock": (
        lambda s, t: f"{s}.txt",
        lambda t: f"Measurement duration\t00:{t // 60:02}:{t % 60:02}\n",
    ),
    "the next line": (lambda s, t: f"{s}.txt", lambda t: f"#Tacq (s)\n#{t}\n"),
    "an unknown name": (lambda s, t: f"{s}.txt", lambda t: f"# Temps de mesure : {t} s\n"),
    "among other numbers": (
        lambda s, t: f"{s}.txt",
        lambda t: f"# Acquisition {t % 7 + 1}\n# Sample time: 40 ps\n# Live time = {t} s\n",
    ),
}


@pytest.mark.parametrize("kind", DURATIONS)
def test_stated_durations_are_exposures(kind):
    name, header = DURATIONS[kind]
    texts = {name(s, t): header(t) + table(*rows(s, exposure=t)) for s, t in SECONDS.items()}
    record = rt.read_record(files(texts), omega=OMEGA)
    assert_right(record)
    assert record.warnings == ()


def test_durations_in_a_column_or_in_a_file_that_is_left_out():
    few = {s: SECONDS[s] for s in SIXTEEN[:3]}
    texts = {f"{s}.csv": f"time_ps,counts,duration\n0,9,{t}\n40,7,{t}\n" for s, t in few.items()}
    data = read_observations(files(texts), ReadOptions())
    assert data.projectors.row_exposure[::2].tolist() == list(few.values())
    texts = {f"{s}.csv": "400" for s in few} | {"log.csv": table(["", "time (s)"], *few.items())}
    (warning,) = read_observations(files(texts), ReadOptions()).warnings
    assert "'log.csv'" in warning


def test_stated_durations_can_be_turned_off():
    texts = {"H_10s.txt": "700", "V_20s.txt": "600"}
    for durations, exposures in ((None, [10, 20]), (False, [1, 1])):
        data = read_observations(files(texts), ReadOptions(durations=durations))
        assert data.projectors.row_exposure.tolist() == exposures


@pytest.mark.parametrize(
    ("name", "header", "mention"),
    [
        (lambda s: f"{s}{'_20s' * (s == 'HV')}.txt", lambda s: "", "missing from some"),
        (lambda s: f"{s}_{SECONDS[s]}s.txt", lambda s: "# duration 5 s\n", "disagree"),
        (lambda s: f"{s}_{SECONDS[s]}.txt", lambda s: "", "A number differs"),
        (lambda s: f"{s}.txt", lambda s: f"# laser {SECONDS[s]} mW\n", "mw"),
        (
            lambda s: f"{s}.txt",
            lambda s: f"# Acquisition time: 9:{10 + SIXTEEN.index(s)}:00\n",
            "times of day",
        ),
        (
            lambda s: f"{s}.txt",
            lambda s: f"# Dwell time: 1 s\n# Total time: {SECONDS[s]} s\n",
            "disagree",
        ),
        (lambda s: f"{s}.txt", lambda s: "# dark counts: 35\n", "35"),
    ],
)
def test_names_and_headers_that_could_change_the_state_warn(name, header, mention):
    texts = {name(s): header(s) + table(*rows(s, EDGES[:4])) for s in SIXTEEN[:8]}
    assert any(mention in w for w in read_observations(files(texts), ReadOptions()).warnings)


ONE_COUNT = {
    "bare": lambda n, t: f"{n}\n",
    "with a unit": lambda n, t: f"# 4 K\n{n} counts",
    "named": lambda n, t: f"Singles 1: 91000\nSingles 2: 87000\nCoincidences: {n}\nTime: {t} s\n",
    "a row": lambda n, t: f"duration (s);singles A;singles B;cc\n{t};91000;87000;{n}\n",
    "a header": lambda n, t: f"# integration time {t} s\ncounts\n{n}\n",
    "JSON": lambda n, t: json.dumps({"coincidences": n, "duration_s": t}),
}


@pytest.mark.parametrize("kind", ONE_COUNT)
def test_files_that_each_hold_one_count(kind):
    in_name = kind in ("bare", "with a unit")
    texts = {
        f"{s}{f'_{t}s' * in_name}.txt": ONE_COUNT[kind](count(s, t), t) for s, t in SECONDS.items()
    }
    record = rt.read_record(files(texts))
    assert_right(record)
    assert record.warnings == ()


def test_a_bad_count_names_its_file():
    texts = {f"{s}.txt": f"counts: {count(s)}" for s in SIXTEEN} | {"DV.txt": "counts: -900000"}
    with pytest.raises(rt.InputError, match=r"DV\.txt, row 1"):
        rt.read_record(files(texts))


def outcomes(basis, delay=0):
    return list(zip(BITS, outcome_counts(basis, at_delay(delay)), strict=True))


DELAYS = [0, 150, 400, 1500]
OTHER_KEYS = {
    "a table for each basis": {
        f"tomo_{b}.csv": table(["outcome", "count"], *outcomes(b)) for b in BASES
    },
    "typed for each basis": {
        f"{b}.txt": "".join(f"{o}: {n}\n" for o, n in outcomes(b)) for b in BASES
    },
    "Qiskit's order": {
        f"{b[::-1]}.json": json.dumps({o[::-1]: n for o, n in outcomes(b)}) for b in BASES
    },
    "a table for each delay": {
        f"scan_{f'{t}ps' if t < 999 else '1p5ns'}.csv": table(
            ["basis", *BITS], *([b, *outcome_counts(b, at_delay(t))] for b in BASES)
        )
        for t in DELAYS
    },
    "a count for each setting and delay": {
        f"{s}_delay{t}ps.txt": str(count(s, rho=at_delay(t))) for t in DELAYS[:2] for s in SIXTEEN
    },
}


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("kind", OTHER_KEYS)
def test_bases_and_delays_in_the_names(kind):
    record = rt.read_record(files(OTHER_KEYS[kind]), omega=OMEGA if "delay" in kind else None)
    assert_right(record)
    assert record.warnings == ()


def test_sheets_are_read_as_files_are():
    sheets = {f"{s} {t}s": rows(s, exposure=t) for s, t in SECONDS.items()}
    record = read(workbook(Notes=[["dot 7"]], **sheets), omega=OMEGA)
    assert_right(record)
    assert "'Notes'" in said(record)
    assert_right(read(workbook(**{b: [["outcome", "counts"], *outcomes(b)] for b in BASES})))


@pytest.mark.parametrize(("width", "place"), [(20, 0.5), (10, 0), (40 / 3, 0), (25, 0.5)])
def test_histograms_that_differ_in_bin_width(width, place):
    fine = np.arange(0, 800.1, width)
    texts = {f"{s}.txt": table(*rows(s, fine if "D" in s else EDGES, place=place)) for s in SIXTEEN}
    record = rt.read_record(files(texts), omega=OMEGA, time_offset=40 * (place - 0.5))
    assert_right(record, within=4e-3)
    assert record.data.times.spacing == pytest.approx(40)


def test_a_long_table_of_unequal_bins_is_told_from_chosen_delays():
    long = [
        [s, *row] for s in SIXTEEN for row in rows(s, EDGES[:9] if "D" in s else EDGES[:9] * 2)[1:]
    ]
    record = read(table(["setting", "time_ps", "counts"], *long), omega=OMEGA)
    assert_right(record, within=5e-3)
    assert any("`rebin" in warning for warning in record.warnings)


@settings(max_examples=12)
@given(st.lists(st.integers(0, 999), min_size=24, max_size=24), st.sampled_from([2, 3, 4]))
def test_bins_that_nest_are_added_exactly(counts, factor):
    fine = table(["time_ps", "count"], *((k + 0.5, n) for k, n in enumerate(counts)))
    coarse = table(["time_ps", "count"], *((factor * (k + 0.5), 50) for k in range(24 // factor)))
    data = read_observations(files({"H.csv": fine, "V.csv": coarse}), ReadOptions())
    assert data.counts[: 24 // factor].tolist() == np.reshape(counts, (-1, factor)).sum(1).tolist()


def test_tag_files_that_differ_in_resolution_and_duration():
    rng, texts, rates = np.random.default_rng(3), {}, {"H": 0.7, "V": 0.3, "D": 0.4, "R": 0.9}
    for (setting, rate), seconds, tick in zip(
        rates.items(), (1, 3, 2, 1), (1, 25, 4, 10), strict=True
    ):
        starts = np.sort(rng.uniform(0, seconds * 1e12, round(3000 * rate * seconds)))
        stops = starts + rng.exponential(300, len(starts))
        tags = np.column_stack(
            [np.tile([0, 1], len(starts)), np.ravel([starts, stops], "F") // tick * tick]
        )
        texts[f"{setting}.csv"] = table(
            ["channel", "timestamp (ps)"], *tags.astype(np.int64).tolist()
        )
    data = read_observations(files(texts), ReadOptions(max_delay_ns=4))
    setting = data.projectors.row_setting
    measured = np.bincount(setting, data.counts) / data.projectors.exposure / 3000
    assert sorted(measured) == pytest.approx(sorted(rates.values()), rel=0.01)
    assert data.times.spacing == pytest.approx(25)
