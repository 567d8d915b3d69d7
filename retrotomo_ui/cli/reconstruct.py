"""`retrotomo reconstruct`."""

from argparse import Namespace
from typing import Any

import retrotomo_core as rt
from retrotomo_core.analysis.reconstruction import chain_method
from retrotomo_core.common.files import write_atomically
from retrotomo_core.lab.options import READ_OPTIONS
from retrotomo_core.model.binning import check_bins
from retrotomo_core.model.model import parse_values
from retrotomo_core.tomography.errors import check_qubits, check_seed

from ..flags import as_flag
from ..messages import respelled_result
from .inputs import state_argument
from .outputs import check_outputs
from .summary import full_summary, short_summary
from .terminal import progress_bar

_QUICK_ROWS = 100_000  # up to this many, intervals for one or two qubits add no noticeable time


def run(arguments: Namespace) -> int:
    report = [arguments.report] if arguments.report else []
    check_outputs(arguments.output + report, [*arguments.files, arguments.target or ""])
    check_bins(arguments.bins, arguments.binning)
    seed = check_seed(arguments.seed)
    options = reading_keywords(arguments)
    with progress_bar() as progress:
        progress("Reading", None)
        source = arguments.files if arguments.files[1:] else arguments.files[0]
        record = rt.read_record(source, progress=progress, **options)
        target = arguments.target
        is_chain = chain_method(arguments.method, record, target) is not None
        if arguments.untied and not is_chain:
            raise rt.InputError("--untied is for chains. Give --method chain too.")
        if target and not is_chain:
            target = state_argument(target, check_qubits(record.qubits), seed)
        result = rt.analyse(
            record,
            rt.ChainFit(tied=not arguments.untied) if is_chain else arguments.method,
            arguments.bins,
            arguments.binning,
            seed=seed,
            target=target if arguments.target else None,
            errors=arguments.errors or (record.qubits <= 2 and len(record) <= _QUICK_ROWS),
            level=arguments.level,
            goodness=arguments.goodness,
            comparison=arguments.compare,
            report=bool(report),
            progress=progress,
        )
    result = respelled_result(result, as_flag)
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
