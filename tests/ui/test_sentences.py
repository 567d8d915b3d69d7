"""Each sentence on a page, against the numbers that its figure plots.

The addresses are a seeded sample: both ends of every slider, with the other controls at random.
Values are read back from the text and the traces, and not from what made them.
"""

import json
import math
import re
from urllib.parse import parse_qsl, urlencode

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.stats import t as student

from retrotomo_core.model.binning import binned_likelihood
from retrotomo_core.tomography.arrays import TAU
from retrotomo_ui.content.address import query_for, read_address, scenario_of
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.content.learn import STEPS
from retrotomo_ui.content.registry import page_named
from retrotomo_ui.content.whatif import QUESTIONS

from .test_pages import drawn, finish, open_page, values_in  # noqa: F401

NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:×10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)?"
PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", ",")


def value_of(text):
    return float(text.replace("×10", "e").translate(PLAIN))


def found(pattern, text):
    """The numbers in place of each # of the pattern, each to the digits that it is given with."""
    match = re.search(re.escape(pattern).replace(r"\#", f"({NUMBER})"), text)
    assert match, (pattern, text)
    numbers = []
    for each in match.groups():
        mantissa, _, power = each.translate(PLAIN).partition("×10")
        last_digit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
        numbers.append(pytest.approx(value_of(each), abs=0.6 * last_digit))
    return numbers if numbers[1:] else numbers[0]


def sample(sliders, choices, **fixed):
    rng, queries = np.random.default_rng(25), []
    for name in sliders:
        control = CONTROLS[name]
        for end in (*map(control.encode, control.steps[:: len(control.steps) - 1]), *control.words):
            others = {key: str(rng.choice(texts.split())) for key, texts in choices.items()}
            queries.append(urlencode(others | {"seed": rng.integers(99)} | fixed | {name: end}))
    return queries


def sliders_of(address):
    page, values = read_address(address)
    return page_named(page).panel(values).sliders


def content_of(address):
    page, values = read_address(address)
    return values, page_named(page).content(values, lambda *_: None)


def traces_of(figure):
    return {trace["name"]: trace for trace in figure["data"] if "name" in trace}


def points(trace):
    return np.array([trace[axis] for axis in "xyz"], dtype=float)


def assert_infidelity(stated, first, second):
    """Of two Bloch vectors that are plotted to four decimals, so it is a range."""
    rng = np.random.default_rng(0)
    a, b = (np.reshape(v, (3, 1)) + rng.uniform(-6e-5, 6e-5, (3, 400)) for v in (first, second))
    a, b = (v / np.maximum(np.linalg.norm(v, axis=0), 1) for v in (a, b))
    mixedness = np.prod([np.maximum(1 - (v * v).sum(axis=0), 0) for v in (a, b)], axis=0)
    possible = 1 - np.sqrt((1 + (a * b).sum(axis=0) + np.sqrt(mixedness)) / 2)
    assert 0.94 * possible.min() - 1e-7 <= value_of(stated) <= 1.06 * possible.max() + 1e-7


SCENARIOS = {
    "distribution": "exponential exponential normal half-normal uniform drawn",
    "spread": "pi/16 pi/4 pi",
    "shots": "20 200 2000",
    "bins": "4 5 8 32",
    "binning": "averaged centre",
    "bases": "zx zxy",
}


