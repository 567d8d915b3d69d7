import re
import sys

import pandas as pd
import psutil
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from .. import live

pytestmark = pytest.mark.browser

CAMERA = "document.querySelector('.rt-plot')._fullLayout.scene._scene.getCamera().eye"
# The camera glides after the pointer, so it is read once it has not moved for several frames.
CAMERA_AT_REST = f"""async () => {{
    for (let last, still = 0; still < 8; ) {{
        await new Promise(requestAnimationFrame);
        const now = JSON.stringify({CAMERA});
        [last, still] = [now, now === last ? still + 1 : 0];
    }}
    return {CAMERA};
}}"""
FRAMES_PASS = "async n => { while (n--) await new Promise(requestAnimationFrame); }"
NOTHING_OVERFLOWS = """() => {
    const main = document.querySelector('[data-testid=stMain]');
    const labels = [...main.querySelectorAll('[data-testid=stButton] p')];
    const parts = [...main.querySelectorAll('button, .rt-plot .svg-container, canvas')];
    return main.scrollWidth <= main.clientWidth
        && labels.every(label => label.scrollWidth <= label.clientWidth + 1)
        && parts.every(part => part.getBoundingClientRect().right <= innerWidth);
}"""


def metrics(page):
    return page.locator(".rt-value, [data-testid=stMetricValue]")


def rotate_camera(page):
    box = page.locator(".rt-plot").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 3
    before = page.evaluate(CAMERA)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 90, y + 25, steps=6)
    page.wait_for_function(f"x => Math.abs({CAMERA}.x - x) > 0.1", arg=before["x"])
    page.evaluate(CAMERA_AT_REST)
    page.mouse.up()
    after = page.evaluate(CAMERA_AT_REST)
    assert after != pytest.approx(before, abs=0.1)
    return after


def serious_violations(page, context=None):
    found = Axe().run(page, context=context).response["violations"]
    serious = (each for each in found if each["impact"] in ("serious", "critical"))
    return [(each["id"], node["html"]) for each in serious for node in each["nodes"]]


@pytest.mark.slow
def test_each_page_is_accessible_and_fits_a_phone(server, visit):
    page = visit(server.url + "?chain_shots=2000&paper_trials=2&particles=100&whatif_trials=5")
    wide, ours = (
        page.viewport_size,
        {"include": [[".rt-chart, .rt-page, .rt-controls, [data-testid=stHtml]"]]},
    )
    for name in live.each_page(page):
        assert serious_violations(page, ours) == [], name
        assert page.locator(".katex-error").count() == 0
        if name not in ("data", "learn"):  # the tour holds them back until a prediction is made
            expect(page.locator(".katex").first).to_be_visible()
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function(NOTHING_OVERFLOWS)
        page.set_viewport_size(wide)


