"""Tables as people write them. Each gives the state, or asks; none gives another state."""

import json
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import event, given, note, settings
from hypothesis import strategies as st

import retrotomo_core as rt

from ...dots import SIXTEEN
from ...oracles import SKEW, distance, pauli_labels, precessed, probability, skew_state
from .writing import RHO, SECONDS, assert_right, count, pass_probability, read, said, table

PLAIN = {
    "grid": table(["A \\ B", *"RHDV"], *([a, *(count(a + b) for b in "RHDV")] for a in "DVHR")),
    "grid of kets": table(
        ["", *(f"|{b}>" for b in "HVDARL")],
        *([f"|{a}>", *(count(a + b) for b in "HVDARL")] for a in "HVDARL"),
        separator="\t",
    ),
    "settings across": table(
        ["", *SIXTEEN],
        ["Singles A", *[91234] * 16],
        ["Coinc.", *(count(s, SECONDS[s]) for s in SIXTEEN)],
        ["Duration (s)", *SECONDS.values()],
    ),
    "rates": table(
        ["Pol", "Rate (Hz)", "Int. time (ms)"], *([s, count(s), 1000 * SECONDS[s]] for s in SIXTEEN)
    ),
    "time as a duration": table(
        ["setting", "t [s]", "cc"], *([s, SECONDS[s], count(s, SECONDS[s])] for s in SIXTEEN)
    ),
    "error columns": table(
        ["state", "std", "N", "counts err"], *([s, count(s) ** 0.5, count(s), 7] for s in SIXTEEN)
    ),
    "basis holding projectors": table(["Basis", "Coinc."], *([s, count(s)] for s in SIXTEEN)),
    "idler first": table(["Idler", "Signal", "cc"], *([s[1], s[0], count(s)] for s in SIXTEEN)),
    "exciton first": table(["X", "XX", "Counts"], *([s[1], s[0], count(s)] for s in SIXTEEN)),
    "signs": table(
        ["Alice", "Bob", "N"],
        *(
            [*(a + b).replace("D", "+").replace("A", "−"), count(a + b)]
            for a in "HVDAR"
            for b in "HVDAL"
        ),
    ),
    "dashes": table(
        ["setting", "cc"], *([f"{s[0]}-{s[1]}".replace("D", "P"), count(s)] for s in SIXTEEN)
    ),
    "kets": table(["projector", "N"], *([f"|{s}⟩", count(s)] for s in SIXTEEN), separator=";"),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_a_layout_needs_no_options(kind):
    record = read(PLAIN[kind])
    assert_right(record)
    assert record.warnings == ()


@pytest.mark.parametrize(("order", "circular"), list(product(("qh", "hq"), ("plus", "minus"))))
def test_waveplates_follow_jones_calculus(order, circular):
    def plate(degrees, retardance):
        c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        rotation = np.array([[c, -s], [s, c]])
        return (
            rotation
            @ np.diag([1, np.exp(1j * retardance * (-1) ** (circular == "minus"))])
            @ rotation.T
        )

    def bra(half, quarter):
        plates = [plate(half, np.pi), plate(quarter, np.pi / 2)]
        return np.matmul(*plates[:: 1 if order == "qh" else -1])[0]

    rows, angles = [], [(0, 0), (45, 0), (22.5, 45), (22.5, 0), (10, 70), (0, 45)]
    for first, second in product(angles, repeat=2):
        both = np.kron(bra(*first), bra(*second))
        rows.append([*first[::-1], *second, round(1e6 * (both @ RHO @ both.conj()).real)])
    text = table(["QWP A (deg)", "HWP A (deg)", "hwp_2", "qwp_2", "cc"], *rows)
    assert_right(read(text, waveplates=order, right_circular=circular))


def test_accidentals_come_from_singles():
    rows = []
    for index, setting in enumerate(SIXTEEN):
        seconds, rates = SECONDS[setting], (4e6 + 1e5 * index, 6e6)
        accidentals = rates[0] * rates[1] * 3e-9 * seconds
        rows.append(
            [setting, seconds, *(r * seconds for r in rates), count(setting, seconds) + accidentals]
        )
    text = table(["setting", "duration (s)", "singles 1", "singles 2", "coincidences"], *rows)
    assert_right(read(text, coincidence_window_ns=3))
    assert "`coincidence_window_ns`" in said(read(text))
    assert distance(rt.reconstruct(read(text)).rho, RHO) > 0.05


def spin_rows(phases):
    return [
        ["xyz"[b], o, shown, round(1e5 * probability(precessed(SKEW, theta), [b], [o]))]
        for (b,), (o,) in pauli_labels(1)
        for shown, theta in phases
    ]


AMBIGUOUS = {
    "an unknown heading": (
        table(["setting", "AB"], *([s, count(s)] for s in SIXTEEN)),
        "`columns",
        {"columns": {"AB": "count"}},
        RHO,
    ),
    "degrees": (
        table(
            ["basis", "outcome", "phase", "count"],
            *spin_rows([(d, np.radians(d)) for d in range(0, 360, 45)]),
        ),
        "`columns",
        {"columns": {"phase": "theta_deg"}},
        SKEW,
    ),
    "a waveplate called theta": (
        table(["basis", "outcome", "theta", "count"], *spin_rows([(0, 0), (22.5, 0), (45, 0)])),
        "`columns",
        {"columns": {"theta": "ignore"}},
        SKEW,
    ),
    "probabilities": (
        table(["setting", "P"], *([s, pass_probability(s)] for s in SIXTEEN)),
        "`shots`",
        {"shots": 5000},
        RHO,
    ),
    "a repeated setting": (
        table(["setting", "count"], *([s, count(s)] for s in [*SIXTEEN, "VD"])),
        "`repeats='separate'`",
        {"repeats": "separate"},
        RHO,
    ),
}


@pytest.mark.parametrize("kind", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_resolves_it(kind):
    text, mention, options, truth = AMBIGUOUS[kind]
    try:
        question = " ".join(read(text).warnings)
    except rt.InputError as error:
        question = str(error)
    assert mention in question
    resolved = read(text, **options)
    assert_right(resolved, truth)
    assert resolved.warnings == ()


TIMES = 25 * (np.arange(40) + 0.5)


def histogram(setting):
    return [
        round(1e5 * np.exp(-t / 400) * pass_probability(setting, precessed(RHO, 0, 0.004 * t)))
        for t in TIMES
    ]


HISTOGRAMS = {
    "a sentence as a heading": lambda n: table(
        ["Photon arrival relative to start in ps", "Events"], *zip(TIMES, n, strict=True)
    ),
    "tau": lambda n: table(["tau [ps]", "cc"], *zip(TIMES, n, strict=True), separator=" \t"),
    "two rows": lambda n: table(["delay/ps", *TIMES], ["counts", *n], separator=";"),
    "one column": lambda n: table(["# Resolution: 25 ps"], *zip(n)),
}


@pytest.mark.parametrize("kind", HISTOGRAMS)
def test_a_histogram_for_each_setting(kind, tmp_path):
    for setting in SIXTEEN:
        (tmp_path / f"scan 12_{setting}.dat").write_text(HISTOGRAMS[kind](histogram(setting)))
    assert_right(rt.read_record(tmp_path / "*.dat", omega=0.004))


def test_a_worksheet_with_rows_of_names_units_and_comments(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Delay", *SIXTEEN], ["ps", *["counts"] * 16], ["", *["4 K, second cooldown"] * 16]]
    for row in (*rows, *zip(TIMES, *map(histogram, SIXTEEN), strict=True)):
        book.active.append(row)
    book.save(tmp_path / "sheet.xlsx")
    assert_right(rt.read_record(tmp_path / "sheet.xlsx", omega=0.004))


def test_a_frame_gives_what_its_text_gives():
    frame = pd.DataFrame(
        spin_rows([(t, t) for t in (0.1, 1.3, 2.9)]), columns=["basis", "outcome", "theta", "count"]
    )
    assert np.array_equal(rt.read_record(frame).counts, read(frame.to_csv(index=False)).counts)
    assert_right(rt.read_record(frame), SKEW)


@pytest.mark.slow
def test_our_inputs(our_files, cli):
    folder = our_files / "inputs"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert expected["cases"]
    for name, case in expected["cases"].items():
        truth = expected["states"][case["state"]]
        for settles in {(), tuple(case["settles"])}:
            status, out, err = cli(
                "reconstruct", folder / name, "--json", *case["options"], *settles
            )
            result = {} if status else json.loads(out)
            asked = any(
                mention in err + str(result.get("warnings")) for mention in case["settles"][:1]
            )
            if settles or not asked:
                assert settles or not case.get("must_ask"), name
                found, true = (
                    np.array(m["real"]) + 1j * np.array(m["imag"]) for m in (result["rho"], truth)
                )
                assert distance(found, true) < 0.01, name


EXTRAS = [
    "temp (K)",
    "power",
    "run",
    "index",
    "singles A",
    "error",
    "n",
    "S1",
    "Time (s)",
    "value",
    "Counts A",
    "rate",
]


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_a_random_layout_is_right_or_refused(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    rho = skew_state(2, seed=int(rng.integers(1000)))
    labels = ["".join(pair) for pair in product(pick("HVDR", "HVDARL", "HVAL"), repeat=2)]
    labels = list(rng.permutation(labels)) if pick(0, 1) else labels
    seconds = rng.choice([1, 2, 5], len(labels)) if (timed := pick(0, 1)) else np.ones(len(labels))
    counts = [
        round(1e6 * pass_probability(s, rho) * t) for s, t in zip(labels, seconds, strict=True)
    ]
    form = pick("{}{}", "|{}{}>", "{}-{}", "{}_{}")
    columns = {pick("setting", "Basis", "Pol.", "label"): [form.format(*s) for s in labels]}
    if pick(0, 0, 1):
        columns = {
            name: [s[k] for s in labels]
            for k, name in enumerate(pick(("Alice", "Bob"), ("q1", "q2")))
        }
    columns[pick("counts", "cc", "N", "Coinc.", "coincidences", "C12", "data", "pairs")] = counts
    count_heading = list(columns)[-1]
    if timed:
        columns[pick("duration", "Integration time (s)", "acq. time", "exposure")] = seconds
    for name in rng.choice(EXTRAS, rng.integers(3), replace=False):
        noise = rng.integers(1000, 90000, len(labels))
        values = pick(noise, noise / 997, np.arange(len(labels)) + 1, np.full(len(labels), 4))
        # Beside no other duration, a time would truly be one.
        columns.setdefault(
            str(name), values if timed or name != "Time (s)" else np.full(len(labels), 4)
        )
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    layout = pick("long", "long", "shuffled", "sideways", "grid")
    if layout == "shuffled" and len(set(columns) & {"Alice", "q1"}) == 0:
        order = rng.permutation(len(columns))
        rows = [[row[k] for k in order] for row in rows]
    elif layout == "sideways":
        rows = list(map(list, zip(*rows, strict=True)))
    elif layout == "grid":
        letters = sorted({s[0] for s in labels})
        rows = [
            ["", *letters],
            *([a, *(round(1e6 * pass_probability(a + b, rho)) for b in letters)] for a in letters),
        ]
        rows = (
            [[*row, pick(7, 19) if k else "T (K)"] for k, row in enumerate(rows)]
            if pick(0, 1)
            else rows
        )
    above = pick([], [["# run 17", 2024]], [["Laser power", 3.5], ["Window", 2]])
    below = pick([], [], [["total", *rng.integers(1, 10**6, len(rows[0]) - 1)]])
    text = table(*above, *rows, *below, separator=pick(",", ";", "\t"))
    note(text)
    # The reader may ask only about an unknown heading of the counts, or about an extra column.
    if layout == "grid":
        must_be_read = "T (K)" not in rows[0]
    else:
        has_extras = bool(set(columns) & set(EXTRAS))
        must_be_read = count_heading not in ("data", "pairs") and not has_extras
    try:
        record = read(text)
    except rt.InputError:
        if must_be_read:
            raise
        event("refused")
    else:
        assert_right(record, rho)