def scenarios(page):
    """A decay or a background needs delays, which exponential phases have."""
    sliders = sliders_of(f"/{page}")
    imperfect = [name for name in sliders if name.startswith("model_")]
    choices = SCENARIOS | {"method": "pgdb newton smc-tempered"}
    return sample([name for name in sliders if name not in imperfect], choices) + sample(
        imperfect, choices, distribution="exponential"
    )


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize(
    "query", ["spread=pi/8&shots=20000&bins=2&binning=centre", "method=smc", *scenarios("")]
)
def test_explore(query):
    _, content = content_of(f"/?{query}&animation=on")
    (panel,) = content.charts[0].panels
    traces, (estimate, ignoring) = traces_of(panel.figure), content.cards
    truth, blue, orange = (
        points(traces[name])[:, 0] for name in ("True state", "Retrodicted", "Ignoring the phase")
    )
    assert found("Retrodicted (#, #, #); true (#, #, #)", panel.summary) == [*blue, *truth]
    assert_infidelity(estimate.value, truth, blue)
    assert_infidelity(ignoring.value, truth, orange)
    assert ("cannot see y" in ignoring.detail) == (orange[1] == 0 and "zxy" not in query)
    assert_counts_the_equator(panel.summary, points(traces["Operators"]))
    last = json.loads(content.animation["sequence"])["moments"][-1]
    assert f"is {estimate.value} (blue)" in last["words"]
    assert last["words"].endswith(f"it is {ignoring.value}.")
    assert [*last["estimate"], *last["ignoring"]] == pytest.approx([*blue, *orange], abs=6e-4)


def assert_counts_the_equator(words, operators):
    stated = found("is drawn: #", words) if "Every" in words else found("# of", words)
    along_z = (operators[0] == 0) & (operators[1] == 0) & (operators[2] != 0)
    assert np.count_nonzero(~along_z) == stated


@pytest.mark.parametrize("query", sample(["spread", "depolarising"], SCENARIOS, qubits=2))
def test_explore_with_a_pair(query):
    _, content = content_of(f"/?{query}&state=ginibre")
    states = []
    for panel in content.charts[0].panels:
        real, imaginary = (np.array(trace["z"]) for trace in panel.figure["data"])
        states.append(rho := real + 1j * imaginary)
        purity = np.trace(rho @ rho).real
        assert value_of(re.search(NUMBER, panel.summary)[0]) == pytest.approx(purity, abs=2e-3)
    root = sqrtm(states[0])
    for card, rho in zip(content.cards, states[1:], strict=True):
        fidelity = np.sqrt(np.maximum(np.linalg.eigvalsh(root @ rho @ root), 0)).sum()
        assert value_of(card.value) == pytest.approx(1 - fidelity, rel=0.06, abs=0.01)


@pytest.mark.quick
def test_on_the_first_screen_only_the_orange_estimate_fails_as_the_spread_grows():
    _, opening = read_address("/")
    rows = [
        page_named("explore").content(opening | {"spread": spread}, lambda *_: None).cards
        for spread in CONTROLS["spread"].steps
    ]
    blue, orange = ([value_of(cards[k].value) for cards in rows] for k in (0, 1))
    assert blue[0] == orange[0]
    assert max(blue) < 5 * 2 / opening["shots"]  # the bound is about 2/N at most
    assert orange[-1] > 10 * max(blue)


@pytest.mark.parametrize(
    "query",
    [
        "bins=auto&shots=200000",
        "distribution=normal&shots=12",
        "qubits=2&phase_on=2",
        *scenarios("operators"),
    ],
)
def test_operators(query):
    values, content = content_of(f"/operators?{query}")
    (schroedinger, heisenberg), (histogram, above) = (chart.panels for chart in content.charts)
    traces = traces_of(heisenberg.figure)
    assert_counts_the_equator(schroedinger.summary, points(traces["Operators"]))
    if "no bins" in heisenberg.summary:
        assert values["bins"] in (None, "auto")
        assert not any(trace["type"] == "mesh3d" for trace in heisenberg.figure["data"])
        assert list(traces_of(above.figure)) == ["Operators"]
    else:
        centres, means = (points(traces[f"{kind} operators"]) for kind in ("Centre", "Averaged"))
        assert found("# bins", heisenberg.summary) == centres.shape[1]
        assert values["bins"] in (centres.shape[1], "auto")
        gap = np.nanmax(np.linalg.norm(means - centres, axis=0))
        assert found("is up to # from", above.summary) == gap
    assert ("density" in histogram.summary) == ("Density" in traces_of(histogram.figure))
    if "every shot is at 0" in histogram.summary:
        assert np.flatnonzero(traces_of(histogram.figure)["Shots"]["r"]).tolist() == [0]
    latest = content.cards[0]
    multiple = latest.value.removeprefix("θ = ").removesuffix("π")
    phase = math.pi * float(multiple)
    assert (-math.pi <= phase <= math.pi) if values["distribution"] == "normal" else phase >= 0
    basis, outcome = re.search(r"(\w) basis, outcome (\d)", latest.detail).groups()
    ring = points(traces["Latest shot"])[:, 0] * (-1) ** int(outcome)
    if basis == "z":
        assert ring[2] > 0
    elif not any(values[n] for n in CONTROLS if n.startswith(("model_", "frequency_error"))):
        rotated = np.exp(1j * phase) * (1j if basis == "y" else 1)
        assert complex(*ring[:2]) == pytest.approx(rotated, abs=0.02)


