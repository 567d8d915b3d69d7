"""`retrotomo reconstruct`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import retrotomo_core as rt
from retrotomo_core.analysis.reconstruction import chain_method
from retrotomo_core.common.files import write_atomically
from retrotomo_core.common.options import respelled
from retrotomo_core.common.progress import Progress
from retrotomo_core.lab.option_types import AttachedFile
from retrotomo_core.lab.options import READ_OPTIONS
from retrotomo_core.lab.result import is_saved_result
from retrotomo_core.lab.runs import runs_in
from retrotomo_core.model.binning import check_bins
from retrotomo_core.model.model import parse_values
from retrotomo_core.tomography.errors import check_qubits, check_seed

from ..flags import as_flag
from ..messages import respelled_result
from .inputs import state_argument
from .outputs import check_outputs
from .summary import full_summary, short_summary
from .terminal import paragraph, printable, progress_bar

_ATTACHED = [name for name, each in READ_OPTIONS.items() if isinstance(each.type, AttachedFile)]
_QUICK_ROWS = 100_000  # up to this many, intervals for one or two qubits add no noticeable time


def run(arguments: Namespace) -> int:
    report = [arguments.report] if arguments.report else []
    others = [arguments.target, arguments.like, *(getattr(arguments, name) for name in _ATTACHED)]
    check_outputs(arguments.output + report, [*arguments.files, *filter(None, others)])
    check_bins(arguments.bins, arguments.binning)
    check_seed(arguments.seed)
    source = arguments.files if arguments.files[1:] else arguments.files[0]
    options = reading_keywords(arguments) | ({"like": arguments.like} if arguments.like else {})
    if arguments.each:
        return _run_each(arguments, source, options)
    with progress_bar() as progress:
        progress("Reading", None)
        record = rt.read_record(source, progress=progress, **options)
        result = _analysed(record, arguments, progress)
    for path in arguments.output:
        result.save(path)
    if report:
        from ..report import report_page

        write_atomically(arguments.report, report_page(result).encode(), result.input_checksums)
    if arguments.json:
        print(result.to_json())
    elif arguments.verbose:
        print(full_summary(result, arguments.output + report))
    else:
        asked = [flag for flag in ("errors", "goodness", "compare") if getattr(arguments, flag)]
        print(short_summary(result, arguments.output + report, asked))
    return 0


def _analysed(record: rt.Record, arguments: Namespace, progress: Progress) -> rt.Result:
    target = arguments.target
    is_chain = chain_method(arguments.method, record, target) is not None
    if arguments.untied and not is_chain:
        raise rt.InputError("--untied is for chains. Give --method chain too.")
    if target and not is_chain:
        target = state_argument(target, check_qubits(record.qubits), arguments.seed)
    result = rt.analyse(
        record,
        rt.ChainFit(tied=not arguments.untied) if is_chain else arguments.method,
        arguments.bins,
        arguments.binning,
        seed=arguments.seed,
        target=target if arguments.target else None,
        errors=arguments.errors or (record.qubits <= 2 and len(record) <= _QUICK_ROWS),
        level=arguments.level,
        goodness=arguments.goodness,
        comparison=arguments.compare,
        report=bool(arguments.report) and not arguments.each,
        progress=progress,
        gate=arguments.gate,
    )
    return respelled_result(result, as_flag)


def _run_each(arguments: Namespace, source: Any, options: dict[str, Any]) -> int:
    """A run that cannot be analysed is named, and gives the status 1. The others are kept."""
    from .. import runs

    forms = {".csv": runs.csv_of, ".json": runs.json_of}
    if other := next((p for p in arguments.output if Path(p).suffix.lower() not in forms), None):
        raise rt.InputError(
            f"With --each, {other} cannot hold the runs. End its name in .csv or .json."
        )
    results: dict[str, rt.Result] = {}
    failures = []
    with progress_bar() as progress:
        found = runs_in(source, options)
        for each in found:
            progress(f"Analysing {each.name}", len(results) / len(found))
            try:
                if len(each.files) == 1 and is_saved_result(each.files[0].content):
                    results[each.name] = respelled_result(rt.load_result(each.files[0]), as_flag)
                else:
                    results[each.name] = _analysed(each.record(progress), arguments, progress)
            except rt.InputError as error:
                failures.append(f"{each.name} is left out: {error}")
                if len(failures) == len(found):
                    raise
    table, protected = runs.table_of(results), {f.sha256 for each in found for f in each.files}
    for path in arguments.output:
        write_atomically(path, forms[Path(path).suffix.lower()](results).encode(), protected)
    if arguments.report:
        write_atomically(arguments.report, runs.runs_report(results).encode(), protected)
    if arguments.json:
        print(runs.json_of(results))
    else:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        lines += ["", *(line for w in runs.warnings_of(results) for line in paragraph(w))]
        print("\n".join(map(printable, lines)).rstrip())
    for failure in failures:
        print(f"retrotomo: {printable(respelled(failure, as_flag))}", file=sys.stderr)
    return int(bool(failures))


def reading_keywords(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `read_record` for the flags that were given."""
    keywords: dict[str, Any] = {}
    for keyword, declared in READ_OPTIONS.items():
        if (value := getattr(arguments, keyword)) is None:
            continue
        if keyword == "model":
            value = parse_values(",".join(value))
        elif declared.type.repeatable:
            value = [item for items in value for item in items]
        elif declared.type.choices:
            value = declared.type.parsed(value)
        keywords[keyword] = value
    return keywords
