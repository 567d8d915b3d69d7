"""The controls of the Trade-off and Paper pages."""

from .kinds import Choice, Control, Number, Scale, Several, Switch
from .steps import MOST_TRIALS, methods, whole_numbers


def _figures() -> dict[str, str]:
    from retrotomo_core.studies.paper import FIGURES

    return {name: f"{name}: {figure.title}" for name, figure in FIGURES.items()}


CONTROLS: list[Control] = [
    Several(
        "methods",
        "Methods",
        "All see the same records.",
        ("pgdb", "cholesky", "smc"),
        "tradeoff",
        methods,
    ),
    Several(
        "shot_counts",
        "Shots N",
        "Each line has a point at each of these.",
        (200, 2000, 20000),
        "tradeoff",
        whole_numbers(20, 200, 500, 2000, 5000, 20000, 50000, 200000, 1000000),
        opening=(500, 5000, 50000),
    ),
    Several(
        "bin_counts",
        "Bins",
        "SMC always takes one shot at a time.",
        (4, 8, 16, None),
        "tradeoff",
        whole_numbers(4, 8, 16, 32, 64) | {None: "none"},
        opening=(16, None),
    ),
    Scale(
        "trials",
        "Trials",
        "Each has a new random state and record.",
        30,
        "tradeoff",
        (5, 10, 20, 30, 60, 100, 300, 1000, MOST_TRIALS),
        "whole",
        opening=20,
    ),
    Choice(
        "tradeoff_states",
        "Random states",
        "Mixed states are Ginibre's, as in the paper, and pure ones are Haar's.",
        "mixed",
        "tradeoff",
        {"mixed": "Mixed", "pure": "Pure"},
        buttons=True,
        quiet=True,
    ),
    Choice(
        "view",
        "Plot the infidelity",
        "Against N, the bias of centre bins shows as a plateau.",
        "runtime",
        "tradeoff",
        {"runtime": "Against runtime", "shots": "Against N"},
        buttons=True,
    ),
    Switch("solver_only", "Solver only", "Leave binning out of the runtime.", False, "tradeoff"),
    Choice(
        "figure",
        "Figure",
        "Numbered as in the paper.",
        "5a",
        "paper",
        _figures,
    ),
    Switch(
        "overlay",
        "Averaged bins too",
        "Our unbiased bins, over the paper's centre bins.",
        True,
        "paper",
    ),
    Number("paper_trials", "Trials", "Up to the paper's own number.", 15, "paper", 1, 1000),
]