@pytest.mark.parametrize(
    "keys", ["spread=pi/32", "distribution=normal&bases=zxy", "spread=pi&qubits=2"]
)
def test_operators_draws_the_quantile_bins_that_the_fit_uses(keys):
    values, content = content_of(f"/operators?binning=quantile&bins=8&shots=800&{keys}")
    above = content.charts[1].panels[1].figure
    edges = np.radians(traces_of(above)["Edges"]["theta"][::3])
    record = scenario_of(values).record()
    in_x = record.basis[:, 0] == 0
    clicks = (record.phases[in_x, 0] + np.pi * record.outcomes[in_x, 0] - edges[0] + 1e-4) % TAU
    counts = np.histogram(clicks, [*(edges - edges[0]), TAU])[0]
    for label, count in zip(above["data"][-1]["text"], counts, strict=True):
        assert not label or abs(int(label) - count) <= 1  # the figure's edges are rounded
    assert np.ptp(counts[:4] + counts[4:]) <= (3 if values["bases"] == "zx" else 25)
    if values["qubits"] == 1:
        fitted = binned_likelihood(record.data, record.model, 8, "quantile")[0]
        operators = 2 * np.array([fitted.operators.traces(axis) for axis in np.eye(4)[1:]])
        means = points(traces_of(content.charts[0].panels[1].figure)["Averaged operators"])
        assert np.abs(means[:, :, None] - operators[:, None]).max(axis=0).min(axis=1).max() < 1e-4


@pytest.mark.parametrize("query", ["weights=1,-1", "weights=0,0", "weights=1", "weights=a,b"])
def test_bad_weights_in_a_link_get_one_message(query):
    (warning,) = open_page("explore", distribution="drawn", **dict(parse_qsl(query))).warning
    assert "eight" in warning.value.split("was not used")[1]


@pytest.mark.quick
def test_the_projector_view_of_operators_shows_and_offers_the_distribution():
    values, content = content_of("/operators?present=on&distribution=normal")
    assert "distribution" in page_named("operators").panel(values).presented
    assert "Density" in traces_of(content.charts[0].panels[-1].figure)


@pytest.mark.parametrize(
    "query",
    sample(
        sliders_of("/cascade"),
        {"cascade_splitting": "1 5 15", "cascade_lifetime": "100 200", "cascade_gate": "50 300"},
    ),
)
def test_cascade(query):
    values, content = content_of(f"/cascade?{query}")
    beats, delay, concurrence = content.charts
    traces, splitting = traces_of(concurrence.panels[0].figure), values["cascade_splitting"]
    for card, name in zip(
        content.cards, ("Retrodicted", "Time gate", "Ignoring the phase"), strict=True
    ):
        (plotted,) = traces[f"{name}, these pairs"]["y"]
        assert (
            card.value == "Too few pairs" if plotted is None else found("#", card.value) == plotted
        )
    curves = (next(t for n, t in traces.items() if n.endswith("kept")), traces["Time-integrated"])
    for card, curve in zip(content.cards[1:], curves, strict=True):
        assert found("Theory gives #", card.detail) == np.interp(splitting, curve["x"], curve["y"])
    frames = json.loads(delay.frames)
    coherences = np.array([complex(frame["x"][1], frame["y"][1]) for frame in frames])
    for frame, coherence in zip(frames, coherences, strict=True):
        assert found("F²(Φ⁺) #", frame["label"]) == (1 + coherence.real) / 2
    if splitting:
        delays = value_of(re.match(NUMBER, frames[1]["label"])[0])
        period = 2 * math.pi * 658.2119569 / splitting
        assert found("h/S = # ps", beats.panels[1].summary) == period
        jitter = 2 * math.pi * values["cascade_jitter"] / period
        assert found("leaves #%", beats.panels[1].summary) == 100 * math.exp(-(jitter**2) / 2)
        assert found("takes # ps", delay.panels[1].summary) == period / 2
        assert np.angle(coherences[1]) * period / (2 * math.pi) == pytest.approx(delays, abs=0.7)
    else:
        assert "does not rotate" in delay.panels[1].summary
        assert not coherences.imag.any()


