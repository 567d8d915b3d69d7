"""Which controls a page shows, which it folds away, and what a click on each one sets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from retrotomo_core.model.distributions import DISTRIBUTIONS, DRAWN

from .address import label_of, opening_values, query_for
from .controls import BELL_STATES, CONTROLS, WHAT_IFS, Values, slider_of, switch_of
from .controls.kinds import Scale, Widget
from .controls.whatif import SAMPLER_KEYS

Item = str | Widget  # a control's key, or a button
_SWITCHES = {switch_of(parameter.name): slider_of(parameter.name) for parameter in WHAT_IFS}


@dataclass(frozen=True)
class ControlPanel:
    """`presented` are the few controls of the projector view, or None if the page has no such."""

    shown: Sequence[Item] = ()
    folds: Mapping[str, Sequence[Item]] = field(default_factory=dict)
    disabled: Collection[str] = ()
    presented: Sequence[str] | None = None

    @property
    def in_use(self) -> list[str]:
        """The controls that have some effect."""
        items = (item for group in (self.shown, *self.folds.values()) for item in group)
        return [item for item in items if isinstance(item, str) and item not in self.disabled]

    @property
    def sliders(self) -> list[str]:
        return [name for name in self.in_use if isinstance(CONTROLS[name], Scale)]

    def is_presented(self, values: Values) -> bool:
        return self.presented is not None and values["present"]

    def data(self, page: str, values: Values) -> dict[str, Any]:
        """As `assets/controls.js` reads it."""
        opening, presenting = opening_values(page), self.is_presented(values)

        def widgets(items: Sequence[Item]) -> list[Widget]:
            return [
                widget(item, values) | {"disabled": item in self.disabled}
                if isinstance(item, str)
                else item
                for item in items
            ]

        def changed(items: Sequence[Item]) -> str:
            in_use = (item for item in items if isinstance(item, str) and item not in self.disabled)
            return "; ".join(
                f"{setting_label(name)}: {CONTROLS[name].describe(values[name])}"
                for name in in_use
                if values[name] != opening[name]
            )

        return {
            "presenting": presenting,
            "shown": widgets((self.presented or ()) if presenting else self.shown),
            "folds": [
                {"title": title, "changed": changed(items), "widgets": widgets(items)}
                for title, items in self.folds.items()
                if items and not presenting
            ],
            "last": [] if self.presented is None else widgets(["present"]),
        }


def setting_label(name: str) -> str:
    """A label that is clear away from its neighbours."""
    if name in _SWITCHES:
        return f"{CONTROLS[_SWITCHES[name]].label} is known"
    return CONTROLS[name].label


def widget(name: str, values: Values) -> Widget:
    made: Widget = CONTROLS[name].widget(values[name]) | {"label": label_of(name, values)}
    if name in ("state", "qubits", "vary", "vary_too"):
        for option in made["options"]:
            chosen = {**values, name: CONTROLS[name].parse(option["value"])}
            option["sets"] = query_for(_consequences(name, chosen))
    return made


def button(label: str, help: str, **values: Any) -> Widget:
    """It sets these controls."""
    made = {"kind": "button", "name": label, "label": label, "help": help}
    return made | {"sets": query_for(values)}


def _consequences(name: str, values: Values) -> dict[str, Any]:
    """Other controls that must follow, so that a click never makes an impossible scenario."""
    changes: dict[str, Any] = {}
    if name.startswith("vary"):
        return {"whatif_methods": methods_to_vary(values)}
    state, qubits = values["state"], values["qubits"]
    if name == "state" and (state in BELL_STATES or (state in ("ghz", "cluster") and qubits == 1)):
        changes["qubits"] = qubits = 2
    if name == "state" and state == "typed":  # the address lacks it until then
        changes["matrix"] = values["matrix"]
    if name == "qubits" and qubits != 2 and state in BELL_STATES:
        changes["state"] = "ghz"
    if isinstance(values["phase_on"], int):
        changes["phase_on"] = min(values["phase_on"], qubits)
    return changes


def methods_to_vary(values: Values) -> tuple[str, ...]:
    """What if's methods, with a sampler if one's setting is varied and none of them has it."""
    methods, varied = values["whatif_methods"], {values["vary"], values["vary_too"]}
    lacking = varied.intersection(SAMPLER_KEYS).difference(sampler_controls(methods))
    added = "smc-tempered" if lacking == {"prior"} else "smc"  # which is quicker with a prior
    return (*methods, added) if lacking else methods


def sampler_controls(methods: Collection[str]) -> list[str]:
    """Those that What if has for any of these methods."""
    if "smc" in methods:
        return SAMPLER_KEYS
    return [name for name in SAMPLER_KEYS if name != "a" and "smc-tempered" in methods]


def without_effect(values: Values) -> set[str]:
    """The scenario's controls that the others have made idle."""
    idle = {
        "spread": not DISTRIBUTIONS[values["distribution"]].symbol,
        "binning": not isinstance(values["bins"], int),
        "phase_on": values["qubits"] == 1 and values["phase_on"] == "independent",
    }
    return {name for name, is_idle in idle.items() if is_idle}


def distribution_controls(values: Values) -> list[str]:
    return ["distribution", *["weights"] * (values["distribution"] == DRAWN)]


def state_controls(values: Values) -> list[str]:
    details = {"bloch": ["length", "polar", "azimuth"], "typed": ["matrix"]}
    return ["state", *details.get(values["state"], ()), "depolarising", "qubits"]


def imperfection_controls(values: Values, varied: Collection[str] = ()) -> list[str]:
    """Each slider, and its switch once it has an imperfection to be known."""
    names = ["frequency_error"]
    for switch, slider in _SWITCHES.items():
        is_present = values[slider] != CONTROLS[slider].default or slider in varied
        names += [slider, switch] if is_present else [slider]
    return names


def scenario_folds(
    values: Values, *measuring: str, varied: Collection[str] = ()
) -> dict[str, Sequence[Item]]:
    """In the same order on every page. `measuring` are more controls for the second."""
    return {
        "The true state": state_controls(values),
        "The measurement": [*measuring, "bases", "z_share", "phase_on", "seed"],
        "Imperfections": imperfection_controls(values, varied),
    }


def ignored_imperfections(values: Values) -> list[str]:
    """A warning for a page that simulates none, if the address has some."""
    labels = [
        f"“{CONTROLS[slider].label}”"
        for slider in ("frequency_error", *_SWITCHES.values())
        if values[slider] != CONTROLS[slider].default
    ]
    text = (
        f"This page simulates an ideal experiment, so it leaves out {', '.join(labels)}. Explore "
        "and What if include the imperfections."
    )
    return [text] if labels else []
