"""Equations of the biexciton cascade."""

from retrotomo_core.teaching.cascade import Cascade

from ..figures import style
from .latex import Equation, equation, number, quantity, tinted


def state(dot: Cascade) -> Equation:
    return equation(
        "The V path gains a phase during the delay t, and dephasing shrinks the coherence c.",
        r"|\psi\rangle=\frac{|HH\rangle+e^{-iSt/\hbar}|VV\rangle}{\sqrt{2}}",
        tinted(style.PARTICLES, "c(t)") + r"=e^{iSt/\hbar-\gamma t}",
        rf"S/\hbar={quantity(1000 * dot.omega, 'rad/ns')}",
    )


def beats(dot: Cascade) -> Equation:
    settings = f"{tinted(style.OPERATORS, 'DD')},{tinted(style.CENTRE, 'DA')}"
    return equation(
        "These are the beats before the jitter σ blurs them. After the rising edge, that leaves "
        "about the share v of their contrast.",
        rf"n_{{{settings}}}\propto e^{{-t/\tau}}"
        r"\left(1\pm e^{-\gamma t}\cos\frac{St}{\hbar}\right)",
        rf"v=e^{{-(S\sigma/\hbar)^2/2}}={dot.visibility:.3f}",
    )


def integrated(dot: Cascade) -> Equation:
    phase, decay = dot.omega * dot.lifetime, dot.dephasing * dot.lifetime / 1000
    return equation(
        "Adding all the pairs averages c over their delays. The concurrence is that mean's size.",
        (
            tinted(style.IGNORING, r"C_\mathrm{all}")
            + r"=\frac{1}{\sqrt{(1+\gamma\tau)^2+(S\tau/\hbar)^2}}",
            rf"=\frac{{1}}{{\sqrt{{{number(1 + decay)}^2+({number(phase)})^2}}}}",
            "=" + tinted(style.IGNORING, f"{dot.integrated_concurrence:.3f}"),
        ),
    )


def gated(dot: Cascade, gate: float) -> Equation:
    early = f"t'<{quantity(gate, 'ps')}"
    return equation(
        "A gate averages c, the coherence between HH and VV, over the early pairs only. Here t′ is "
        "the recorded delay. This is the theory, and simulated pairs scatter about it.",
        tinted(style.GATED, r"C_\mathrm{gate}")
        + rf"=|\langle c\rangle_{{{early}}}|="
        + tinted(style.GATED, f"{dot.gated_concurrence(gate):.3f}"),
        f"P({early})={dot.share_kept(gate):.2f}",
    )