POSTERIORS = {"shots": "50 500", "particles": "100 300", "order": "z-first shuffled"}


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize(
    "query",
    [
        *sample(sliders_of("/posterior"), POSTERIORS | {"particles": "50"}),
        *sample(["bins", "threshold"], POSTERIORS, sampler="smc-tempered"),
        *sample(["moves"], POSTERIORS, qubits=2, state="phi+", shots=100),
    ],
)
def test_posterior(query):
    values, content = content_of(f"/posterior?{query}")
    chart = content.charts[0]
    cloud, sizes, errors = chart.panels[:3]
    traces, last = traces_of(sizes.figure), json.loads(chart.frames)[-1]
    assert found("#", cloud.summary) == len(traces_of(cloud.figure)["Particles"]["x"])
    assert found("Resampled # time; # effective", sizes.summary.replace("times", "time")) == [
        len(traces["Resampling"]["x"]),
        traces["Effective particles"]["y"][-1],
    ]
    assert found("Ends at #", errors.summary) == traces_of(errors.figure)["Infidelity"]["y"][-1]
    truth = points(traces_of(cloud.figure)["True state"])[:, 0]
    if values["qubits"] == 1:
        mean = [last[f"mean{k}"][0] for k in range(3)]
        assert_infidelity(last["label"].split()[-1], truth, mean)
    # The camera shows all that lies within the range of the axes.
    assert np.linalg.norm(truth) < cloud.figure["layout"]["scene"]["xaxis"]["range"][1] / 1.2
    stops = [s["x0"] for s in errors.figure["layout"]["shapes"] if s["name"] == "Could stop"]
    reached = "could stop" in errors.summary
    assert stops == ([found("after # shots", errors.summary)] if reached else [])


@pytest.mark.slow(but_every=2)
@pytest.mark.parametrize("state", ["bloch", "phi%2B"])
def test_a_pair_gets_moves_unless_told_not_to_and_a_collapse_is_no_place_to_stop(state):
    address = f"/posterior?qubits=2&state={state}&width=0.5"
    moved, collapsed = (content_of(address + more)[1] for more in ("", "&moves=0"))
    assert not moved.warnings
    assert value_of(re.search(NUMBER, moved.charts[0].panels[2].summary)[0]) < 0.04
    assert "could stop" in moved.charts[0].panels[2].summary
    assert "collapsed" in collapsed.warnings[0]
    assert "Could stop" not in str(collapsed.charts[0].panels)


def lessons_of(number):
    name = STEPS[number].control
    return {
        stop: content_of(f"/learn?step={number}&{name}={CONTROLS[name].encode(stop)}")[1]
        for stop in CONTROLS[name].steps
    }


