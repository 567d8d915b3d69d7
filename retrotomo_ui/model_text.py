"""A result's model in words: its parameters, derived quantities, and how it was chosen."""

import math
from collections.abc import Mapping
from dataclasses import replace

from retrotomo_core import Result
from retrotomo_core.analysis.deviance import FitQuality
from retrotomo_core.analysis.model_fit import ParameterValue
from retrotomo_core.model.parameters import Kind, is_kind, split_name

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SMALLER_UNITS = {"GHz": ("MHz", "kHz", "Hz"), "µeV": ("neV", "peV", "feV")}
_LAB_NAMES = {"T1": "T₁", "T2": "T₂", "T2_star": "T₂*"}


def with_error(found: ParameterValue) -> str:
    """The value ± its error, both rounded to the error's second significant figure."""
    unit = found.unit.replace("us", "µs")
    if not found.error:
        remark = "not determined by the data" if found.fitted else "set"
        return f"{found.value:.5g} {unit} ({remark})".replace("  ", " ")
    decimals = 1 - math.floor(math.log10(found.error))
    if -4 < decimals <= 5:
        value, error = (
            f"{round(x, decimals):.{max(decimals, 0)}f}" for x in (found.value, found.error)
        )
    else:
        power = math.floor(math.log10(max(abs(found.value), found.error)))
        digits = min(decimals + power, 12)
        value, error = (f"{x / 10.0**power:.{digits}f}" for x in (found.value, found.error))
        value, error = f"({value}", f"{error})×10{str(power).translate(SUPERSCRIPTS)}"
    return f"{value} ± {error} {unit}".strip()


def parameter_facts(parameters: Mapping[str, ParameterValue]) -> list[tuple[str, str]]:
    return [(name, with_error(found)) for name, found in parameters.items()]


def _lab_label(name: str) -> str:
    stem, _, qubit = name.rpartition("_")
    if not qubit.isdecimal():
        return _LAB_NAMES.get(name, name.capitalize().replace("_", ", "))
    return f"{_lab_label(stem)}, qubit {qubit}"


def _scaled(found: ParameterValue) -> ParameterValue:
    """A frequency or a splitting in a smaller unit, if it would be under a tenth."""
    for unit in _SMALLER_UNITS.get(found.unit, ()):
        if 0 < abs(found.value) < 0.1:
            error = found.error and 1000 * found.error
            found = replace(found, value=1000 * found.value, error=error, unit=unit)
    return found


def lab_facts(result: Result) -> list[tuple[str, str]]:
    """What the parameters mean in a lab's own terms, such as the splitting and T₂."""
    terms = result.lab_terms or {}
    return [(_lab_label(name), with_error(_scaled(found))) for name, found in terms.items()]


def deviance_text(quality: FitQuality) -> str:
    p_value = quality.p_value or 0.0
    probability = f"p = {p_value:.2g}" if p_value > 1e-9 else "p < 10⁻⁹"
    freedom = f"{quality.dof:,} degree{'' if quality.dof == 1 else 's'} of freedom"
    if quality.bound_dof:
        freedom = f"no degree of freedom, bounded by χ² with {quality.bound_dof:,}"
    return f"deviance {quality.deviance:,.1f} on {freedom}, {probability}"


def quality_text(quality: FitQuality) -> str:
    if quality.p_value is None:
        return "cannot be tested: no degree of freedom is left"
    passed = "the model fits" if quality.dof else "a physical state fits"
    verdict = "the model is rejected" if quality.rejected else passed
    return f"{deviance_text(quality)}: {verdict}"


def delta_chi2_text(result: Result, name: str) -> str:
    """By how much a parameter lowers χ². If no fit left it out, the Wald value (value/error)²."""
    tried = result.model_choice.tried if result.model_choice else ()
    if delta_chi2 := [attempt.gain for attempt in tried if attempt.name == name]:
        return f"Δχ² = {delta_chi2[0]:,.1f}"
    found = (result.parameters or {}).get(name)
    if not (found and found.error and is_kind(name, ~Kind(0))):
        return ""
    if (parameter := split_name(name)[0]).unit in ("rate", "number"):
        return f"Δχ² ≈ {((found.value - parameter.default) / found.error) ** 2:,.1f}"
    return ""


def model_facts(result: Result, parameters: bool = True) -> list[tuple[str, str]]:
    """`parameters=False` leaves out their values and Δχ², for a page that has a table of them."""
    facts = parameter_facts(result.parameters or {}) if parameters else []
    facts += lab_facts(result)
    if choice := result.model_choice:
        for title, kept in (("Kept", True), ("Tried, not kept", False)) if parameters else ():
            listed = [f"{a.name} (Δχ²={a.gain:,.1f})" for a in choice.tried if a.kept == kept]
            facts.append((title, ", ".join(listed) or "nothing"))
        rule = f"A parameter is kept if it lowers χ² by more than {choice.threshold:.3g}."
        facts.append(("Model choice", f"Automatic. {rule} A group of several needs more."))
    facts += [("Note", note) for note in result.model_notes]
    if ideal := result.ideal:
        figures = [f"purity {ideal.purity:.3f}"]
        if ideal.concurrence is not None:
            figures.append(f"concurrence {ideal.concurrence:.3f}")
        if ideal.omega is not None:
            figures.append(f"ω = {ideal.omega:.5g} rad/{result.time_unit}")
        facts.append(
            (
                "Ideal model",
                f"with precession alone: {', '.join(figures)}; {quality_text(ideal.fit_quality)}",
            )
        )
    return facts
