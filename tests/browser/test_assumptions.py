import pytest
from playwright.sync_api import expect

import retrotomo_core as rt

from ..lab.test_assumptions import ODD_ANGLES, RHO, waveplate_table
from .test_data_page import data_page, metrics, upload

pytestmark = pytest.mark.browser


@pytest.mark.slow
def test_one_click_switches_an_assumption_and_another_undoes_it(server, visit, tmp_path):
    path = tmp_path / "plates.csv"
    path.write_text(waveplate_table("qh", ODD_ANGLES))
    page = data_page(server, visit)
    upload(page, path)
    expect(page.get_by_text("The half-wave plate first", exact=True)).to_be_visible()
    found = metrics(page).first.inner_text()
    assert float(found) == pytest.approx(rt.concurrence(RHO), abs=0.03)
    page.get_by_role("button", name="Use this").click()
    expect(page.get_by_role("alert").filter(has_text="They fit with the quarter")).to_be_visible()
    expect(metrics(page).first).not_to_have_text(found)
    page.get_by_role("button", name="Let the data decide").click()
    expect(metrics(page).first).to_have_text(found)