def judged(number, stop, content):
    """Checks a step's words against its figure, and gives whether that meets the challenge."""
    (panel,), words = content.charts[0].panels, content.challenge.feedback
    traces = traces_of(panel.figure)
    if number == 0:
        assert found("After # shots it is #", words) == [traces["Retrodicted"][k][-1] for k in "xy"]
        return traces["Retrodicted"]["y"][-1] < 0.01
    if number == 1:
        mean, truth = (points(traces[name])[:, 0] for name in ("Ignoring the phase", "True state"))
        kept = math.hypot(*mean[:2]) / math.hypot(*truth[:2])
        assert found("#%", words) == 100 * kept
        drawn_states = points(traces["State at each shot"])
        assert drawn_states.mean(axis=1) == pytest.approx(
            mean, abs=4 / drawn_states.shape[1] ** 0.5
        )
        return kept < 0.5
    if number == 2:
        stated = re.findall(NUMBER, words)
        for text, name in zip(stated, ("Retrodicted", "Ignoring the phase"), strict=True):
            assert_infidelity(text, points(traces["True state"]), points(traces[name]))
        return value_of(stated[0]) < 1e-3
    if number == 3:
        assert found("gave # different", words) == len(traces["Operators"]["x"])
        return len(traces["Operators"]["x"]) > 250
    if number == 4:
        labels = [text for trace in panel.figure["data"][3:] for text in trace.get("text", ())]
        operators, bins = found("# equatorial operators become #", panel.summary)
        assert bins == len(traces["Averaged operators"]["x"])
        assert stop > 16 or operators == sum(map(value_of, labels))
        return value_of(re.search(f"by ({NUMBER})%", words)[1]) < 10
    if number in (5, 6):
        line = traces["Retrodicted" if number == 6 else f"{stop} centre bins"]
        (x,), (y,) = (traces["Your choice"][axis] for axis in "xy")
        assert (
            line["y"][line["x"].index(x)] == y == found("give #" if number == 5 else "of #", words)
        )
        assert (np.diff(line["y"]) < 0.02 * np.array(line["y"][1:])).all()  # no noise
        return y < 1e-3 if number == 5 else 2 / (1 - (1 + 4 * x * x) ** -0.5) ** 0.5 < 2.6
    if number == 7:
        names = "True state", "Knowing of the decay", "Not knowing"
        purities = [(1 + (points(traces[name]) ** 2).sum()) / 2 for name in names]
        assert found("is #. It reads # with the decay in the model, and #", words) == purities
        shortened = np.linalg.norm(points(traces["Operators"]), axis=0).min() < 0.999
        assert shortened == ("shorter" in panel.summary)
        return purities[2] < 0.7
    if number == 8:
        assert "squared fidelity" in content.challenge.words
        plotted = [traces[name]["y"][-1] for name in ("Retrodicted", "Ignoring θ", "Time-gated")]
        assert found("# retrodicted, and # ignoring the phase. A gate reads #", words) == plotted
        return plotted[1] < 0.01
    (gated,) = traces["Time gate, these pairs"]["y"]
    assert found("gives # and", words) == gated
    return gated > 0.8


@pytest.mark.slow(but_every=10)
@pytest.mark.parametrize("number", range(len(STEPS)))
def test_a_challenge_is_judged_by_its_figure_and_each_wrong_answer_says_which_way(number):
    lessons = lessons_of(number)
    passing = [stop for stop, content in lessons.items() if judged(number, stop, content)]
    extreme = re.search("fewest|smallest|widest", STEPS[number].challenge)
    answers = passing if not extreme else passing[-1:] if extreme[0] == "widest" else passing[:1]
    assert answers
    assert CONTROLS[STEPS[number].control].default not in answers
    for stop, content in lessons.items():
        assert content.challenge.solved == (stop in answers)
        if stop not in answers:
            advice = content.challenge.feedback.split(". ")[-1]
            way = "more|Raise|wider" if stop < answers[0] else "Fewer|lower|Narrow"
            assert re.search(way, advice), advice


NOT_ON_THE_PLANNER = "spread", "shots", "bins", "model_jitter"


def shown_on(page, query, drawn):  # noqa: F811
    """The page's text, and its first figure, once its study is done."""
    app = open_page(page, **dict(parse_qsl(query)))
    if app.session_state["jobs"]:
        for job in app.session_state["jobs"].values():
            if page == "whatif" and not (job.running or job.finished):  # a long one waits for Start
                job.start()
        finish(app)
    assert not app.error
    text = " ".join(each.value for each in app.markdown).replace("\\", "")
    return app, text, drawn.panels


