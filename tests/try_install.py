"""Install a wheel or a git URL in a new environment, and use it from outside the checkout.

python -m tests.try_install WHEEL_OR_URL
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from retrotomo_ui.menu import PAGE_TITLES

from . import live

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")

    def run(program, *arguments):
        return subprocess.check_output([scripts / program, *arguments], cwd=folder)

    run("pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check", sys.argv[1])
    run(
        "python",
        "-c",
        "import importlib.util as u; assert not any(map(u.find_spec, ['app', 'pages']))",
    )
    run("retrotomo", "simulate", "--state", "y+", "--mu", "1", "-o", "run.csv")
    assert (
        json.loads(run("retrotomo", "reconstruct", "run.csv", "--target", "y+", "--json"))[
            "fidelity"
        ]
        > 0.99
    )
    command = [scripts / "retrotomo", "--no-browser", "--port"]
    with live.dashboard(command=command, cwd=folder) as server, live.chromium() as browser:
        page = browser.new_page(reduced_motion="reduce")
        page.set_default_timeout(90_000)
        page.goto(server.url + "planner?chain_shots=2000&paper_trials=2")  # a deep link, first
        live.wait_until_drawn(page)
        assert list(live.each_page(page)) == list(PAGE_TITLES)
        assert all(page.request.get(server.url + address).ok for address in PAGE_TITLES)
print(f"{sys.argv[1]} installs, reconstructs a file and serves every page.")
