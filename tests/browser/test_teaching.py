import re

import pytest
from playwright.sync_api import expect

from .. import live
from .test_pages import NOTHING_OVERFLOWS, serious_violations

pytestmark = pytest.mark.browser

OURS = {"include": [[".rt-page"]]}


def solve_the_first_step(page):
    challenge = page.get_by_role("slider", name="Shots along z")
    expect(page.get_by_text("Challenge: predict.")).to_be_visible()
    expect(challenge).to_be_hidden()
    assert page.locator("[data-name=lesson-one-shot]").count() == 0
    assert serious_violations(page, OURS) == []
    page.get_by_role("button", name="That z is positive").click()
    expect(page.get_by_text("Not quite. The answer is: “That z is not −1”")).to_be_visible()
    challenge.press("End")
    expect(page.locator(".rt-feedback")).to_contain_text("Fewer shots would do")
    expect(page.locator(".rt-ticked")).to_have_count(0)
    challenge.press("ArrowLeft")
    challenge.press("ArrowLeft")
    expect(page.locator(".rt-feedback")).to_contain_text("Solved. After 500 shots")
    page.get_by_role("button", name="Next step").click()
    expect(page.get_by_role("heading", name="B. Three bases")).to_be_focused()
    expect(page.locator(".rt-ticked")).to_have_text(["A"])


def test_the_tour_asks_first_ticks_what_is_solved_and_ends_on_a_mystery(server, visit):
    page = visit(server.url + "learn")
    solve_the_first_step(page)
    page.get_by_role("radio", name="?θ").check()
    for left in range(120, 0, -10):
        expect(page.locator(".rt-feedback")).to_have_text(f"{left} shots are left.")
        page.get_by_role("button", name=f"10 in {'xz'[left < 50]}").click()
    page.locator(".rt-handle").press("ArrowDown")
    expect(page.get_by_role("slider", name="x")).to_have_attribute("aria-valuetext", "0.13")
    expect(page.get_by_text("True state")).to_have_count(0)
    assert serious_violations(page, OURS) == []
    page.get_by_role("button", name="Reveal the state").click()
    expect(page.get_by_text("That is the end of the tour.")).to_be_visible()
    expect(page.locator(".rt-card")).to_contain_text(["Your infidelity", "Maximum", "The bound"])
    expect(page.locator(".rt-ticked")).to_have_text(["A", "?θ"])
    page.get_by_role("radio", name="?", exact=True).check()
    expect(page.locator(".rt-feedback")).to_have_text("120 shots are left.")


def test_the_saved_tour_works_with_no_server(cli, tmp_path, visit):
    path = tmp_path / "tour.html"
    assert cli("export", "/learn", "-o", path)[0] == 0
    assert path.stat().st_size < 10**7
    page = visit(path.as_uri(), wait=False, viewport={"width": 390, "height": 800})
    solve_the_first_step(page)
    assert page.get_by_role("radio").count() == 15
    page.get_by_role("radio", name="9").check()
    page.get_by_role("slider", name="Time gate").press("Home")
    expect(page.locator(".rt-feedback")).to_contain_text("A wider gate would do")
    while not page.get_by_text("That is the end of the tour.").count():
        before = page.locator(".rt-feedback").inner_text()
        page.get_by_role("slider", name="Time gate").press("ArrowRight")
        expect(page.locator(".rt-feedback")).not_to_have_text(before)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_lessons_figures_each_follow_their_own_slider(cli, tmp_path, visit):
    block = "```retrotomo\n/estimators?shots={}\nvary: start_up\n```\n\n"
    text = "# On $\\rho$\n\n" + block.format(20) + "Words.\n\n" * 80 + block.format(50)
    (tmp_path / "lesson.md").write_text(text, encoding="utf-8")
    path = tmp_path / "lesson.html"
    assert cli("export", tmp_path / "lesson.md", "-o", path)[0] == 0
    page = visit(path.as_uri(), wait=False)
    for section in page.locator("section").all():
        section.scroll_into_view_if_needed()
        section.get_by_role("slider", name="Step").fill("0")
        section.get_by_role("slider", name="Start, up").press("End")
        section.get_by_role("slider", name="Step").wait_for()
        path_of = "s => s.querySelector('.rt-plot').data?.find(t => t.name === 'Path').y[0] > 0.8"
        page.wait_for_function(path_of, arg=section.element_handle())
    expect(page.locator(".rt-page")).to_have_count(1)  # the first has made room
    assert serious_violations(page) == []


def test_the_start_follows_the_pointer_and_the_steps_play(server, visit):
    page = visit(server.url + "estimators?shots=200")
    start = "document.querySelector('.rt-plot').data.find(t => t.name === 'Path')"
    area = page.locator(".nsewdrag").first.bounding_box()
    page.locator(".rt-handle").hover()
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] / 2, area["y"] + area["height"] - 1, steps=3)
    page.wait_for_function(f"Math.hypot({start}.x[0], {start}.y[0] + 1) < 0.03")  # held to the ball
    page.mouse.up()
    page.wait_for_url(re.compile(r"start_up=-(1|0\.99)"))
    live.wait_until_drawn(page)
    page.get_by_role("slider", name="Step").fill("0")
    for words in ("∇C/μ has length", "The nearest state is", "ρ ← ρ + αD"):
        page.get_by_role("button", name="Step forward").click()
        expect(page.locator(".rt-working")).to_contain_text(words)
    page.wait_for_function(f"{start}.x.length === 2")
    page.get_by_role("radio", name="SMC").check()
    expect(page.locator(".rt-handle")).to_have_count(0)
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function(NOTHING_OVERFLOWS)
