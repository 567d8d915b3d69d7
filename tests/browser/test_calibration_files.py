"""The data page with a user's own dynamics, and with the groups that the automatic model tries."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from .. import live
from ..oracles import skew_state
from ..real_sources import PAULIS, delay_scan_table, liouvillian
from .test_data_page import data_page, upload

pytestmark = pytest.mark.browser


@pytest.mark.slow
def test_dropped_dynamics_give_a_parameter_to_fit(server, visit, tmp_path):
    drive, rng = PAULIS[0] / 2, np.random.default_rng(1)
    table = delay_scan_table(skew_state(1), liouvillian(0.7 * drive), np.arange(9), 4000, rng)
    table.to_csv(run := tmp_path / "run.csv", index=False)
    matrix = {"real": drive.real.tolist(), "imag": drive.imag.tolist()}
    (saved := tmp_path / "drive.json").write_text(
        json.dumps({"dynamics": {"hamiltonian": {"rabi": matrix}}})
    )
    page = data_page(server, visit)
    upload(page, run)
    live.wait_until_drawn(page)
    expect(toggle := page.get_by_text("Calibration files")).to_have_count(1)
    toggle.click()
    uploader = page.get_by_test_id("stFileUploader").filter(has_text="Your own dynamics")
    uploader.locator("input[type=file]").set_input_files(saved)
    expect(page.get_by_text("No term of the dynamics is set or fitted")).to_be_visible()
    page.locator("[class*=st-key-mode_rabi]").get_by_text("Fit").click()
    expect(page.get_by_text(re.compile(r"0\.(69|70)\d+ ± \S+ rad/µs"))).to_be_visible()
