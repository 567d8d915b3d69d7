"""`retrotomo figure`."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from retrotomo_core import InputError
from retrotomo_core.common.files import write_atomically
from retrotomo_core.studies import Study, study_executor, trials_frame
from retrotomo_core.studies.claims import Claim, judge_claims
from retrotomo_core.studies.journal import Journal
from retrotomo_core.studies.paper import FIGURES, condition_numbers
from retrotomo_core.studies.runner import EarlierRows, run_after
from retrotomo_core.studies.summary import trouble
from retrotomo_core.tomography.errors import check_choice

from ..figures.document import figure_page
from ..figures.paper import illustration, panel_data, trial_panels
from .terminal import print_facts


def run(arguments: Namespace) -> int:
    chosen = check_choice("The figure", arguments.name.lower(), [*FIGURES, "all"])
    names = list(FIGURES) if chosen == "all" else [chosen]
    studies = {name: FIGURES[name].study(arguments.trials, arguments.seed) for name in names}
    folder = Path(arguments.out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another.") from None
    journals = {name: folder / f"{name}.journal" for name in names if studies[name].cells}
    for name, path in journals.items():
        Journal(path, studies[name])  # refuses other settings before anything runs

    tables, earlier = {}, EarlierRows()
    failed = False
    with ExitStack() as stack:
        if journals:
            executor = stack.enter_context(study_executor(arguments.jobs, arguments.scheduler))
        total = sum(study.core_seconds for study in studies.values())
        layout = "{desc} {bar} {percentage:3.0f}% {elapsed}<{remaining}"
        # The margin keeps rounding errors from taking the bar past its total.
        bar = stack.enter_context(
            tqdm(total=total * 1.0001, disable=None, leave=False, bar_format=layout)
        )
        for name, study in studies.items():
            bar.set_description_str(f"Figure {name}")
            problem = None
            if study.cells:
                trials = []
                for trial in run_after(earlier, study, executor, journals[name]):
                    trials.append(trial)
                    bar.update(study.cells[trial.cell].trial_seconds)
                earlier.add(study, trials)
                tables[name] = trials_frame(trials)
                problem = trouble(tables[name])
                failed |= bool(tables[name]["error"].ne("").any())
            elif FIGURES[name].trials:
                tables[name] = condition_numbers(study.trials, study.seed)
            _write(folder, name, study, tables.get(name), problem)
            bar.write(f"Wrote {folder / name}.html and .csv. {problem or ''}".strip(), sys.stdout)
    claims = judge_claims(tables)
    for claim in claims:
        print()
        print_facts([(claim.verdict.capitalize(), f"{claim.statement}. {claim.measurement}")])
    if chosen == "all":
        write_atomically(folder / "claims.md", _claims_table(claims).encode())
    return int(failed)


def _write(
    folder: Path, name: str, study: Study, rows: pd.DataFrame | None, problem: str | None
) -> None:
    figure = FIGURES[name]
    notes = [figure.caption]
    if rows is None:
        panels = illustration(name, study.seed)
        rows = panel_data(panels)
    else:
        panels = trial_panels(name, rows)
        notes.append(f"{study.trials:,} trials, seed {study.seed}. {problem or ''}")
    overlay = "binning" in rows and bool(rows["binning"].eq("averaged").any())
    page = figure_page(f"Figure {name}: {figure.title}", notes, panels, overlay)
    write_atomically(folder / f"{name}.csv", rows.to_csv(index=False, lineterminator="\n").encode())
    write_atomically(folder / f"{name}.html", page.encode())


def _claims_table(claims: list[Claim]) -> str:
    lines = ["| claim | figures | measurement | verdict |", "|---|---|---|---|"]
    lines += [
        f"| {c.statement} | {', '.join(c.figures)} | {c.measurement} | {c.verdict} |"
        for c in claims
    ]
    return "\n".join(lines) + "\n"
