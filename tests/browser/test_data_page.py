import json
import re
import shlex
from contextlib import suppress

import pytest
from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

import retrotomo_core as rt
from retrotomo_core.teaching.examples import EXAMPLES

from .. import live

pytestmark = pytest.mark.browser


def data_page(server, visit):
    return visit(server.url + "data", wait=False)  # the example need not be drawn first


def drop(page, paths):
    uploader = page.locator("input[type=file][multiple]")
    expect(uploader).to_have_count(1)  # one that is being replaced may linger
    uploader.set_input_files(paths)


def upload(page, *paths):
    drop(page, paths)
    expect(page.get_by_text(f"Uploaded: {paths[0].name}")).to_be_visible()


def written(example, folder):
    for file in EXAMPLES[example].files():
        (folder / file.name).write_bytes(file.content)
    return sorted(folder.iterdir())


def enter(page, label, value):
    field = page.get_by_role("spinbutton", name=label)
    field.fill(str(value))
    field.press("Enter")


def choose(page, label, option):
    """A redraw or a scroll that ends after the click closes the list, so it may take another."""
    wanted = page.get_by_role("option", name=option, exact=True)
    for _ in range(8):
        page.get_by_role("combobox", name=label).click()
        with suppress(PlaywrightTimeout):
            return wanted.click(timeout=3000)
    pytest.fail(f"{label} never offered {option}")


def download(page, button, folder):
    with page.expect_download() as started:
        (page.get_by_role("button", name=button) if isinstance(button, str) else button).click()
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


def metrics(page):
    return page.get_by_test_id("stMetricValue")


@pytest.mark.slow
def test_the_real_run(server, visit, cases):
    page = data_page(server, visit)
    upload(page, cases / "ibm_bell_precession.csv")
    expect(metrics(page)).to_have_text([re.compile(r"0\.82"), "0.630", "0.370", "-0.17303"])
    expect(page.get_by_role("rowheader", name="T₁, qubit 2")).to_be_visible()
    choose(page, "Phase from", "A known ω")
    enter(page, "ω (rad/us)", -0.173)
    expect(metrics(page)).to_have_text(["0.629", "0.370"])


@pytest.mark.slow
def test_a_cascade_from_upload_to_report_and_back(server, visit, tmp_path):
    page = data_page(server, visit)
    upload(page, *written("cascade", tmp_path))
    expect(page.get_by_role("spinbutton", name="Jitter (ps)")).to_be_visible()  # this file's form
    choose(page, "Phase from", "A fit of ω")
    enter(page, "Lowest ω", 0.002)
    enter(page, "Highest ω", 0.02)
    expect(metrics(page).first).to_have_text(re.compile(r"0\.8[78]"))
    expect(page.locator(".rt-detail").first).to_have_text(
        re.compile(r"95% interval 0\.8\d+ to 0\.[89]")
    )
    report, result = (download(page, f"Download {what}", tmp_path) for what in ("report", "result"))
    assert rt.load_result(result).omega == pytest.approx(8 / 658.212, abs=1e-4)
    live.wait_until_drawn(page)
    shown, figures = metrics(page).all_inner_texts(), page.locator(".rt-plot").count()
    assert figures == 10

    offline = visit(report.as_uri(), wait=False)
    expect(offline.locator(".js-plotly-plot .main-svg:first-child")).to_have_count(figures)
    upload(page, result)
    expect(page.get_by_text("This is a saved result")).to_be_visible()
    expect(metrics(page)).to_have_text(shown)
    expect(page.locator(".rt-plot[data-draws]")).to_have_count(figures)


def assert_sixteen_files_give_the_state(page, paths, concurrence, folder):
    upload(page, *paths)
    expect(metrics(page).first).to_have_text(re.compile(concurrence))
    expect(page.get_by_text("The model fits the counts")).to_be_visible()
    expect(page.locator("[data-name=what-was-read]")).to_contain_text("Window")
    histograms = page.locator("[data-name=counts]")
    expect(histograms.locator(".barlayer .trace")).to_have_count(16)  # of residuals
    expect(histograms).to_contain_text("RR")
    svg = download(page, page.locator("figure", has=histograms).get_by_text("SVG"), folder)
    assert svg.read_text(encoding="utf-8").startswith("<svg")
    first_element = "document.querySelector('[data-name=rho-at-delay]').data?.[0].z[0][3]"
    before = page.wait_for_function(first_element).json_value()
    page.get_by_role("slider", name="Frame").fill("7")
    page.wait_for_function(f"{first_element} < {before} - 0.2")


@pytest.mark.slow
def test_the_sixteen_files_of_the_shared_dot(server, visit, cases, tmp_path):
    paths = sorted((cases / "dot_pulsed").iterdir())
    assert_sixteen_files_give_the_state(data_page(server, visit), paths, r"0\.(89|90)", tmp_path)


@pytest.mark.slow
def test_the_sixteen_files_of_a_simulated_dot(server, visit, tmp_path):
    paths = written("dot", tmp_path)
    assert_sixteen_files_give_the_state(data_page(server, visit), paths, r"0\.9[1-4]", tmp_path)