@pytest.mark.slow
def test_streamlit_run_takes_a_deep_link_first_and_stays_on_loopback(visit):
    command = [sys.executable, "-m", "streamlit", "run", "app.py", "--server.port"]
    with live.dashboard(command=command, cwd=live.ROOT) as server:
        page = visit(server.url + "operators")
        expect(page.get_by_role("heading", name="One experiment")).to_be_visible()
        sockets = psutil.Process(server.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        page.close()


@pytest.mark.slow
def test_a_shared_link_gives_the_same_estimate(server, visit):
    page = visit(server.url + "?method=smc&seed=7&state=ginibre")
    before = metrics(page).first.inner_text()
    live.nudge(page, "Spread")
    expect(metrics(page).first).not_to_have_text(before)
    live.wait_until_drawn(page)
    assert "spread=3pi%2F8" in page.url
    other = visit(page.url)
    assert other.locator("figcaption").inner_text() == page.locator("figcaption").inner_text()
    assert metrics(other).all_inner_texts() == metrics(page).all_inner_texts()


@pytest.mark.slow
def test_controls_keep_their_values_between_pages(server, visit):
    page = visit(server.url + "?shots=1234&bins=lots&x=![i](http://127.0.0.1:9/i.png)")
    expect(page.get_by_test_id("stAlert").first).to_contain_text("'bins=lots' was not used")
    assert page.get_by_test_id("stAlert").locator("img, a").count() == 0
    live.menu_link(page, "operators").click()
    page.get_by_role("button", name="One more shot").click()
    expect(page.get_by_text("Shot 1,235:")).to_be_visible()
    page.wait_for_url("**/operators?*shots=1235*")
    page.get_by_role("link", name="Learn").click()
    page.get_by_role("radio", name="0").check()
    expect(page.get_by_role("heading", name="0. One experiment")).to_be_visible()
    page.get_by_role("button", name="Next step").click()
    expect(page.get_by_role("heading", name="1. A random phase")).to_be_visible()
    live.wait_until_drawn(page)
    page.get_by_role("link", name="Open this with all its controls").click()
    expect(page.get_by_role("heading", name="Undo a phase")).to_be_visible()
    page.wait_for_url("**/?*shots=6000*")


@pytest.mark.slow
def test_the_camera_survives_a_slider_move(server, visit):
    page = visit(server.url)
    camera, before = rotate_camera(page), live.draws(page)
    page.evaluate("document.querySelector('.rt-plot canvas').marked = true")
    live.nudge(page, "Shots")
    live.wait_for_redraw(page, before)
    assert page.evaluate(CAMERA) == pytest.approx(camera, abs=1e-3)
    assert page.evaluate("document.querySelector('.rt-plot canvas').marked")


@pytest.mark.slow
def test_playback_keeps_the_camera_and_needs_no_server(server, visit):
    page = visit(server.url + "posterior?particles=200")
    camera, label = rotate_camera(page), page.locator(".rt-player output")
    page.get_by_role("slider", name="Frame").fill("0")
    expect(label).to_contain_text("0 shots")
    page.get_by_role("button", name="Step forward").click()
    expect(label).to_contain_text("1 shot")
    process = psutil.Process(server.pid)
    process.suspend()
    try:
        page.get_by_label("Speed").select_option("4")
        page.get_by_role("button", name="Play", exact=True).click()
        expect(label).to_contain_text("2,000 shots")
    finally:
        process.resume()
    assert page.evaluate(CAMERA) == pytest.approx(camera, abs=1e-3)
    spread = "z => Math.max(...z) - Math.min(...z)"
    cloud = "document.querySelector('.rt-plot').data.find(t => t.name === 'Particles').x"
    page.wait_for_function(f"({spread})({cloud}) < 0.5")


@pytest.mark.slow
def test_a_page_has_not_loaded_while_a_chart_has_yet_to_mount(server, visit):
    """On a busy machine one chart can be up well before the next one's script has run."""
    page = visit(server.url + "chain?chain_length=3&chain_shots=500")
    assert page.evaluate(live.LOADED)
    page.evaluate("document.querySelector('.st-key-chart_chain .rt-chart').remove()")
    assert page.locator(".rt-plot").count() > 0
    assert not page.evaluate(live.LOADED)


@pytest.mark.slow
def test_figures_download_and_follow_the_theme(server, visit):
    page = visit(server.url, color_scheme="dark")
    paper = "document.querySelector('.rt-plot').layout.paper_bgcolor"
    assert page.evaluate(paper) == "#10141c"
    with page.expect_download() as image:
        page.get_by_role("button", name="PNG").click()
    assert image.value.path().read_bytes().startswith(b"\x89PNG")
    with page.expect_download() as table:
        page.get_by_role("button", name="CSV").click()
    points = pd.read_csv(table.value.path()).set_index("series")
    assert points.loc["True state", "z"] == pytest.approx(0.9 / 2**0.5, abs=1e-4)


@pytest.mark.slow
def test_trade_off_points_appear_stop_and_download(server, visit):
    page = visit(server.url + "tradeoff?trials=60&methods=pgdb,smc&bin_counts=8")
    assert page.locator(".rt-plot .scatterlayer .point").count() > 0
    page.get_by_test_id("stMain").get_by_role("button", name="Stop").click()
    status = page.get_by_text("Stopped:")
    done = int(status.inner_text().split()[1])
    assert 0 < done < 180
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    first = pd.read_csv(download.value.path())
    assert len(first) == 2 * done
    page.get_by_role("button", name="Continue").click()
    # Studies run at low priority, so on a busy machine this can be slow.
    expect(page.get_by_text("Done: 180 of 180")).to_be_visible(timeout=300_000)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert set(first["solve_s"]) < set(pd.read_csv(download.value.path())["solve_s"])


@pytest.mark.slow
def test_a_study_ends_when_its_visitor_leaves(server, visit):
    def busy():
        """A worker that a loaded machine keeps off its cores is still runnable."""
        workers = psutil.Process(server.pid).children()
        return any(worker.status() == psutil.STATUS_RUNNING for worker in workers)

    page = visit(server.url + "tradeoff?trials=3000", wait=False)
    page.get_by_role("button", name="Start").click()
    live.wait_until_drawn(page)
    live.wait_until(busy)
    page.close()
    live.wait_until(lambda: not busy(), times=40)


@pytest.mark.slow
def test_slow_work_can_be_cancelled(server, visit):
    page = visit(server.url + "?method=smc-tempered&bins=none&shots=500000", wait=False)
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("button", name="Run again")).to_be_visible()


