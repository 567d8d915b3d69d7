"""One table in many shapes: keys along either axis, blank labels, typed lines and plain JSON."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

import retrotomo_core as rt

from ...dots import SIXTEEN
from .writing import (
    BASES,
    BITS,
    OMEGA,
    RHO,
    SECONDS,
    assert_right,
    at_delay,
    count,
    histogram,
    outcome_counts,
    pass_probability,
    projector,
    read,
    said,
    table,
    workbook,
)

PAIRS = list(product("HVDR", repeat=2))
COUNTS = {s: count(s) for s in SIXTEEN}
TIMED = {s: count(s, SECONDS[s]) for s in SIXTEEN}


def by_outcome(corner, headings, label=str):
    return [[corner, *headings], *([label(b), *outcome_counts(b)] for b in BASES)]


def transposed(rows):
    return list(map(list, zip(*rows, strict=True)))


def cornered(corner):
    return table([corner, *"HVDR"], *([b, *(count(a + b) for a in "HVDR")] for b in "HVDR"))


def grid(values):
    return table(["", *"HVDR"], *([a, *(values[a + b] for b in "HVDR")] for a in "HVDR"))


def blocks(header):
    return [*header, *([a * (b == "H"), b, count(a + b)] for a, b in PAIRS)]


SHAPES = {
    "outcomes across": table(*by_outcome("basis", BITS)),
    "outcomes across, no corner": table(*by_outcome("", BITS), separator=" ").replace(" 0", "0", 1),
    "outcomes as numbers": workbook(run=by_outcome("Setting", [0, 1, 10, 11])),
    "outcomes as signs": table(*by_outcome("axes", ["++", "+-", "-+", "--"])),
    "outcomes as levels": table(*by_outcome("tomo", ["gg", "ge", "eg", "ee"], str.lower)),
    "outcomes with a prefix": table(*by_outcome("basis", [f"N_{b}" for b in BITS]), separator=";"),
    "outcomes as kets": table(*by_outcome("basis", [f"|{b}>" for b in BITS])),
    "ports of projectors": table(
        *by_outcome("", ["TT", "TR", "RT", "RR"], lambda b: projector(b, "00"))
    ),
    "ports named H and V": table(
        *by_outcome("setting", ["HH", "HV", "VH", "VV"], lambda b: projector(b, "00"))
    ),
    "bases named by both ports": table(
        *by_outcome("basis", BITS, lambda b: "/".join(projector(2 * x, "01") for x in b))
    ),
    "bases across": table(*transposed(by_outcome("outcome", BITS))),
    "bases across, no corner": table(*transposed(by_outcome("", BITS))),
    "a basis column for each qubit": table(
        ["q0", "q1", *BITS], *([*b, *outcome_counts(b)] for b in BASES)
    ),
    "probabilities and shots": table(
        ["basis", *(f"P({b})" for b in BITS), "shots"],
        *([b, *(n / 1e6 for n in outcome_counts(b)), 10**6] for b in BASES),
    ),
    "basis and outcome in one heading": table(
        [f"{b}_{o}" for b in BASES for o in BITS], [n for b in BASES for n in outcome_counts(b)]
    ),
    "a long table turned over": table(
        ["basis", *np.repeat(BASES, 4)],
        ["outcome", *BITS * 9],
        ["counts", *(n for b in BASES for n in outcome_counts(b))],
    ),
    "Bob in the corner": cornered("Bob \\ Alice"),
    "arrows in the corner": cornered("signal → / idler ↓"),
    "one name in the corner": cornered("qubit 2"),
    "the exciton in the corner": cornered("X\\XX"),
    "an aligned grid": "H V D R\n"
    + table(*([a, *(count(a + b) for b in "HVDR")] for a in "HVDR"), separator="  "),
    "a pivot table": cornered("signal").replace("\n", "\nidler\n", 1),
    "names around a grid": table(
        ["", "", "Alice"],
        ["", "", *"HVDR"],
        *(["Bob" * (b == "H"), b, *(count(a + b) for a in "HVDR")] for b in "HVDR"),
    ),
    "names in the labels": table(
        ["", *(f"XX_{a}" for a in "HVDR")],
        *([f"X_{b}", *(count(a + b) for a in "HVDR")] for b in "HVDR"),
    ),
    "a grid of durations below": f"{grid(TIMED)}\nIntegration time (s)\n{grid(SECONDS)}",
    "outcomes as whole numbers": table(*by_outcome("basis", range(4))),
    "a logger's samples": table(
        ["time (s)", "cc", "setting"],
        *([5 * k + j, COUNTS[s], s] for k, s in enumerate(SIXTEEN) for j in range(2 + k % 3)),
    ),
    "typed in rows": "\n".join(
        "  ".join(f"{a + b} {COUNTS[a + b]}" for b in "HVDR") for a in "HVDR"
    ),
    "typed as a numbered list": "".join(f"{k}. {s}: {COUNTS[s]}\n" for k, s in enumerate(SIXTEEN)),
    "JSON pairs": json.dumps(list(COUNTS.items())),
    "two rows of labels": table(
        ["Alice", *(a * (b == "H") for a, b in PAIRS)],
        ["Bob", *(b for _, b in PAIRS)],
        ["counts", *(count(a + b) for a, b in PAIRS)],
    ),
    "a duration beside each setting": table(
        [f"{s} {what}" for s in SIXTEEN for what in ("counts", "duration (s)")],
        [value for s in SIXTEEN for value in (TIMED[s], SECONDS[s])],
    ),
    "durations in the headings": table([f"{s} ({SECONDS[s]} s)" for s in SIXTEEN], TIMED.values()),
    "blank labels": table(*blocks([["Alice", "Bob", "Counts"]])),
    "blank labels and headings": table(*blocks([["", "", "Counts"]])),
    "blank labels and no header": workbook(run=blocks([])),
    "blank bases": table(
        ["basis", "outcome", "count"],
        *(
            [b * (o == "00"), o, n]
            for b in BASES
            for o, n in zip(BITS, outcome_counts(b), strict=True)
        ),
    ),
    "a duration for each block": table(
        ["A", "B", "duration", "cc"],
        *(
            [
                a * (b == "H"),
                b,
                SECONDS[a + "D"] if b == "H" else "",
                count(a + b, SECONDS[a + "D"]),
            ]
            for a, b in PAIRS
        ),
    ),
    "circular as sigma": table(
        ["XX", "X", "cc"], *([*(x.replace("R", "σ⁺") for x in s), n] for s, n in COUNTS.items())
    ),
    "words": table(
        ["first", "second", "counts"],
        *(
            [*({"H": "horizontal", "V": "Vertical", "D": "diag", "R": "RCP"}[x] for x in s), n]
            for s, n in COUNTS.items()
        ),
    ),
    "remarks": "setting,counts\n"
    + "".join(
        f"{s},{n}{['', '  # realigned, ok', ',lamp on'][k % 3]}\n"
        for k, (s, n) in enumerate(COUNTS.items())
    )
    + "\nAverage,1234.5\nStd dev,77\nFidelity,0.93\n",
    "singles named after photons": table(
        ["setting", "Ns", "Ni", "Nc"],
        *([s, 9e4 + n % 977, 8e4 + n % 811, n] for s, n in COUNTS.items()),
    ),
    "typed with colons": "Run 4, 12 March\n" + "".join(f"{s}: {n}\n" for s, n in COUNTS.items()),
    "typed as equations": "".join(f"N({s[0]},{s[1]}) = {n} ± 300\n" for s, n in COUNTS.items()),
    "typed on one line": ", ".join(f"{s}={n}" for s, n in COUNTS.items()),
    "typed with dashes": "".join(f"{s} - {n} counts\n" for s, n in COUNTS.items()),
    "typed with durations": "".join(f"{s}: {n} in {SECONDS[s]} s\n" for s, n in TIMED.items()),
    "typed with named durations": "".join(
        f"{s}: {n}, t = {SECONDS[s]} s\n" for s, n in TIMED.items()
    ),
    "a JSON mapping": json.dumps(COUNTS),
    "JSON among metadata": json.dumps({"dot": 7, "channels": [1, 2], "data": COUNTS}),
    "JSON rows": json.dumps(
        [{"setting": s, "cc": n, "duration": SECONDS[s]} for s, n in TIMED.items()]
    ),
    "JSON columns": json.dumps({"labels": SIXTEEN, "counts": list(COUNTS.values())}),
    "JSON from pandas": pd.DataFrame({"setting": SIXTEEN, "counts": COUNTS.values()}).to_json(),
    "JSON mappings side by side": json.dumps({"counts": TIMED, "integration_time_s": SECONDS}),
    "JSON objects": json.dumps(
        {s: {"coincidences": n, "time": SECONDS[s]} for s, n in TIMED.items()}
    ),
    "a JSON grid": json.dumps({a: {b: count(a + b) for b in "HVDR"} for a in "HVDR"}),
}


@pytest.mark.slow(but_every=7)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_needs_no_options(shape):
    record = read(SHAPES[shape])
    assert_right(record)
    assert record.warnings == ()


def test_a_frame_with_bases_as_its_index():
    assert_right(rt.read_record(pd.DataFrame(map(outcome_counts, BASES), BASES, BITS)))


def test_label_order_turns_a_grid_over():
    record = read(cornered(""), label_order="right")
    assert_right(record)
    assert [each.subject for each in record.reading.assumptions].count(
        "Orientation of the grid"
    ) == 1


EDGES = 40 * np.arange(21.0)
TIMES = (EDGES[1:] - 20).tolist()
HISTOGRAMS = {s: histogram(s, EDGES) for s in SIXTEEN}
WIDE = ["time_ps", *SIXTEEN]
UNEQUAL = list(zip(TIMES, *(histogram(s, EDGES, t) for s, t in SECONDS.items()), strict=True))
DELAYS = [0, 150, 400, 700]
SCAN = {(b, t): outcome_counts(b, at_delay(t)) for b in BASES for t in DELAYS}
AGAINST_DELAY = {
    "delays across": table(["delay (ps)", *TIMES], *([s, *n] for s, n in HISTOGRAMS.items())),
    "delays with units across": table(
        ["setting", *(f"{t / 1000} ns" if t > 99 else f"{t} ps" for t in TIMES)],
        *([s, *n] for s, n in HISTOGRAMS.items()),
    ),
    "two rows of labels": table(
        ["", *(a * (b == "H") for a, b in PAIRS)],
        ["time (ps)", *(b for _, b in PAIRS)],
        *zip(TIMES, *(HISTOGRAMS[a + b] for a, b in PAIRS), strict=True),
    ),
    "a named time for each setting": table(
        [name for s in SIXTEEN for name in (f"{s}_counts", f"{s}_time_ps")],
        *zip(*(column for s in SIXTEEN for column in (HISTOGRAMS[s], TIMES)), strict=True),
    ),
    "outcomes across": table(
        ["basis", "delay_ps", *BITS], *([*key, *n] for key, n in SCAN.items())
    ),
    "a delay for each block": table(
        ["delay_ps", "basis", *BITS],
        *([t if b == "XX" else "", b, *SCAN[b, t]] for t in DELAYS for b in BASES),
    ),
    "bases over outcomes": table(
        ["", *(b * (o == "00") for b in BASES for o in BITS)],
        ["delay (ps)", *BITS * 9],
        *([t, *(n for b in BASES for n in SCAN[b, t])] for t in DELAYS),
    ),
    "durations over the headings": table(["duration (s)", *SECONDS.values()], WIDE, *UNEQUAL),
    "durations under the headings": table(
        WIDE, ["", *(f"{t} s" for t in SECONDS.values())], *UNEQUAL
    ),
    "durations in a last row": table(
        WIDE, *UNEQUAL, ["time (ms)", *(1000 * t for t in SECONDS.values())]
    ),
    "JSON histograms": json.dumps({"time_ps": TIMES, **HISTOGRAMS}),
    "JSON for each delay": json.dumps(
        {f"{t} ps": {s: count(s, rho=at_delay(t)) for s in SIXTEEN} for t in DELAYS}
    ),
}


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("shape", AGAINST_DELAY)
def test_a_shape_with_delays(shape):
    record = read(AGAINST_DELAY[shape], omega=OMEGA)
    assert_right(record)
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SHAPES["outcomes across"].replace("YY,", "YY,x"), r"row 6, column '00': 'x\d+' is not"),
        (cornered("").replace("\nD,", "\nQ,"), "row 4, .*unknown label"),
        (SHAPES["typed with colons"].replace("DV:", "DQ:"), "'DQ' is an unknown label"),
        (SHAPES["blank labels"].replace(f",{count('VD')}", ","), "row 8.*the cell is empty"),
    ],
    ids=["cell", "side", "typed", "count"],
)
def test_an_error_names_the_place_in_the_file(content, message):
    with pytest.raises(rt.InputError, match=message):
        read(content)


def test_an_unlabelled_total_is_not_added_to_the_last_setting():
    record = read(SHAPES["blank labels"] + f",,{sum(COUNTS.values())}\n")
    assert_right(record)
    assert "skipped as a total" in record.warnings[0]


def listed(header, row):
    return table(["setting", *header], *([s, *row(s)] for s in SIXTEEN))


def clock(seconds):
    return f"0:{seconds // 60:02}:{seconds % 60:02}"


WITH_UNITS = {
    "kHz": listed(["Rate (kHz)", "time (min)"], lambda s: [count(s) / 1e3, SECONDS[s] / 60]),
    "Mcps": listed(["coinc_Mcps", "duration_h"], lambda s: [count(s) / 1e6, SECONDS[s] / 3600]),
    "per minute": listed(["counts/min", "duration"], lambda s: [60 * count(s), SECONDS[s]]),
    "per gate": listed(
        ["counts per 100 ms", "dwell/ms"], lambda s: [count(s) / 10, 1e3 * SECONDS[s]]
    ),
    "thousands": listed(["counts (×10³)", "duration"], lambda s: [TIMED[s] / 1e3, SECONDS[s]]),
    "samples": listed(
        ["rate (#/s)", "num samples (#)", "period per sample (s)"],
        lambda s: [count(s), SECONDS[s] * 2, 0.5],
    ),
    "mixed cells": listed(
        ["counts", "Time"],
        lambda s: [TIMED[s], {60: "1 min", 5: "5000ms"}.get(SECONDS[s], f"{SECONDS[s]} s")],
    ),
    "rates in cells": listed(
        ["counts", "duration"], lambda s: [f"{count(s) / 1e3} kHz", clock(SECONDS[s])]
    ),
    "a clock's format": listed(["counts", "time"], lambda s: [TIMED[s], clock(SECONDS[s])]),
    "decimal commas": listed(["cc", "duration"], lambda s: [TIMED[s], f"{SECONDS[s] / 60} min"])
    .replace(",", ";")
    .replace(".", ","),
}


@pytest.mark.parametrize("kind", WITH_UNITS)
def test_units_give_the_counts_and_the_exposures(kind):
    record = read(WITH_UNITS[kind])
    assert record.counts == pytest.approx(list(TIMED.values()), rel=1e-4)
    assert record.exposure / record.exposure[0] == pytest.approx(
        np.array(list(SECONDS.values())) / 5
    )
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(
            (h, [0, 0.25, 1.5])
            for h in ("theta_pi", "θ/π", "phase (×π)", "theta (units of pi)", "phase [π rad]")
        ),
        ("phase/2pi", [0, 0.125, 0.75]),
        ("theta (mrad)", [0, 785.398, 4712.389]),
        ("theta", [0, "π/4", "3pi/2"]),
        ("phase", ["0°", "45°", "270 deg"]),
    ],
)
def test_a_phase_in_any_unit(heading, cells):
    record = read(
        table(["basis", "outcome", heading], *(["x", k % 2, t] for k, t in enumerate(cells)))
    )
    assert record.phases[:, 0] == pytest.approx([0, np.pi / 4, 1.5 * np.pi], abs=1e-6)


def test_a_given_role_keeps_the_headings_unit():
    text = listed(["AB (kHz)", "length [min]"], lambda s: [count(s) / 1e3, SECONDS[s] / 60])
    record = read(text, columns={"AB (kHz)": "rate", "length [min]": "duration"})
    assert record.counts == pytest.approx(list(TIMED.values()), rel=1e-4)


def test_a_time_of_day_is_no_duration():
    record = read(
        listed(["counts", "Time"], lambda s: [count(s), f"14:{10 + SIXTEEN.index(s)}:07"])
    )
    assert_right(record)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("30", "has no unit, unlike the others"),
        ("30 kHz", "wrong kind of unit"),
        ("30 ticks", "not a finite"),
    ],
)
def test_a_doubtful_unit_is_refused(cell, message):
    with pytest.raises(rt.InputError, match=f"row 10, column 'Time'.*{message}"):
        read(WITH_UNITS["mixed cells"].replace("30 s", cell, 1))


def test_a_formula_with_no_value_is_refused():
    rows = [["setting", "counts", "how long (s)"], *([s, n, "=2*5"] for s, n in COUNTS.items())]
    with pytest.raises(rt.InputError, match=r"row 2.*'=2\*5' is a formula with no stored value"):
        read(workbook(run=rows))


FEW = {s: round(count(s) / 130) for s in SIXTEEN} | {"HV": 2810}


@pytest.mark.parametrize("save", [lambda rows: workbook(run=rows), lambda rows: table(*rows)])
def test_a_thousands_mark_that_became_a_decimal_one(save):
    content = save(
        [["setting", "counts"], *([s, n if n < 1000 else n / 1000] for s, n in FEW.items())]
    )
    assert min(FEW.values()) < 1000
    assert read(content).counts.tolist() == list(FEW.values())
    assert 2.81 in read(content, thousands=False).counts


def test_means_of_a_few_runs_stay_fractions():
    means = [round(n / 3, 2) for n in FEW.values()]
    assert read(listed(["counts"], lambda s: [means[SIXTEEN.index(s)]])).counts.tolist() == means


def accidentals(setting):
    return 30_000 + 5000 * SIXTEEN.index(setting)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["cc", "Acc."], lambda s: [count(s) + accidentals(s), accidentals(s)]),
        (["net counts", "accidentals"], lambda s: [count(s), accidentals(s)]),
        (
            ["raw counts", "corrected counts", "accidental coincidences"],
            lambda s: [count(s) + accidentals(s), count(s), accidentals(s)],
        ),
        (
            ["coinc", "accidentals (kHz)", "duration"],
            lambda s: [TIMED[s] + accidentals(s) * SECONDS[s], accidentals(s) / 1e3, SECONDS[s]],
        ),
    ],
    ids=["raw", "net", "both", "rate"],
)
def test_measured_accidentals_are_added_to_the_mean(header, row):
    record = read(listed(header, row))
    assert_right(record)
    assert record.warnings == ()
    assert record.counts[0] >= count("HH") + accidentals("HH")


def test_slightly_negative_counts_are_zero():
    rows = "setting,counts\nH,1000.5\nV,-6.5\nD,497\nA,497\nR,497\nL,497\n"
    record = read(rows)
    assert record.counts[1] == 0
    assert "raw counts are better" in record.warnings[0]
    with pytest.raises(rt.InputError, match=r"row 3.*-400 is negative"):
        read(rows.replace("-6.5", "-400"))


PLAIN = listed(["counts"], lambda s: [count(s)])
DOUBTFUL = {
    "a header line": ("# Background: 120 per setting\n" + PLAIN, "120"),
    "a phase in a header": ("phase = 35 deg\n" + PLAIN, "35 deg"),
    "one setting's duration": ("# RR was counted for 20 s\n" + PLAIN, "20 s"),
    "a comment between rows": (PLAIN.replace("DH", "# from here on 30 s\nDH"), "30 s"),
    "a comment beside a row": (PLAIN.replace("\nDH", " # twice as long\nDH"), "twice"),
    "a list of durations": ("# Integration time: 5, 20, 10, 40\n" + PLAIN, "5, 20"),
    "a list in JSON": (json.dumps({"counts": COUNTS, "durations": [5, 20] * 8}), "5, 20"),
    "a row of dark counts": (PLAIN + "dark,410\n", "410"),
    "a column of remarks": (
        listed(["counts", "note"], lambda s: [count(s), "2 min" * (s == "HV")]),
        "'note'",
    ),
    "durations in words": (
        listed(["counts", "acq"], lambda s: [count(s), "long" if "R" in s else "short"]),
        "'acq'",
    ),
    "a column of dark counts": (listed(["counts", "dark"], lambda s: [count(s), 40]), "'dark'"),
    "a rate that implies durations": (
        listed(["counts", "rate"], lambda s: [TIMED[s], count(s)]),
        "'rate'",
    ),
    "a start and an end": (
        listed(
            ["counts", "start", "end"],
            lambda s: [TIMED[s], "2026-01-05 10:00:00", f"2026-01-05 10{clock(SECONDS[s])[1:]}"],
        ),
        "'end'",
    ),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_text_that_could_change_the_state_warns(kind):
    text, mention = DOUBTFUL[kind]
    assert any(w.code == "unused-input" and mention in w for w in read(text).warnings)


def test_a_second_grid_is_not_added_in_silence():
    assert any("repeats the settings" in w for w in read(grid(COUNTS) + grid(SECONDS)).warnings)


def test_harmless_text_is_a_note():
    header = "# dark room, 4 K\n# Integration time: 10 s\n# Laser power 3 mW\n# background: 0\n"
    record = read(header + PLAIN.replace("DH", "# lunch\nDH"))
    assert record.warnings == ()
    assert "10 s" in said(record)


def test_rows_of_two_experiments_are_not_added_in_silence():
    rows = [
        [name, s, count(s, rho=rho)]
        for name, rho in (("bell", RHO), ("mixed", np.eye(4) / 4))
        for s in SIXTEEN
    ]
    text = table(["preparation", "setting", "counts"], *rows)
    assert any("`dataset='bell'`" in warning for warning in read(text).warnings)
    chosen = read(text, dataset="bell")
    assert_right(chosen)
    assert chosen.warnings == ()


def test_probabilities_of_projectors_with_their_shots():
    assert_right(read(listed(["P", "shots"], lambda s: [pass_probability(s), 1000 * SECONDS[s]])))
