import json
import shlex

import pytest

from retrotomo_ui.content.chain_source import Source
from retrotomo_ui.figures.chain import comparison_panels, what_if_panel

from .test_pages import drawn, open_page  # noqa: F401


def test_the_page_shows_a_spin_with_lost_photons(drawn):  # noqa: F811
    app = open_page("chain", chain_source="spin", chain_detected="0.7", chain_shots="2000")
    assert {"chain", "chain-comparison", "chain-kept"} <= set(drawn)
    assert "Ignoring the times" in app.metric[1].label
    assert "What the arrival times and the incomplete shots buy" in [h.value for h in app.subheader]


@pytest.mark.slow(but_every=2)
@pytest.mark.parametrize("kind", ["phase", "spin"])
def test_the_commands_and_the_figures_agree_with_the_page(kind, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = Source(4, 0.6, 0.02, 2500, source=kind, detected=0.8)
    result = source.result(lambda *_: None)
    simulate, reconstruct = (shlex.split(line)[1:] for line in source.commands().splitlines())
    cli(*simulate)
    found = json.loads(cli(*reconstruct, "--json")[1])
    assert found["fidelity_squared"] == pytest.approx(result.fidelity_squared, abs=2e-3)
    used, gated, ignored = (trace["y"] for trace in what_if_panel(result).figure["data"])
    assert [used[0], gated[0], ignored[0]] == pytest.approx([result.fidelity_squared] * 3)
    assert used[-1] > gated[-1] > ignored[-1]
    rows = [trace["name"] for trace in comparison_panels(result)[0].figure["data"]]
    assert rows[:3] == ["All shots, with times", "Whole shots alone", "Time-gated"]
