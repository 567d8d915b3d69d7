import json
import re

import pytest
from playwright.sync_api import expect

import retrotomo_core as rt
from retrotomo_core.workflows.examples import EXAMPLES

pytestmark = pytest.mark.browser


def upload(page, path):
    page.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_text(f"Uploaded: {path.name}")).to_be_visible()


def enter(page, label, value):
    field = page.get_by_role("spinbutton", name=label)
    field.fill(str(value))
    field.press("Enter")


def choose(page, label, option):
    page.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option, exact=True).click()


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=label).click()
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


def metrics(page):
    return page.get_by_test_id("stMetricValue")


def test_the_real_run(server, visit, cases):
    page = visit(server.url + "data")
    upload(page, cases / "ibm_bell_precession.csv")
    expect(metrics(page)).to_have_text([re.compile(r"0\.82"), "0.630", "0.370", "-0.17303"])
    expect(page.get_by_role("rowheader", name="T₁, qubit 2")).to_be_visible()
    choose(page, "Phase from", "A known ω")
    enter(page, "ω (rad/us)", -0.173)
    expect(metrics(page)).to_have_text(["0.629", "0.370"])


def test_a_cascade_from_upload_to_report_and_back(server, visit, cases, tmp_path):
    page = visit(server.url + "data")
    upload(page, cases / "cascade_histograms.csv")
    enter(page, "Jitter (ps)", 30)
    choose(page, "Phase from", "A fit of ω")
    enter(page, "Lowest ω", 0.002)
    enter(page, "Highest ω", 0.02)
    expect(metrics(page).first).to_have_text(re.compile(r"0\.9(09|10)"))
    expect(page.locator(".rt-detail").first).to_have_text(
        re.compile(r"95% interval 0\.(89|90)\d* to 0\.92")
    )
    shown = metrics(page).all_inner_texts()
    report, result = (
        download(page, "Download report", tmp_path),
        download(page, "Download result", tmp_path),
    )
    assert rt.load_result(result).omega == pytest.approx(5 / 658.212, abs=3e-5)

    offline = visit(report.as_uri(), wait=False, offline=True)
    expect(offline.locator(".js-plotly-plot .main-svg:first-child")).to_have_count(5)
    upload(page, result)
    expect(page.get_by_text("This is a saved result")).to_be_visible()
    expect(metrics(page)).to_have_text(shown)
    expect(page.locator(".rt-plot[data-draws]")).to_have_count(5)


def test_the_page_asks_about_an_ambiguous_file_and_keeps_it(server, visit, tmp_path):
    path = tmp_path / "untimed.csv"
    path.write_bytes(EXAMPLES["spin"].content().replace(b"time_ns", b"time"))
    page = visit(server.url + "data")
    upload(page, path)
    expect(page.get_by_test_id("stAlert")).to_contain_text("no known unit")
    choose(page, "Time unit", "ns")
    choose(page, "Phase from", "A known ω")
    enter(page, "ω (rad/ns)", 3)
    expect(metrics(page)).to_have_count(2)
    shown = metrics(page).all_inner_texts()
    page.get_by_role("link", name="Learn").click()
    expect(page.get_by_text("Challenge.")).to_be_visible()
    page.get_by_role("link", name="Your data").click()
    expect(page.get_by_text("Uploaded: untimed.csv")).to_be_visible()
    expect(metrics(page)).to_have_text(shown)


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
    document["goodness_of_fit"]["curves"][0]["label"] = "=1+1" + markup
    saved.write_text(json.dumps(document))
    page = visit(server.url + "data")
    upload(page, saved)
    expect(page.get_by_text("This is a saved result")).to_be_visible()
    expect(page.locator("[data-name=goodness-of-fit] .legendtext").first).to_have_text(
        "=1+1" + markup
    )
    with page.expect_download() as table:
        page.get_by_role("button", name="CSV").last.click()
    assert "\"'=1+1" in table.value.path().read_text(encoding="utf-8")
    for shown in (
        page.get_by_test_id("stMain"),
        visit(report.as_uri(), wait=False).locator("main"),
    ):
        expect(shown).to_contain_text("<img src=x")
        assert shown.locator("img, a[href$=x], a[href=b]").count() == 0
