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
_LADDER = (4, 8, 16, 0)  # 0 is sparse


@dataclass(frozen=True)
class Claim:
    statement: str
    figures: tuple[str, ...]
    measurement: str
    verdict: str  # "holds", "holds in part" or "does not hold"


def _medians(rows: pd.DataFrame, of: str, method: str, bins: int = 0) -> "pd.Series[float]":
    """By N, with the paper's centre bins."""
    summary = summarise(rows)
    arm = summary[(summary["method"] == method) & (summary["bins"] == bins)]
    return arm[arm["binning"] != "averaged"].set_index("shots")[of]


def _monotonic(rows: _Rows) -> _Finding:
    checks, exceptions = [], []
    for name in ("5a", "5b"):
        ladder = {bins: _medians(rows[name], "infidelity", "pgdb", bins) for bins in _LADDER}
        for shots in SHOTS:
            for coarse, fine in pairwise(_LADDER):
                ratio = ladder[fine][shots] / ladder[coarse][shots]
                checks.append(ratio <= 1)
                if ratio > 1:
                    step = f"{coarse} → {fine or 'sparse'}"
                    exceptions.append(f"{name}, N = {shots:,}, {step} (+{ratio - 1:.0%})")
    found = f"{sum(checks)} of {len(checks)} refinements lower the median."
    return found + (f" Exceptions: {'; '.join(exceptions)}." if exceptions else ""), checks


def _growth(rows: pd.DataFrame, method: str, bins: int) -> float:
    """Over the last tenfold step in N."""
    seconds = _medians(rows, "seconds", method, bins).sort_index()
    return float(seconds.iloc[-1] / seconds.iloc[-2])


def _binned_flat(rows: _Rows) -> _Finding:
    growth = _growth(rows["5a"], "pgdb", 16), _growth(rows["4"], "cholesky", 16)
    found = "Growth over the last tenfold step in N, with 16 bins and binning included: "
    return found + "PGDB ×{:.2f}, Cholesky ×{:.2f}.".format(*growth), [g < 2 for g in growth]


def _sparse_linear(rows: _Rows) -> _Finding:
    growth = [_growth(rows[n], m, 0) for n, m in (("5a", "pgdb"), ("4", "cholesky"), ("5a", "smc"))]
    found = "Growth over the last tenfold step in N: PGDB ×{:.1f}, Cholesky ×{:.1f}, SMC ×{:.1f}."
    return found.format(*growth), [5 < g < 20 for g in growth]


def _pgdb_faster(rows: _Rows) -> _Finding:
    ratios = pd.concat(
        _medians(rows["4"], "seconds", "cholesky", n) / _medians(rows["5a"], "seconds", "pgdb", n)
        for n in _LADDER
    )
    found = f"Cholesky takes {ratios.min():.1f} to {ratios.max():.1f} times as long."
    return found, list(ratios > 1)


def _smc_crosses(rows: _Rows) -> _Finding:
    ratios = _medians(rows["5a"], "infidelity", "smc") / _medians(rows["5a"], "infidelity", "pgdb")
    found = ", ".join(f"{ratios[shots]:.2f} at N = {shots:,}" for shots in SHOTS)
    return f"Infidelity of SMC over sparse PGDB: {found}.", [ratios[200] < 1, ratios[20_000] > 1]


def _eight_to_sixteen(rows: _Rows) -> _Finding:
    ladder = [_medians(rows["5b"], "infidelity", "pgdb", bins)[200] for bins in _LADDER]
    gains = [coarse / fine for coarse, fine in pairwise(ladder)]
    found = "Gain at N = 200: ×{:.2f} for 4 → 8, ×{:.2f} for 8 → 16, ×{:.2f} for 16 → sparse."
    return found.format(*gains), [int(np.argmax(gains)) == 1]


def _spread_helps(rows: _Rows) -> _Finding:
    table = summarise(rows["6a"]).pivot_table("infidelity", "shots", "spread")
    gains = table[SPREADS[0]] / table[SPREADS[-1]]
    found = f"From μ = π/32 to 4π infidelity falls ×{gains.min():.0f} to ×{gains.max():.0f}."
    return found, list(gains > 1)


def _condition_limit(rows: _Rows) -> _Finding:
    means = rows["7"].groupby("spread")[["condition_number", "closed_form"]].mean()
    miss = (means["condition_number"] / means["closed_form"] - 1).abs().max()
    last = means["condition_number"].iloc[-1]
    found = f"κ = {last:.3f} at σ = π, and within {miss:.1%} of the closed form throughout."
    return found, [abs(last - 2) < 0.04]


_CLAIMS: list[tuple[str, tuple[str, ...], Callable[[_Rows], _Finding]]] = [
    ("Infidelity falls monotonically with the number of bins", ("5a", "5b"), _monotonic),
    ("Binned runtime is flat in N", ("4", "5a"), _binned_flat),
    ("Sparse and SMC runtime are linear in N", ("4", "5a"), _sparse_linear),
    ("PGDB is faster than Cholesky", ("4", "5a"), _pgdb_faster),
    ("SMC is better at small N and worse at large N", ("5a",), _smc_crosses),
    ("For normal phases at small N, 8 → 16 bins gains most", ("5b",), _eight_to_sixteen),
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
