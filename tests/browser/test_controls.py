"""Controls in motion, the address that they leave, and where they are on a phone."""

import re

import pytest
from playwright.sync_api import expect

from retrotomo_ui.content.address import read_address
from retrotomo_ui.content.registry import page_named

from .. import live
from .test_pages import FRAMES_PASS, metrics, serious_violations

pytestmark = pytest.mark.browser

PHONE = {"width": 390, "height": 844}
ROUTE = "**/retrotomo-content/**"
# The share of a picture that is neither outside the window nor under the controls.
BEST_VIEW = """() => {
    const covers = [...document.querySelectorAll('.rt-controls, .rt-challenge')];
    const foot = covers.find(cover => cover.clientHeight).getBoundingClientRect().top;
    const pictures = [...document.querySelectorAll('.rt-plot, .rt-experiment canvas')];
    return Math.max(...pictures.map(each => {
        const { top, bottom, height } = each.getBoundingClientRect();
        return (Math.min(bottom, foot) - Math.max(top, 60)) / height;
    }));
}"""


def cards_at(address):
    page, values = read_address(address)
    return [card.value for card in page_named(page).content(values, lambda *_: None).cards]


def history_length(page):
    return page.evaluate("history.length")


def test_a_drag_redraws_before_it_is_let_go_and_streamlit_hears_once(server, visit):
    page, sent = visit(server.url, wait=False), []
    page.on("websocket", lambda socket: socket.on("framesent", lambda frame: sent.append(frame)))
    page.reload()
    live.wait_until_drawn(page)
    move_to, steps = live.hold(page, "spread"), history_length(page)
    for share in (0.6, 0.2, 0.9, 11 / 14):
        move_to(share)
    expect(metrics(page)).to_have_text(cards_at("/?bases=zxy&spread=pi"))
    expect(page.locator(".rt-plot")).to_have_attribute("data-sketches", re.compile("[1-9]"))
    assert not any(b"serial" in frame for frame in sent)
    page.mouse.up()
    page.wait_for_url("**/?*spread=pi&bases=zxy*")
    live.wait_until_drawn(page)
    assert sum(b"serial" in frame for frame in sent) == 1
    assert history_length(page) == steps + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "label", "reached"),
    [("", "Spread", "2π"), ("posterior?particles=50&shots=20", "Shots N", "1,000")],
)
def test_five_quick_presses_move_five_stops(address, label, reached, server, visit):
    page = visit(server.url + address)
    slider = page.get_by_role("slider", name=label)
    slider.focus()
    for _ in range(5):
        page.keyboard.press("ArrowRight")
    live.wait_until_drawn(page)
    expect(slider).to_have_attribute("aria-valuetext", reached)
    assert re.search("spread=2pi&|shots=1000&", page.url)


@pytest.mark.slow
def test_a_late_answer_never_overwrites_a_newer_one(server, visit):
    page, held = visit(server.url), []
    page.route(ROUTE, lambda route: held.append((route, route.fetch())))
    live.nudge(page, "Spread", "Home")
    while not held:
        page.evaluate(FRAMES_PASS, 1)
    live.nudge(page, "Spread", "End")
    expect(metrics(page)).to_have_text(newest := cards_at("/?bases=zxy&spread=8pi"))
    route, response = held[0]
    with page.expect_event("requestfinished"):
        route.fulfill(response=response)
    page.evaluate(FRAMES_PASS, 10)
    assert metrics(page).all_inner_texts() == newest


@pytest.mark.slow
def test_slow_work_waits_for_the_release_and_the_old_picture_fades(server, visit):
    page = visit(server.url + "?method=smc&qubits=3&state=ghz&bins=none&shots=20")
    refusal = page.get_by_text("too long for a live page")
    live.hold(page, "shots")(1)
    expect(page.locator(".rt-cards")).to_have_css("opacity", "0.35")
    expect(refusal).to_have_count(0)
    page.mouse.up()
    expect(refusal).to_be_visible()
    live.nudge(page, "Shots N", "Home")
    expect(refusal).to_have_count(0)
    expect(page.locator(".rt-cards")).to_have_css("opacity", "1")


def test_back_and_forward_show_what_each_address_did(server, visit):
    page = visit(server.url)
    opening = metrics(page).all_inner_texts()
    live.unfold(page, "Imperfections")
    live.nudge(page, "Dephasing", "End")
    page.wait_for_url("**/?*model_dephasing=*")
    expect(page.locator("summary", has_text="Imperfections")).to_contain_text("Changed · Dephasing")
    expect(metrics(page)).to_have_text(dephased := cards_at(page.url))
    page.get_by_role("switch", name="Projector view").check()
    page.wait_for_url("**/?*present=on*")
    page.go_back()
    expect(page.get_by_test_id("stHeader")).to_be_visible()
    assert "present" not in page.url
    page.go_back()
    expect(metrics(page)).to_have_text(opening)
    assert page.url == server.url
    page.go_forward()
    expect(metrics(page)).to_have_text(dephased)
    live.menu_link(page, "operators").click()
    page.wait_for_url("**/operators?*model_dephasing=*")
    live.wait_until_drawn(page)
    page.go_back()  # one step, though the address was filled in
    expect(metrics(page)).to_have_text(dephased)


@pytest.mark.slow
def test_pins_show_what_differs_reopen_and_outlast_a_reload(server, visit):
    page, shown = visit(server.url), []
    for key in ("ArrowDown", "ArrowDown", "ArrowRight"):
        page.locator(".rt-handle").press(key)
        live.wait_until_drawn(page)
        page.get_by_role("button", name="Pin this result").click()
        shown.append(metrics(page).all_inner_texts())
    page.reload()
    live.wait_until_drawn(page)
    angles = (("π/3", "5π/12"), ("5π/12", "5π/12"), ("5π/12", "π/2"))
    pins = page.locator(".rt-pins a")
    expect(pins).to_have_text(["Polar angle: {}; Azimuth: {}".format(*each) for each in angles])
    pins.first.click()
    page.wait_for_url("**/?*polar=pi%2F3&*")
    expect(metrics(page)).to_have_text(shown[0])
    page.get_by_role("button", name="Clear pins").click()
    expect(pins).to_have_count(0)


