"""Archives and arrays on the data page."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import retrotomo_core as rt
from retrotomo_core.teaching.examples import EXAMPLES

from ..lab.io.lab_counts import BASES, RHO, by_basis, random_state
from .test_data_page import choose, data_page, download, metrics, upload

pytestmark = pytest.mark.browser


@pytest.mark.slow
def test_the_pages_own_zip_and_then_an_array_that_asks_two_questions(server, visit, tmp_path):
    page = data_page(server, visit)
    choose(page, "Or a simulated example", EXAMPLES["dot"].label)
    expect(page.get_by_text("and 14 more")).to_be_visible()
    archive = download(page, page.get_by_role("button", name=re.compile("Download$")), tmp_path)
    upload(page, archive)
    expect(page.get_by_test_id("stCode").first).to_contain_text("reconstruct dot.zip")
    expect(metrics(page).first).to_have_text(re.compile(r"0\.9[1-4]"))

    states = {"before": RHO, "after": random_state(9)}
    np.savez(tmp_path / "run.npz", **{name: by_basis(rho=rho) for name, rho in states.items()})
    page.close()
    page = data_page(server, visit)
    upload(page, tmp_path / "run.npz")
    expect(page.get_by_text("does not say what was measured")).to_be_visible()
    choose(page, "Bases", ",".join(BASES))
    expect(page.get_by_text("several arrays that could hold the counts")).to_be_visible()
    for name, rho in states.items():
        choose(page, "Dataset", name)
        expect(metrics(page).first).to_have_text(f"{rt.concurrence(rho):.3f}")
