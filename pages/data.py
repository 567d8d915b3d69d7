import streamlit as st

from retrotomo_core import Result, analyse, load_result, reconstruct
from retrotomo_core.common import Floats, Progress
from retrotomo_core.data import Observations
from retrotomo_core.estimators import estimator_for
from retrotomo_core.states import MAX_STATE_CHARACTERS, parse_state
from retrotomo_core.workflows import is_saved_result, modelled
from retrotomo_ui.dashboard import link, notices
from retrotomo_ui.dashboard.views import data_result
from retrotomo_ui.dashboard.views.data_source import Form, chosen_files
from retrotomo_ui.dashboard.work import compute_or_reuse, refuse_if_slow
from retrotomo_ui.text import reading_facts

LIMIT_SECONDS = 180


def show_reading(source: Observations | Result) -> None:
    if source.reading:
        st.subheader("How the file was read", anchor=False)
        notices.facts(reading_facts(source.reading))


notices.heading(
    "Your data",
    "The state with and without retrodiction, from a file as your lab saves it.",
    "drop a file in the sidebar.",
)
with st.sidebar:
    files, preset = chosen_files()
st.text(f"{'Simulated example' if preset else 'Uploaded'}: {', '.join(f.name for f in files[:6])}")

if len(files) == 1 and is_saved_result(files[0].content):
    saved = load_result(files[0])
    st.info("This is a saved result, shown as it was saved.")
    data_result.headline(saved)
    notices.warnings(saved.warnings)
    data_result.states(saved)
    data_result.downloads(saved)
    data_result.model(saved)
    show_reading(saved)
    data_result.evidence(saved)
    st.stop()

form = Form(files)
timing_panel, reading_panel = st.sidebar.container(), st.sidebar.container()
with st.container():
    rows, read_options = form.read(reading_panel)
with timing_panel:
    options = form.timing(read_options, rows.times.unit, preset) if rows.times else read_options
    options = options and form.model(options)
with st.sidebar.expander("Analysis"):
    target_text = st.text_input(
        "Target state",
        max_chars=MAX_STATE_CHARACTERS,
        **form.widget("target", "A name such as phi+ or ghz, a Bloch vector, or a matrix."),
    )
    method, bins = link.control("data_method"), link.control("data_bins")
    binning, seed = link.control("data_binning"), link.control("seed")
if options is None:
    st.info("In the sidebar, give the value or the range, or let the phase come from the data.")
    show_reading(rows)
    st.stop()

target = parse_state(target_text, rows.qubits, seed) if target_text.strip() else None
estimator = estimator_for(method, rows.qubits)
effort = len(rows) if estimator.gains_from_bins else int(rows.shots)
refuse_if_slow(estimator, rows.qubits, effort, bins, "Choose PGDB, or use the command line.")
timing = options
key = form.identity, timing
record = compute_or_reuse("record", key, lambda p: modelled(rows, timing, p), LIMIT_SECONDS)


def run(progress: Progress, whole: bool) -> Result:
    return analyse(
        record,
        method,
        bins,
        binning,
        seed=seed,
        target=target,
        goodness=whole,
        comparison=whole,
        progress=progress,
    )


def first_look(progress: Progress) -> tuple[Result, Floats | None]:
    result = run(progress, whole=False)
    if record.qubits > 1:
        return result, None
    return result, reconstruct(record, method, bins, binning, seed=seed).region().surface()


# The state comes first, and its error bars follow.
analysis = key, method, bins, binning, seed, target_text
quick, surface = compute_or_reuse("first_look", analysis, first_look, LIMIT_SECONDS)
cards, waiting = st.empty(), st.container()
with cards.container():
    data_result.headline(quick)
data_result.states(quick, surface)
after_states = st.container()
data_result.model(quick)
show_reading(record.data)
with waiting:
    result = compute_or_reuse("analysis", analysis, lambda p: run(p, whole=True), LIMIT_SECONDS)
with cards.container():
    data_result.headline(result)
with after_states:
    notices.warnings(result.warnings)
    data_result.downloads(result)
data_result.evidence(result)