def test_an_unknown_column_is_settled_and_the_command_gives_the_same(
    server, visit, cli, tmp_path, monkeypatch
):
    path = tmp_path / "my run.csv"
    path.write_bytes(EXAMPLES["counts"].content().replace(b",count", b",tally"))
    page = data_page(server, visit)
    upload(page, path)
    expect(page.get_by_text("no count column")).to_be_visible()
    choose(page, "tally", "count")
    expect(metrics(page)).to_have_text([re.compile(r"0\.8[3-6]")])
    code = page.get_by_test_id("stCode").first
    expect(code).to_contain_text("tally=count")
    monkeypatch.chdir(tmp_path)
    printed = " ".join(cli(*shlex.split(code.inner_text())[1:])[1].split())
    interval = page.locator(".rt-detail").first.inner_text()
    assert f"Concurrence {metrics(page).inner_text()}, {interval}" in printed


@pytest.mark.slow
def test_a_chains_table(server, visit, tmp_path):
    page = data_page(server, visit)
    upload(page, *written("chain", tmp_path))
    expect(page.get_by_text("The fit predicts the shots")).to_be_visible()
    shown = metrics(page).all_inner_texts()
    assert float(shown[0]) == pytest.approx(0.834, abs=0.05)
    upload(page, download(page, "Download result", tmp_path))
    expect(page.get_by_text("This is a saved result")).to_be_visible()
    expect(metrics(page)).to_have_text(shown)


@pytest.mark.slow
def test_the_page_asks_about_an_ambiguous_file_and_keeps_it(server, visit, tmp_path):
    path = tmp_path / "untimed.csv"
    path.write_bytes(EXAMPLES["spin"].content().replace(b"time_ns", b"time"))
    page = data_page(server, visit)
    upload(page, path)
    expect(page.get_by_text("no known unit")).to_be_visible()
    choose(page, "Time unit", "ns")
    expect(page.get_by_text("no known unit")).to_be_hidden()
    choose(page, "Phase from", "A known ω")
    enter(page, "ω (rad/ns)", 3)
    expect(metrics(page)).to_have_count(2)
    shown = metrics(page).all_inner_texts()
    page.get_by_role("link", name="Learn").click()
    expect(page.get_by_text("Challenge: predict.")).to_be_visible()
    page.get_by_role("link", name="Your data").click()
    expect(page.get_by_text("Uploaded: untimed.csv")).to_be_visible()
    expect(metrics(page)).to_have_text(shown)


@pytest.mark.slow
def test_a_files_text_stays_text(server, visit, cli, tmp_path):
    markup = "<img src=x onerror=alert(1)></script><a href=//x>[a](b)</a>"
    data, saved, report = tmp_path / "run.csv", tmp_path / "result.json", tmp_path / "report.html"
    data.write_bytes(
        EXAMPLES["spin"].content().replace(b"time_ns", f"time_ns,{markup}".encode()) + b"z,0,1,7\n"
    )
    assert cli("reconstruct", data, "--omega", 3, "-o", saved, "--report", report)[0] == 0
    document = json.loads(saved.read_text(encoding="utf-8")) | {
        "warnings": [markup],
        "time_unit": markup,
    }
    document["predictions"]["curves"][0]["label"] = "=1+1" + markup
    document["overview"]["labels"][0] = "=1+1" + markup
    saved.write_text(json.dumps(document))
    page = data_page(server, visit)
    upload(page, saved)
    expect(page.get_by_text("This is a saved result")).to_be_visible()
    expect(page.locator("[data-name=what-was-read] .legendtext").first).to_have_text(
        "=1+1" + markup
    )
    with page.expect_download() as table:
        plot = page.locator("figure", has=page.locator("[data-name=what-was-read]"))
        plot.get_by_role("button", name="CSV").click()
    assert "\"'=1+1" in table.value.path().read_text(encoding="utf-8")
    for shown in (
        page.get_by_test_id("stMain"),
        visit(report.as_uri(), wait=False).locator("main"),
    ):
        expect(shown).to_contain_text("<img src=x")
        assert shown.locator("img, a[href$=x], a[href=b]").count() == 0


@pytest.mark.slow
def test_three_runs_are_added_compared_and_taken_out(server, visit, tmp_path):
    paths = [tmp_path / f"counts_v{version}.csv" for version in (1, 2, 3)]
    for path, right in zip(paths, (100, 300, 500), strict=True):
        path.write_text(f"setting,count\nH,700\nV,300\nD,550\nA,450\nR,{right}\nL,{1000 - right}")
    page = data_page(server, visit)
    upload(page, paths[2])
    upload(page, *paths[:2])
    page.get_by_text("Add new files to these").click()
    drop(page, paths[2])
    expect(page.get_by_text("The 3 file(s)")).to_be_visible()
    page.get_by_text("Compare the runs", exact=True).click()
    expect(page.get_by_role("row")).to_have_count(4)
    expect(page.get_by_role("row", name="counts_v2.csv")).to_contain_text("0.400")
    assert len(download(page, "Download the table", tmp_path).read_text("utf-8").splitlines()) == 4
    page.get_by_text("The 3 file(s)").click()
    page.get_by_role("button", name="Take out").first.click()
    expect(page.get_by_role("row")).to_have_count(3)