@pytest.mark.slow
def test_the_animation_plays_pauses_and_steps_with_no_server(server, visit):
    page = visit(server.url, reduced_motion="no-preference")
    expect(page.locator(".rt-plot, .rt-experiment")).to_have_count(1)
    page.get_by_role("switch", name="Watch it shot by shot").check()
    scene, words = page.locator(".rt-experiment"), page.locator(".rt-words")

    def picture():
        return scene.locator("canvas").evaluate("canvas => canvas.toDataURL()")

    page.wait_for_function("+document.querySelector('.rt-experiment')?.dataset.position > 0.1")
    page.get_by_role("button", name="Pause").click()
    still = picture()
    page.evaluate(FRAMES_PASS, 20)
    assert picture() == still
    page.get_by_role("slider", name="Moment").fill("4")
    for stage in (
        "precesses",
        "photon leaves",
        "measured along x",
        "measured axis is rotated back",
    ):
        page.get_by_role("button", name="Step forward").click()
        expect(words).to_have_text(re.compile(f"Shot 2: .*{stage}"))
    assert picture() != still
    process = psutil.Process(server.pid)
    process.suspend()
    try:
        page.get_by_label("Speed").select_option("4")
        page.get_by_role("button", name="Play", exact=True).click()
        expect(words).to_contain_text("After 2,000 shots")
    finally:
        process.resume()


def test_with_reduced_motion_the_animation_waits_to_be_played(server, visit):
    page = visit(server.url + "learn?step=0", reduced_motion="reduce")
    expect(page.locator(".rt-words")).to_contain_text("After 50 shots")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()


@pytest.mark.slow
def test_the_sphere_fills_a_projector_and_a_presentation_more_so(server, visit):
    page = visit(server.url, viewport={"width": 1920, "height": 1080})
    box = page.locator(".rt-plot .gl-container canvas").bounding_box()
    assert box["height"] >= 600
    assert box["y"] + box["height"] <= 1080
    page.get_by_role("switch", name="Projector view").check()
    expect(page.get_by_test_id("stHeader")).to_be_hidden()
    page.get_by_role("radio", name="Sphere").check()
    page.wait_for_function("document.querySelector('.rt-plot')?.clientHeight > 700")
    expect(page.get_by_role("slider", name="Spread")).to_be_in_viewport()
    page.wait_for_url("**/?*present=on&presented=sphere")


@pytest.mark.slow
def test_the_cascades_pairs_arrive_and_its_state_rotates_to_the_other_bell_state(server, visit):
    page = visit(server.url + "cascade?cascade_dephasing=0", color_scheme="dark")
    counts = "document.querySelector('[data-name=beats-2]').data[0].y.reduce((a, b) => a + b)"
    whole = page.evaluate(counts)
    page.get_by_role("slider", name="Pairs so far").fill("15")
    page.wait_for_function(f"{counts} < {whole} / 3")
    page.get_by_role("slider", name="Delay").fill("12")
    expect(page.locator("output").last).to_have_text("258 ps · F²(Φ⁺) 0.00 · F²(Φ⁻) 1.00")
    page.wait_for_function("document.querySelector('[data-name=delay-1]').data[0].z[0][3] === -0.5")
    in_the_equation = page.locator(".katex-html [style*=color]", has_text="0.162").first
    expect(in_the_equation).to_have_css("color", "rgb(255, 138, 71)")  # the dark theme's orange
    live.nudge(page, "Splitting", "Home")
    expect(page.get_by_text("All pairs. Theory gives 1.000.")).to_be_visible()