@pytest.mark.slow(but_every=4)
@pytest.mark.parametrize(
    "query",
    [
        *sample(
            ["spread"],
            {"binning": "averaged centre", "bin_counts": "4,none 4,16", "methods": "pgdb pgdb,smc"},
        ),
        "methods=pgdb,cholesky&bin_counts=8,none&shot_counts=20,2000&solver_only=on",
        "methods=newton&bin_counts=4,8&shot_counts=20&trials=3000",
    ],
)
def test_trade_off(query, drawn):  # noqa: F811
    app = open_page("tradeoff", **dict(parse_qsl(query)))
    app.session_state["jobs"]["tradeoff"].start()
    text = " ".join(each.value for each in finish(app).markdown)
    ends = {
        name.replace(", ", " with "): (trace["x"][-1], trace["y"][-1])
        for name, trace in traces_of(drawn.panels["tradeoff-runtime"][0]["figure"]).items()
        if "marker" in trace
    }
    seconds, infidelity = ends[re.search(r"At N = [\d,]+, (.*?) takes", text)[1]]
    assert found("takes # ms", text) == 1000 * seconds
    for name, (other, _) in ends.items():
        if f"faster than {name}" in text:
            assert found(f"#× faster than {name}", text) == other / seconds
    assert seconds <= max(1.5 * (fastest := min(ends.values())[0]), fastest + 5e-4)
    ratio = infidelity / min(y for _, y in ends.values())
    if "% more" in text:
        assert found("#% more", text) == 100 * (ratio - 1)
    else:
        assert found("#× the infidelity", text) == ratio if "× the" in text else ratio < 1.03


@pytest.mark.slow(but_every=11)
@pytest.mark.parametrize(
    "query",
    sample(
        ["whatif_target", "spread", "length"],
        {"vary": "bins depolarising polar", "whatif_target": "0.003 0.01", "shots": "200 1000"},
    )
    + sample(
        [
            name
            for name in sliders_of("/whatif?vary=spread")
            # The most trials would take minutes on a busy machine, and the fewest are in use.
            if name not in ("whatif_target", "length", "whatif_trials")
        ],
        {"whatif_target": "0.003 0.01", "shots": "20 200"},
        vary="spread",
    )
    + [urlencode(query_for(ready.values())) for ready in list(QUESTIONS.values())[5:]],
)
def test_what_if(query, drawn):  # noqa: F811
    app, text, panels = shown_on("whatif", query, drawn)
    *methods, ignoring = [t for t in panels["whatif"][0]["figure"]["data"] if "error_y" in t]
    target = traces_of(panels["whatif"][0]["figure"])["Target"]["y"][0]
    assert found("The target of #", text) == target

    def named(words):
        """The places on the axis that a phrase such as "N ≥ 500" stands for."""
        texts = ignoring["text"]
        if "“" in words:
            return [texts.index(name) for name in re.findall("“(.*?)”", words)]
        at = [texts.index(word) for word in re.split(",? ", words) if word in texts]
        first, last = (
            (at[0], at[-1]) if at else (0, -1) if words == "nowhere" else (0, len(texts) - 1)
        )
        if "≥" in words or words.count("≤") == 1:
            first, last = (first, len(texts) - 1) if "≥" in words else (0, last)
        return at if " = " in words else list(range(first, last + 1))

    def claimed(pattern):
        clause = re.search(rf"{pattern} for (.*?)(?: and loses|\.(?: |\*|$))", text)
        return named(clause[1]) if clause else []

    def plotted(trace):
        """The means, and their margins: 97.7% of Student's t, times the error bars."""
        errors = np.array(trace["error_y"]["array"])
        return np.array(trace["y"]), errors * student.ppf(
            0.97725, values_in(app)["whatif_trials"] - 1
        )

    def below(first, second, factor=1):
        (low, margin), (high, other) = plotted(first), plotted(second)
        return np.flatnonzero(high - factor * low > np.hypot(factor * margin, other)).tolist()

    met = [np.flatnonzero(sum(plotted(method)) <= target).tolist() for method in methods]
    if re.search("is not (clearly )?met", text):
        assert not any(met)
        assert found("the lowest mean is #", text) == min(min(method["y"]) for method in methods)
    else:
        for method, places in zip(methods, met, strict=True):
            clause = re.search(
                rf"{re.escape(method['name'])}.*? (nowhere|for .*?)(?:(?: and|,) by| \(too|;)",
                text[text.index("The target of") :],
            )
            assert named(clause[1]) == places
    assert claimed("as good as ignoring the phase") == below(methods[0], ignoring, 2)
    for other in methods[1:]:
        assert claimed(f"beats {re.escape(other['name'])}") == below(methods[0], other)
        assert claimed(f"loses to {re.escape(other['name'])}") == below(other, methods[0])
    mean, margin = plotted(methods[0])
    best = np.flatnonzero(mean - mean.min() <= np.hypot(margin, margin[mean.argmin()])).tolist()
    assert claimed("within the errors,") == (best if len(best) < len(mean) else [])
    if "fewer shots than equal shares" in text:
        bound = traces_of(panels["whatif"][0]["figure"])["Cramér–Rao bound"]
        least, equal = int(np.argmin(bound["y"])), bound["y"][bound["x"].index(0.5)]
        stated = found("a z share of # needs #% fewer", text)
        assert stated == [bound["x"][least], 100 * (1 - bound["y"][least] / equal)]


