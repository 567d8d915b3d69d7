"""Remakes the pictures of the README and the docs: python -m docs.screenshot"""

import tempfile
from pathlib import Path

from tests import live
from tests.test_docs import blocks, run_python

DOCS = Path(__file__).parent
PICTURES = {
    "explore": "",
    **{name: name for name in ("operators", "estimators", "posterior", "tradeoff", "cascade")},
    "whatif": "whatif?spread=pi/8&shots=20000&whatif_target=0.001",
}

with live.dashboard() as server, live.chromium() as browser:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(live.PATIENCE * 1000)
    for name, address in PICTURES.items():
        page.goto(server.url + address)
        if name in ("tradeoff", "whatif"):
            page.get_by_text("Done:").wait_for()
        live.wait_until_drawn(page)
        page.wait_for_timeout(2000)
        page.screenshot(path=DOCS / f"{name}.png")

    page.set_viewport_size({"width": 720, "height": 440})
    with tempfile.TemporaryDirectory() as folder:
        run_python("\n".join(blocks(DOCS / "tutorial-qubit.md", "python")), folder)
        for figure in Path(folder).glob("*.html"):
            page.goto(figure.as_uri())
            page.wait_for_selector(".legend")
            page.screenshot(path=DOCS / f"{figure.stem}.png")