@pytest.mark.slow
def test_pins_of_format_1_open(server, visit):
    page = visit(server.url)
    saved = (live.ROOT / "tests" / "released" / "pins_1.json").read_text(encoding="utf-8")
    page.evaluate("text => localStorage.setItem('retrotomo-pins', text)", saved)
    page.reload()
    live.wait_until_drawn(page)
    expect(page.locator(".rt-pins td")).to_have_text(["Pin 1", "0.010", "0.020"])
    page.get_by_role("link", name="Pin 1").click()
    expect(metrics(page)).to_have_text(cards_at("/?bases=zxy&shots=500"))


@pytest.mark.slow
def test_typed_values_and_choices_that_need_others(server, visit):
    page = visit(server.url)
    live.unfold(page, "The true state")
    page.get_by_label("True state", exact=True).select_option("Typed matrix")
    page.get_by_label("Matrix").fill("[0.3, 0.4, 0.5]")
    page.keyboard.press("Tab")
    expect(page.locator("figcaption")).to_contain_text("true (0.300, 0.400, 0.500)")
    live.wait_until_drawn(page)
    page.get_by_label("True state", exact=True).select_option("Bell Ψ⁻")
    expect(page.get_by_role("radio", name="2")).to_be_checked()
    live.wait_until_drawn(page)
    page.get_by_label("True state", exact=True).select_option("Typed matrix")
    expect(page.get_by_label("Matrix")).to_have_value("[0.3, 0.4, 0.5]")
    live.unfold(page, "Examples")
    page.get_by_role("button", name="The paper").click()
    expect(page.get_by_text("16 centre bins")).to_be_visible()
    expect(page.get_by_role("slider", name="Shots N")).to_have_attribute("aria-valuetext", "20,000")


@pytest.mark.slow
def test_on_a_phone_a_slider_and_its_result_are_in_view_together(server, visit):
    page = visit(server.url + "?particles=50&chain_shots=500&whatif_trials=5", viewport=PHONE)
    for name in (
        "explore",
        "operators",
        "posterior",
        "cascade",
        "chain",
        "whatif",
        "estimators",
        "learn",
    ):
        page.set_viewport_size({"width": 1280, "height": 720})
        live.open_from_menu(page, name)
        if name == "learn":
            page.get_by_role("button", name="That z is positive").click()
        page.set_viewport_size(PHONE)
        page.wait_for_function(
            "document.querySelector('.rt-plot .svg-container').clientWidth < 390"
        )
        page.locator(".st-key-equations").scroll_into_view_if_needed()
        slider = page.locator(":is(.rt-controls, .rt-challenge) [type=range]:enabled").first
        slider.press("ArrowRight")
        live.wait_until_drawn(page)
        expect(slider).to_be_in_viewport(ratio=0.99)
        assert page.evaluate(BEST_VIEW) > 0.85, name


@pytest.mark.slow
def test_on_a_phone_the_next_step_lands_on_its_title(server, visit):
    page = visit(server.url + "learn?step=2", viewport=PHONE)
    button = page.get_by_role("button", name="Next step")
    button.evaluate("node => node.scrollIntoView({block: 'center'})")
    expect(page.locator("h1")).not_to_be_in_viewport()
    button.click()
    title = page.get_by_role("heading", name="3. No operator repeats")
    expect(title).to_be_focused()
    assert title.bounding_box()["y"] >= page.get_by_test_id("stHeader").bounding_box()["height"]
    expect(page.get_by_role("slider", name="Shots N")).to_be_in_viewport()


PASTE = """(box, [line, times]) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData('text', line.repeat(times));
    box.dispatchEvent(new ClipboardEvent('paste', { clipboardData, cancelable: true }));
}"""


def test_a_distribution_is_dragged_keyed_or_pasted_and_lives_in_the_link(server, visit):
    page = visit(server.url + "?distribution=drawn&weights=4,0,0,0")
    dial, status = (
        page.get_by_role("slider", name="Your distribution"),
        page.locator(".rt-histogram p"),
    )
    dial.press("Home")
    expect(status).to_contain_text("cannot all be 0")
    dial.press("ArrowRight")
    dial.press("End")
    page.wait_for_url("**weights=4%2C5%2C0%2C0*")
    box = dial.bounding_box()
    dial.click(position={"x": 2, "y": 0.85 * box["height"]})  # beyond the rim, in the third quarter
    page.wait_for_url("**weights=4%2C5%2C5%2C0*")
    expect(metrics(page)).to_have_text(cards_at(page.url))
    assert serious_violations(page, {"include": [[".rt-controls"]]}) == []
    page.get_by_text("Paste measured phases").click()
    for line, times, words in (
        ("1\n", 10**6 + 1, "over a million"),
        ("theta\n1\n", 1, "“theta” is not a number"),
        ("0,5\n", 3, "decimal"),
        ("0.1\n-0.1\n-7\n", 10, "Counted 30 phases, in radians"),
    ):
        page.get_by_label("Measured phases").evaluate(PASTE, [line, times])
        expect(status).to_contain_text(words)
    page.wait_for_url("**weights=10%2C0%2C0%2C20*")
    page.get_by_label("Sectors").select_option("2")
    page.wait_for_url(re.compile("weights=10%2C20(&|$)"))
