"""The assumptions of a reading in words, for the command line, the data page and the report."""

from retrotomo_core.common.options import respelled
from retrotomo_core.lab.provenance import Alternative, Assumption, Reading

from .flags import as_flag
from .messages import Speller

_CHANGES = {
    "same": "the same state within its errors",
    "renumbered": "the same state with the qubits renumbered",
    "different": "another state",
}


def assumption_facts(reading: Reading | None, spell: Speller = as_flag) -> list[tuple[str, str]]:
    """A row for each assumption, and then one for each alternative and what it would change."""
    facts = []
    for assumption in reading.assumptions if reading else ():
        used = assumption.alternatives[assumption.used]
        how = "as you chose" if assumption.given else "assumed"
        text = f"{used.label}, {how}{_in_brackets(figure_text(used))}. {assumption.finding or ''}"
        facts.append((assumption.subject, text.strip()))
        for place, other in enumerate(assumption.alternatives):
            if place != assumption.used:
                options = " ".join(filter(None, (spell(*each) for each in other.options.items())))
                outcome = [status_text(other), change_text(assumption, place), figure_text(other)]
                said = "; ".join(filter(None, outcome))
                text = f"{other.label}{_in_brackets(options)}{': ' * bool(said)}{said}."
                facts.append(("Alternative", respelled(text, spell)))
    return facts


def status_text(alternative: Alternative) -> str:
    """Whether it fits, and why not."""
    trial = alternative.trial
    if alternative.evidence:
        return f"ruled out, since {alternative.evidence}"
    if trial is None:
        return f"not tried, since {alternative.untried.rstrip('.')}" if alternative.untried else ""
    if trial.fits:
        return "fits"
    freedom = f" on {trial.dof:,} degrees of freedom" if trial.dof else ", with no physical state"
    return f"rejected, at a deviance of {trial.deviance:,.0f}{freedom}"


def change_text(assumption: Assumption, place: int) -> str:
    """What using this alternative would do to the state."""
    trial = assumption.alternatives[place].trial
    if trial is None or place == assumption.used or trial.change not in _CHANGES:
        return ""
    if trial.distance is None or trial.change == "renumbered":
        return f"gives {_CHANGES[trial.change]}"
    return f"gives {_CHANGES[trial.change]}, at a trace distance of {trial.distance:.3f}"


def figure_text(alternative: Alternative) -> str:
    trial = alternative.trial
    if trial is None or trial.value is None:
        return ""
    return f"{'time-integrated ' * trial.time_integrated}{trial.quantity} {trial.value:.3f}"


def _in_brackets(text: str) -> str:
    return f" ({text})" if text else ""
