"""A study's rows as tables."""

from collections.abc import Iterable
from dataclasses import fields

import numpy as np
import pandas as pd

from .trial import Row, Trial

_KEYS = ["method", "binning", "bins", "particles", "qubits", "distribution", "spread", "shots"]


def trials_frame(trials: Iterable[Trial]) -> pd.DataFrame:
    """A row for each arm of each trial, in an order that does not depend on who finished first.

    Args:
        trials: From `run_study`.

    Returns:
        A DataFrame with the columns of `retrotomo figure`'s CSV. Times are in seconds.

    Examples:
        >>> cell = studies.Cell((studies.Arm("pgdb"),), 200, "exponential", 0.4)
        >>> study = studies.Study((cell,), trials=3)
        >>> with ThreadPoolExecutor(1) as executor:
        ...     studies.trials_frame(studies.run_study(study, executor))["trial"].tolist()
        [0, 1, 2]
    """
    ordered = sorted(trials, key=lambda trial: (trial.cell, trial.number))
    frame = pd.DataFrame(
        [vars(row) for trial in ordered for row in trial.rows],
        columns=[f.name for f in fields(Row)],
    )
    covered = pd.DataFrame([each or {} for each in frame.pop("covered")], dtype="boolean")
    frame = frame.join(covered.add_prefix("covers_"))
    figures = dict.fromkeys(("infidelity", "bin_s", "solve_s"), "float64")
    return frame.astype({"bins": "Int64", "particles": "Int64", "converged": "bool"} | figures)


def summarise(rows: pd.DataFrame, solver_only: bool = False) -> pd.DataFrame:
    """A row for each arm and cell, with the quartiles of infidelity and of seconds.

    Args:
        rows: From `trials_frame`.
        solver_only: Leave binning out of the seconds.

    Returns:
        A DataFrame, whose `bins` and `particles` are 0 where there are none.

    Examples:
        >>> cell = studies.Cell((studies.Arm("pgdb"),), 200, "exponential", 0.4)
        >>> study = studies.Study((cell,), trials=3)
        >>> with ThreadPoolExecutor(1) as executor:
        ...     rows = studies.trials_frame(studies.run_study(study, executor))
        >>> studies.summarise(rows)[["shots", "trials"]].values.tolist()
        [[200, 3]]
    """
    rows = rows.assign(
        seconds=rows["solve_s"] + (0 if solver_only else rows["bin_s"]),
        bins=rows["bins"].fillna(0).astype(int).where(rows["binning"] != "auto", 0),
        settings=rows.get("settings", ""),
        particles=rows["particles"].fillna(0).astype(int),
    )
    groups = rows.groupby([*_KEYS, "settings"], sort=False)
    columns = {"trials": groups["infidelity"].count()}
    for name in ("infidelity", "seconds"):
        columns |= {
            name: groups[name].median(),
            f"{name}_low": groups[name].quantile(0.25),
            f"{name}_high": groups[name].quantile(0.75),
            f"{name}_mean": groups[name].mean(),
            f"{name}_sd": groups[name].std().fillna(0),
        }
    summary = pd.DataFrame(columns).reset_index()
    return summary[summary["trials"] > 0]


def pareto_front(summary: pd.DataFrame) -> pd.DataFrame:
    """The points that nothing beats on both runtime and infidelity, fastest first."""
    ordered = summary.sort_values(["seconds", "infidelity"])
    return ordered[ordered["infidelity"] < ordered["infidelity"].cummin().shift(fill_value=np.inf)]


def trouble(rows: pd.DataFrame) -> str | None:
    """A sentence on the fits that failed or did not converge, if any."""
    errors = rows["error"][rows["error"] != ""]
    unconverged = int((~rows["converged"]).sum()) - len(errors)
    parts = []
    if len(errors):
        parts.append(
            f"{len(errors):,} of {len(rows):,} fits failed ({errors.iloc[0].rstrip('.')})."
        )
    if unconverged:
        parts.append(f"{unconverged:,} of {len(rows):,} fits did not converge, and are included.")
    return " ".join(parts) or None
