"""The paper's claims, each tested on the figures' rows by a stated rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from .paper import SHOTS, SPREADS
from .summary import summarise

_Rows = Mapping[str, pd.DataFrame]
_Finding = tuple[str, Sequence[bool]]  # the measurement, and whether each part of the claim holds
_BIN_COUNTS = (4, 8, 16, 0)  # numbers of bins, coarse to fine; 0 is sparse
# How we read the paper's words, as judgements. Growth is over a tenfold step in N.
_FLAT_GROWTH = 2  # "flat" is under this
_LINEAR_GROWTH = (5, 20)  # "linear" is within a factor of 2 of tenfold
_CONDITION_TOLERANCE = 0.04  # "tends to 2" is within 2%


@dataclass(frozen=True)
class Claim:
    statement: str
    figures: tuple[str, ...]
    measurement: str
    verdict: str  # "holds", "holds in part" or "does not hold"


def _medians(rows: pd.DataFrame, of: str, method: str, bins: int = 0) -> "pd.Series[float]":
    """The median of one column at each N, with the paper's centre bins."""
    summary = summarise(rows)
    arm = summary[(summary["method"] == method) & (summary["bins"] == bins)]
    return arm[arm["binning"] != "averaged"].set_index("shots")[of]


def _monotonic(rows: _Rows) -> _Finding:
    checks, exceptions = [], []
    for name in ("5a", "5b"):
        medians = {bins: _medians(rows[name], "infidelity", "pgdb", bins) for bins in _BIN_COUNTS}
        for shots in SHOTS:
            for coarse, fine in pairwise(_BIN_COUNTS):
                ratio = medians[fine][shots] / medians[coarse][shots]
                checks.append(ratio <= 1)
                if ratio > 1:
                    step = f"{coarse} → {fine or 'no'} bins"
                    exceptions.append(f"{name}, N = {shots:,}, {step} (+{ratio - 1:.0%})")
    found = f"{sum(checks)} of {len(checks)} refinements lower the median."
    return found + (f" Exceptions: {'; '.join(exceptions)}." if exceptions else ""), checks


def _growth(rows: pd.DataFrame, method: str, bins: int) -> float:
    """The factor by which the runtime grows over the last tenfold step in N."""
    seconds = _medians(rows, "seconds", method, bins).sort_index()
    return float(seconds.iloc[-1] / seconds.iloc[-2])


def _binned_flat(rows: _Rows) -> _Finding:
    growth = _growth(rows["5a"], "pgdb", 16), _growth(rows["4"], "cholesky", 16)
    found = "Growth over the last tenfold step in N, with 16 bins and binning included: "
    found += "PGDB ×{:.2f}, Cholesky ×{:.2f}.".format(*growth)
    return found, [g < _FLAT_GROWTH for g in growth]


def _sparse_linear(rows: _Rows) -> _Finding:
    growth = [_growth(rows[n], m, 0) for n, m in (("5a", "pgdb"), ("4", "cholesky"), ("5a", "smc"))]
    found = "Growth over the last tenfold step in N: PGDB ×{:.1f}, Cholesky ×{:.1f}, SMC ×{:.1f}."
    return found.format(*growth), [_LINEAR_GROWTH[0] < g < _LINEAR_GROWTH[1] for g in growth]


def _pgdb_faster(rows: _Rows) -> _Finding:
    ratios = pd.concat(
        _medians(rows["4"], "seconds", "cholesky", n) / _medians(rows["5a"], "seconds", "pgdb", n)
        for n in _BIN_COUNTS
    )
    found = f"Cholesky takes {ratios.min():.1f} to {ratios.max():.1f} times as long."
    return found, list(ratios > 1)


def _smc_crosses(rows: _Rows) -> _Finding:
    ratios = _medians(rows["5a"], "infidelity", "smc") / _medians(rows["5a"], "infidelity", "pgdb")
    found = ", ".join(f"{ratios[shots]:.2f} at N = {shots:,}" for shots in SHOTS)
    return f"Infidelity of SMC over PGDB with no bins: {found}.", [
        ratios[200] < 1,
        ratios[20_000] > 1,
    ]


def _eight_to_sixteen(rows: _Rows) -> _Finding:
    medians = [_medians(rows["5b"], "infidelity", "pgdb", bins)[200] for bins in _BIN_COUNTS]
    improvements = [coarse / fine for coarse, fine in pairwise(medians)]
    found = (
        "At N = 200 infidelity falls ×{:.2f} from 4 to 8 bins, ×{:.2f} from 8 to 16, and ×{:.2f} "
        "from 16 to none."
    )
    return found.format(*improvements), [int(np.argmax(improvements)) == 1]


def _spread_helps(rows: _Rows) -> _Finding:
    table = summarise(rows["6a"]).pivot_table("infidelity", "shots", "spread")
    improvements = table[SPREADS[0]] / table[SPREADS[-1]]
    least, most = improvements.min(), improvements.max()
    found = f"From μ = π/32 to 4π infidelity falls ×{least:.0f} to ×{most:.0f}."
    return found, list(improvements > 1)


def _condition_limit(rows: _Rows) -> _Finding:
    means = rows["7"].groupby("spread")[["condition_number", "closed_form"]].mean()
    deviation = (means["condition_number"] / means["closed_form"] - 1).abs().max()
    last = means["condition_number"].iloc[-1]
    found = f"κ = {last:.3f} at σ = π, and within {deviation:.1%} of the closed form throughout."
    return found, [abs(last - 2) < _CONDITION_TOLERANCE]


_CLAIMS: list[tuple[str, tuple[str, ...], Callable[[_Rows], _Finding]]] = [
    ("Infidelity falls monotonically with the number of bins", ("5a", "5b"), _monotonic),
    ("Binned runtime is flat in N", ("4", "5a"), _binned_flat),
    ("With no bins, and for SMC, runtime is linear in N", ("4", "5a"), _sparse_linear),
    ("PGDB is faster than Cholesky", ("4", "5a"), _pgdb_faster),
    ("SMC is better at small N and worse at large N", ("5a",), _smc_crosses),
    ("For normal phases at small N, 8 → 16 bins helps most", ("5b",), _eight_to_sixteen),
    ("A wider spread of phases helps", ("6a",), _spread_helps),
    ("The condition number tends to 2", ("7",), _condition_limit),
]


def judge_claims(rows: _Rows) -> list[Claim]:
    """The claims whose figures are all in `rows` with no failed trial."""
    usable = {
        name for name, table in rows.items() if "error" not in table or table["error"].eq("").all()
    }
    claims = []
    for statement, figures, measure in _CLAIMS:
        if set(figures) <= usable:
            found, checks = measure(rows)
            verdict = (
                "holds" if all(checks) else "holds in part" if any(checks) else "does not hold"
            )
            claims.append(Claim(statement, figures, found, verdict))
    return claims


def claims_about(figure: str) -> dict[str, tuple[str, ...]]:
    """Each statement that this figure bears on, with all the figures that it takes to judge it."""
    return {statement: figures for statement, figures, _ in _CLAIMS if figure in figures}
