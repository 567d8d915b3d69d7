import streamlit as st

from retrotomo_core import ChainFit, InputError, Result, analyse, load_result
from retrotomo_core.analysis.reconstruction import chain_method
from retrotomo_core.common.files import File
from retrotomo_core.common.notation import MAX_STATE_CHARACTERS, parse_state
from retrotomo_core.common.progress import Progress
from retrotomo_core.data.lost_photons import LossyShots
from retrotomo_core.data.overview import overview_of
from retrotomo_core.lab.analyse import Analysis
from retrotomo_core.lab.assumptions import tested_record
from retrotomo_core.lab.options import ReadOptions
from retrotomo_core.lab.result import is_saved_result
from retrotomo_core.solvers.registry import estimator_for
from retrotomo_core.tomography.arrays import Floats
from retrotomo_core.tomography.errors import MAX_QUBITS, MAX_SMALL_QUBITS
from retrotomo_core.tomography.states import NAMED_STATES
from retrotomo_ui.content.limits import refuse_if_slow
from retrotomo_ui.content.panel import ControlPanel
from retrotomo_ui.dashboard import controls, notices, spelling
from retrotomo_ui.dashboard.views import data_result, data_runs
from retrotomo_ui.dashboard.views.data_assumptions import assumptions
from retrotomo_ui.dashboard.views.data_calibration import calibration
from retrotomo_ui.dashboard.views.data_files import chosen_files
from retrotomo_ui.dashboard.views.data_source import Form
from retrotomo_ui.dashboard.work import compute_or_reuse, is_kept
from retrotomo_ui.messages import file_names
from retrotomo_ui.model_text import model_facts

LIMIT_SECONDS = 180  # for each stage, so that one visitor cannot occupy a shared server
LEVEL = 0.95  # of the intervals


def analyse_files(files: list[File], preset: ReadOptions | None) -> None:
    form = Form(files)
    timing_panel, reading_panel = st.sidebar.container(), st.sidebar.container()
    with st.container():
        rows, read_options = form.read(reading_panel)
    with timing_panel:
        timing = form.timing(rows.times.unit, preset) if rows.times else {}
        assumption = form.assumption() | calibration(form, rows)
    with st.sidebar.expander("Analysis"):
        target_text = st.text_input(
            spelling.TARGET,
            max_chars=MAX_STATE_CHARACTERS,
            **form.widget(
                "target",
                "The state to report the fidelity to: a name such as phi+ or ghz, a Bloch vector, "
                "or a matrix.",
            ),
        ).strip()
        method, bins = controls.in_place("data_method"), controls.in_place("data_bins")
        binning, seed = controls.in_place("data_binning"), controls.in_place("seed")
    if timing is None:
        st.info(
            f"Type the value or the range in the sidebar, or set “{spelling.PHASE_SOURCE}” to "
            "find ω from the data."
        )
        data_result.reading(rows)
        return

    keywords = read_options.keywords() | timing | assumption | form.parameters.keywords()
    has_intervals = rows.qubits <= MAX_SMALL_QUBITS
    is_chain = method.startswith("chain") or rows.qubits > MAX_QUBITS
    is_lossy = isinstance(rows, LossyShots)

    def chain_result(progress: Progress) -> Result:
        fit = ChainFit(tied=method != "chain-untied")
        return analyse(record, fit, bins, seed=seed, target=target_text or None, progress=progress)

    def first_look(progress: Progress) -> tuple[Analysis, Result, Floats | None]:
        target = parse_state(target_text, rows.qubits, seed) if target_text else None
        analysis = Analysis(record, method, bins, binning, seed, target, LEVEL, progress)
        result = analysis.result(has_intervals, curves=True, progress=progress)
        return analysis, result, analysis.estimate.region().surface() if rows.qubits == 1 else None

    def model_and_reading(result: Result) -> None:
        with st.container():
            form.parameters.draw(rows, result)
        notices.facts(model_facts(result, parameters=False))
        data_result.reading(result)
        data_result.reproduction(result, target_text if target_text in NAMED_STATES else None)

    # What was read shows at once, then the state, and last the checks that need many refits.
    plot = st.empty()
    try:
        options = ReadOptions.of(**keywords)
        record_key = form.identity, options
        key = record_key, method, bins, binning, seed, target_text
        if not (is_chain or is_lossy or is_kept("first_look", key)):
            with plot.container():
                data_result.what_was_read(overview_of(rows), rows.time_unit, "rows")
        if not is_chain:
            estimator = estimator_for(method, rows.qubits)
            effort = len(rows) if estimator.gains_from_bins else int(rows.shots)
            remedy = "Choose PGDB, or use the command line."
            refuse_if_slow(estimator, rows.qubits, effort, bins, remedy)
        with st.container():
            record = compute_or_reuse(
                "record",
                record_key,
                lambda p: tested_record(files, rows, options, p),
                LIMIT_SECONDS,
            )
            is_chain |= chain_method(method, record, target_text or None) is not None
            if is_chain:
                result = compute_or_reuse("analysis", key, chain_result, LIMIT_SECONDS)
            else:
                analysis, result, surface = compute_or_reuse(
                    "first_look", key, first_look, LIMIT_SECONDS
                )
    except InputError as error:
        notices.error(str(error))
        form.parameters.draw(rows, None)
        form.columns.draw(read_options)
        return
    if is_chain:
        plot.empty()
        data_result.whole_chain(result)
        assumptions(result.reading, form.choose)
        model_and_reading(result)
        return
    with plot.container():
        data_result.what_was_read(result.overview, rows.time_unit)
    data_result.headline(result)
    data_result.verdict(result)
    asks_for_roles = any("`columns" in warning for warning in result.warnings)
    with st.expander("Columns and their roles", asks_for_roles or bool(form.columns.roles)):
        if not form.columns.draw(read_options):
            st.text("This input is not a table of columns.")
    data_result.states(result, surface)
    after_states = st.container()
    assumptions(result.reading, form.choose)
    data_result.counts(result)
    data_result.against_delay(result)
    model_and_reading(result)
    with after_states:
        whole = compute_or_reuse(
            "analysis",
            key,
            lambda p: analysis.result(goodness=has_intervals, comparison=has_intervals, progress=p),
            LIMIT_SECONDS,
        )
        said = {*result.warnings}
        is_poor = "misfit" in (result.warning_codes or ())  # which the verdict has said
        notices.warnings(
            each
            for each in whole.warnings
            if each not in said and not (is_poor and getattr(each, "code", "") == "misfit")
        )
        data_result.downloads(whole)
    data_result.evidence(whole)


controls.show(ControlPanel())
notices.heading(
    "Your data",
    "Reconstruct the state from the files that your lab saves.",
    "drop one table, or a histogram for each of sixteen settings.",
)
files, preset = chosen_files()
are_saved = all(is_saved_result(file.content) for file in files)
compares = are_saved and len(files) > 1
if st.session_state.get("uploads") and not are_saved:
    compares = st.sidebar.toggle(
        spelling.EACH,
        key=f"each_{st.session_state.get('upload_number')}",
        help="Analyse each file, set of counts or repeat by itself. Files that are named after "
        "settings are one run.",
    )
if compares:
    with notices.spelling(spelling.on_data_page, [file.name for file in files]):
        data_runs.compare(files, LIMIT_SECONDS)
elif are_saved:
    saved = load_result(files[0])
    with notices.spelling(spelling.on_data_page, file_names(saved)):
        data_result.saved(saved)
else:
    with notices.spelling(spelling.on_data_page, [file.name for file in files]):
        analyse_files(files, preset)