def test_a_what_if_fills_in_downloads_and_opens_a_clicked_point(server, visit):
    page = visit(server.url + "whatif?whatif_trials=5&shots=500")
    expect(page.get_by_text("Done: 45 of 45")).to_be_visible()
    expect(page.get_by_text("The target of")).not_to_contain_text("So far")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    centre = pd.read_csv(download.value.path()).query("binning == 'centre'")["mean_infidelity"]
    plotted = "document.querySelector('.rt-plot').data[1].y"
    live.wait_until(lambda: page.evaluate(plotted) == pytest.approx(centre.tolist()))
    page.locator(".scatterlayer .trace").nth(1).locator(".point").nth(1).click(force=True)
    expect(page.get_by_text("4 centre bins")).to_be_visible()
    page.wait_for_url("**/?*shots=500&bins=4&binning=centre*")


@pytest.mark.slow
def test_the_true_state_follows_the_pointer_and_the_arrow_keys(server, visit):
    page = visit(server.url + "?state=x%2B&depolarising=0.2")
    handle, caption = page.locator(".rt-handle"), page.locator("figcaption")
    start = handle.bounding_box()
    for key in ("ArrowUp", "ArrowUp", "ArrowRight"):
        handle.press(key)
    expect(caption).to_contain_text("true (0.669, 0.179, 0.400)")
    page.wait_for_url("**/?state=bloch&length=0.8&polar=pi%2F3&azimuth=pi%2F12&depolarising=0&*")
    handle.hover()
    page.mouse.down()
    page.mouse.move(start["x"] + start["width"] / 2, start["y"] + start["height"] / 2, steps=3)
    expect(caption).to_contain_text("true (0.800, 0.000, 0.000)")  # before it is let go
    page.mouse.up()
    live.unfold(page, "The true state")
    expect(page.get_by_role("slider", name="Polar angle")).to_have_attribute(
        "aria-valuetext", "π/2"
    )


def test_a_saved_page_works_offline_with_the_live_pages_numbers(server, visit, tmp_path):
    page = visit(server.url + "?spread=pi/2&shots=200")
    page.get_by_role("button", name="Save as one file").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download 15 stops").click()
    download.value.save_as(path := tmp_path / "demo.html")
    page.keyboard.press("Escape")
    saved = visit(path.as_uri(), wait=False)
    saved.on("request", lambda request: pytest.fail(request.url))
    values, words = saved.locator(".rt-value"), saved.locator(".rt-words")
    expect(values).to_have_text(before := metrics(page).all_inner_texts())
    ending = words.inner_text()
    live.nudge(page, "Spread μ")
    live.nudge(saved, "Spread μ")
    expect(metrics(page).first).not_to_have_text(before[0])
    live.wait_until_drawn(page)
    expect(values).to_have_text(metrics(page).all_inner_texts())
    expect(saved.locator("figcaption")).to_have_text(page.locator("figcaption").text_content())
    expect(words).not_to_have_text(ending)
    expect(saved.locator(".rt-equations")).to_contain_text("μ=3π/4")
    saved.wait_for_selector(".rt-plot[data-draws]")
    assert serious_violations(saved) == []
    saved.set_viewport_size({"width": 390, "height": 800})
    saved.wait_for_function("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_a_chain_of_twenty_shows_progress_cancels_and_is_in_its_link(server, visit):
    page = visit(server.url + "chain?chain_length=16&chain_shots=5000")
    before = metrics(page).first.inner_text()
    live.nudge(page, "Photons")
    expect(metrics(page).first).not_to_have_text(before)
    live.wait_until_drawn(page)
    page.wait_for_function("document.querySelector('[data-name=chain-2]').data[1].x.length === 20")
    expect(metrics(visit(page.url))).to_have_text(metrics(page).all_inner_texts())
    # The page's slowest fit, so that it cannot end before the click arrives.
    page = visit(server.url + "chain?chain_length=30&chain_shots=80000&chain_untied=on", wait=False)
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("button", name="Run again")).to_be_visible()