@pytest.mark.slow(but_every=18)
@pytest.mark.parametrize(
    "query",
    sample(
        ["chain_length", "chain_spread", "chain_noise", "chain_detected", "chain_gate"],
        {"chain_length": "3 4", "chain_noise": "0.01 0.05"},
    )
    + sample(["chain_shots", "chain_fault"], {"chain_length": "3 4"}, chain_faulty=2)
    + sample(["chain_larmor", "chain_ratio"], {"chain_length": "3 4"}, chain_source="spin"),
)
def test_chain(query, drawn):  # noqa: F811
    app, _, panels = shown_on("chain", query, drawn)
    lines = [t["y"][-1] for t in panels["chain"][0]["figure"]["data"] if t["name"] != "True"]
    cards = [
        found("#", metric.value) for metric in app.metric[:3] if "Certified" not in metric.label
    ]
    assert cards == [lines[0], *lines[:0:-1]]  # retrodicted, ignoring, gated
    if lines[1:]:
        words = panels["chain-comparison"][0]["summary"]
        assert found("fidelity from # to #", words) == [lines[2], lines[0]]


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize(
    "query",
    sample(
        ["target", *(name for name in sliders_of("/") if name not in NOT_ON_THE_PLANNER)],
        {"lifetime_ps": "300 700", "length": "0.3 0.7"},
    ),
)
def test_planner(query, drawn):  # noqa: F811
    app, _, panels = shown_on("planner", query, drawn)
    traces, (shots, *_, ignoring) = traces_of(panels["plan"][0]["figure"]), app.metric
    if shots.value == "Out of reach":
        assert "This plan" not in traces
        assert "frequency_error" in query
    else:
        assert found("#", shots.value) == traces["This plan"]["x"][0]
    if "Ignoring the phase" in traces:
        assert found("#", ignoring.value) == traces["Ignoring the phase"]["y"][0]
    else:
        assert value_of(ignoring.value) < traces["Target"]["y"][0] / 1000


def test_the_papers_claims_are_all_listed_and_are_true_of_its_figure(drawn):  # noqa: F811
    app, text, panels = shown_on("paper", "figure=5a&paper_trials=1", drawn)
    assert (text.count("in these trials"), text.count("not judged yet")) == (1, 4)
    traces = traces_of(panels["figure-5a-1"][0]["figure"])
    ratios = np.divide(traces["SMC, no bins"]["y"], traces["PGDB, no bins"]["y"][:3])
    assert found("# at N = 200, # at N = 2,000, # at N = 20,000", text) == ratios.tolist()
    next(each for each in app.button if each.label.startswith("Run Figures 4 and 5b")).click()
    for _ in range(3):
        text = " ".join(each.value for each in finish(app).markdown)
    assert (text.count("in these trials"), text.count("not judged yet")) == (5, 0)
    seconds = traces["PGDB, no bins"]["x"]
    assert found("step in N: PGDB ×#", text) == seconds[-1] / seconds[-2]
