"""Equations of the rotated measurement, and of the estimates that it gives."""

from functools import lru_cache

import numpy as np

from retrotomo_core import Result, Smc, TemperedSmc
from retrotomo_core.model.distributions import named_distribution
from retrotomo_core.solvers.registry import estimator_for
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import TAU

from ..figures import style
from .latex import Equation, angle, equation, number, tinted

_OPERATOR = tinted(style.OPERATORS, "E_j")
_ESTIMATE = tinted(style.ESTIMATE, r"\hat\rho")
_AVERAGED = tinted(style.AVERAGED, r"\bar E_k")
_WEIGHT = tinted(style.PARTICLES, "w_i")
_TRACE = r"\operatorname{tr}"
_MEAN_PHASOR = r"|\langle e^{i\theta}\rangle|"
# The symbol of a distribution's width, and the size of its mean of exp(iθ), where that is simple.
_WIDTHS = {"exponential": r"\mu", "normal": r"\sigma", "half-normal": r"\sigma"}
_PHASORS = {"exponential": r"=\frac{1}{\sqrt{1+\mu^2}}", "normal": r"=e^{-\sigma^2/2}"}
_PHASE_NODES = 2**14  # 64 to the mean of the narrowest distribution on a slider


@lru_cache(maxsize=256)
def _mean_phasor(distribution: str, spread: float, weights: tuple[float, ...] | None) -> float:
    """|⟨exp(iθ)⟩|, the share of a qubit's coherence that is left when θ is ignored."""
    if not Scenario(distribution=distribution, spread=spread).has_spread:
        return 1.0
    phases = named_distribution(distribution, spread, weights)
    theta = (np.arange(_PHASE_NODES) + 0.5) * TAU / _PHASE_NODES
    return float(abs(np.average(np.exp(1j * theta), weights=phases.density(theta))))


def _width(scenario: Scenario) -> list[str]:
    symbol = _WIDTHS.get(scenario.distribution)
    return [f"{symbol}={angle(scenario.spread)}"] if symbol else []


def _infidelity(colour: str, value: float) -> str:
    return tinted(colour, f"1-F={number(value, 2)}")


def rotated_operator(scenario: Scenario) -> Equation:
    words = "Shot j clicks for the projector M. Rotating that by the shot's θ gives its operator."
    words += " Each qubit that has a phase is rotated." * (scenario.qubits > 1)
    words += " The analysis misjudges θ, by the frequency error." * bool(scenario.frequency_error)
    words += " The imperfections then alter the operator further." * bool(scenario.imperfections)
    return equation(
        words,
        rf"{_OPERATOR}=U_j^\dagger M_j U_j",
        r"U_j=e^{i\theta_j\sigma_z/2}",
        *_width(scenario),
    )


def estimate(method: str, shots: int, bins: int | None, infidelity: float) -> Equation:
    sampler = isinstance(estimator_for(method), Smc | TemperedSmc)
    words = (
        "The estimate is the mean of all states, each weighted by its likelihood L."
        if sampler
        else "The estimate is the state that makes the clicks most probable."
    )
    if bins:
        words += f" With {bins} bins, the nₖ clicks in bin k share one operator."
        operator = tinted(style.OPERATORS, "E_k")
        likelihood = rf"\prod_k {_TRACE}(\rho {operator})^{{n_k}}"
    else:
        likelihood = rf"\prod_{{j=1}}^{{{number(shots)}}}{_TRACE}(\rho {_OPERATOR})"
    rule = r"\propto\int\rho\,L\,d\rho" if sampler else r"=\operatorname{argmax}\,L"
    return equation(
        words + " F is its fidelity to the true state, not squared.",
        _ESTIMATE + rule,
        f"L={likelihood}",
        _infidelity(style.ESTIMATE, infidelity),
    )


def washed_out(scenario: Scenario) -> Equation:
    phasor = _mean_phasor(scenario.distribution, scenario.spread, scenario.weights_in_use)
    kept = tinted(style.IGNORING, f"{phasor:.3f}")
    words = (
        "Ignoring θ measures the mean of the rotated states. It keeps this share of the "
        "coherence of a qubit that has a phase."
    )
    if "y" not in scenario.bases:
        words += " With no y basis, it cannot see y at all."
    return equation(
        words,
        tinted(style.IGNORING, r"\bar\rho") + r"=\langle U\rho U^\dagger\rangle",
        (_MEAN_PHASOR + _PHASORS.get(scenario.distribution, ""), f"={kept}"),
        *_width(scenario),
    )


def two_pictures(phase: float | None = None, probability: float = 0, note: str = "") -> Equation:
    """With the latest shot's phase and probability, if there is one."""
    state = tinted(style.MUTED, r"U\rho U^\dagger")
    operator = tinted(style.OPERATORS, r"U^\dagger MU")
    same = rf"{_TRACE}({state}\,M)={_TRACE}(\rho\,{operator})"
    words = "Rotating the state and rotating the operator give each click the same probability."
    if phase is None:
        return equation(words, same, r"U=e^{i\theta\sigma_z/2}")
    return equation(
        f"{words} The numbers are the latest shot's.{note}",
        (same, "=" + tinted(style.PARTICLES, f"{probability:.3f}")),
        r"U=e^{i\theta\sigma_z/2}",
        tinted(style.PARTICLES, rf"\theta={angle(phase)}"),
    )


def binned_operators(bins: int, by_quantile: bool = False) -> Equation:
    mean = rf"{_AVERAGED}=\langle E(\theta)\rangle_{{\theta\in k}}"
    if by_quantile:
        return equation(
            "A bin stands for its shots by their mean operator. With θ folded into half a turn, "
            "the edges are its quantiles.",
            mean,
            rf"P(\theta<\theta_k)=k/{bins // 2}",
        )
    return equation(
        "A bin stands for its shots by their mean operator, or by the one at its centre. Only the "
        "mean gives the right probabilities, so the gap between them is a bias.",
        mean,
        tinted(style.CENTRE, r"E_k^\mathrm{centre}") + rf"=E(2\pi k/{bins})",
    )


def distinct_operators(shots: int, count: int) -> Equation:
    return equation(
        "The likelihood has a term for each different operator. The z shots give two, and each "
        "equatorial shot gives its own.",
        rf"\log L=\sum_{{j=1}}^{{K}} n_j\log{_TRACE}(\rho {_OPERATOR})",
        (r"K\approx\frac{N}{2}+2", rf"=\frac{{{number(shots)}}}{{2}}+2"),
        tinted(style.OPERATORS, f"K={number(count)}"),
    )


def terms_of(bins: int) -> int:
    """Of one qubit's likelihood. Odd bins have no opposite ones to share their outcomes with."""
    return bins * (1 + bins % 2) + 2


def terms_with_bins(shots: int, bins: int | None, qubits: int = 1) -> Equation:
    each = rf"\sum_{{j=1}}^{{{number(shots)}}}\log{_TRACE}(\rho E_j)"
    unbinned = rf"\log L={tinted(style.ESTIMATE, each)}"
    words = "A step of the fit takes a time in proportion to the number of terms."
    if bins is None:
        return equation(f"{words} With no bins, every shot has one.", unbinned)
    equatorial = terms_of(bins) - 2
    count = f"({equatorial}+2)^{qubits}" if qubits > 1 else f"{equatorial}+2"
    return equation(
        f"{words} Bins leave at most K, however many shots there are.",
        (unbinned, rf"\to\sum_{{k=1}}^{{K}} n_k\log{_TRACE}(\rho {_AVERAGED})"),
        f"K={count}={number(terms_of(bins) ** qubits)}",
    )


def limiting_condition_number(mean_phase: float) -> float:
    """For many shots of one qubit in z and x, with exponential phases."""
    return float(2 / np.sqrt(1 - 1 / np.hypot(1, 2 * mean_phase)))


def condition_number(kappa: float | None = None, mean_phase: float | None = None) -> Equation:
    """With `mean_phase`, for one qubit in z and x with exponential phases."""
    words = (
        "The matrix A has a row for each operator, and s are its singular values. A large κ means "
        "that some direction is barely measured."
    )
    ratio = r"\kappa=\frac{s_\mathrm{max}(A)}{s_\mathrm{min}(A)}"
    limit = r"\to\frac{2}{\sqrt{1-|\langle e^{2i\theta}\rangle|}}"
    if kappa is None:
        return equation(f"{words} The limit is for one qubit and many shots.", (ratio, limit))
    if mean_phase is None:
        return equation(words, f"{ratio}={number(kappa)}")
    phasor = 1 / np.hypot(1, 2 * mean_phase)
    return equation(
        "κ tends to this for many shots. The more widely θ varies, the nearer it is to 2.",
        (r"\kappa" + limit, "=" + tinted(style.PARTICLES, number(kappa))),
        rf"|\langle e^{{2i\theta}}\rangle|=\frac{{1}}{{\sqrt{{1+4\mu^2}}}}={phasor:.3f}",
    )


def dephased_operator(rate: float) -> Equation:
    shrinking = tinted(style.OPERATORS, r"e^{-\gamma t}")
    return equation(
        "An x shot's operator after a delay t, with θ = ωt, and its length after one lifetime τ.",
        (
            tinted(style.OPERATORS, "E") + r"=\tfrac12 I\pm\tfrac12" + shrinking,
            r"(\sigma_x\cos\theta+\sigma_y\sin\theta)",
        ),
        rf"e^{{-\gamma\tau}}=e^{{-{rate:g}}}=" + tinted(style.OPERATORS, f"{np.exp(-rate):.2f}"),
    )


def _posterior_mean(particles: int) -> str:
    return rf"{_ESTIMATE}=\sum_{{i=1}}^{{{number(particles)}}}{_WEIGHT}\rho_i"


def sampler(used: Smc | TemperedSmc) -> list[Equation]:
    prior = equation(
        "The particles start as draws from this prior. Its mean purity is 0.8 for one qubit when "
        "β = 0, and falls towards ½ as β grows.",
        r"\pi(\rho)\propto(\det\rho)^\beta",
        rf"\beta={used.prior:g}",
    )
    return [prior] * bool(used.prior) + _updates(used)


def _updates(used: Smc | TemperedSmc) -> list[Equation]:
    size = tinted(style.PARTICLES, r"P_\mathrm{eff}") + rf"=\frac{{1}}{{\sum_i {_WEIGHT}^2}}"
    least = number(round(used.threshold * used.particles))
    if isinstance(used, TemperedSmc):
        return [
            equation(
                "The likelihood's power t rises from 0 to 1. The estimate is the particles' mean.",
                rf"{_WEIGHT}\propto L(\rho_i)^{{\Delta t}}",
                _posterior_mean(used.particles),
            ),
            equation(
                "Each step Δt leaves this many effective particles, before they are resampled.",
                f"{size}={least}",
            ),
        ]
    bayes = equation(
        "By Bayes' rule, each click multiplies a particle's weight by its probability. The "
        "estimate is the particles' mean.",
        rf"{_WEIGHT}\propto {_WEIGHT}\,{_TRACE}(\rho_i E_j)",
        _posterior_mean(used.particles),
    )
    if not used.threshold:
        return [bayes, equation("With no resampling, the effective number falls toward 1.", size)]
    if used.moves:
        moving = equation(
            f"When the effective number falls this low, the particles are resampled, and each "
            f"tries {used.moves} random steps. A step is accepted with probability p, where L is "
            "the prior times the likelihood so far. Σ is the cloud's covariance.",
            f"{size}<{least}",
            r"\rho_i'\sim\mathcal{N}(\rho_i,\,s^2\Sigma)",
            r"p=\min\left(1,\frac{L(\rho_i')}{L(\rho_i)}\right)",
        )
        return [bayes, moving]
    return [
        bayes,
        equation(
            "When the effective number falls this low, Liu–West resampling draws each new particle "
            "near an old one. Σ is the cloud's covariance.",
            f"{size}<{least}",
            rf"\rho_i'\sim\mathcal{{N}}(a\rho_i+(1-a){_ESTIMATE},\,(1-a^2)\Sigma)",
            f"a={used.a:g}",
        ),
    ]


def cramer_rao(coefficient: float | None = None, shots: int | None = None) -> Equation:
    """`coefficient` is N times the bound."""
    words = (
        "The Cramér–Rao bound on an unbiased estimate. H is the state's quantum Fisher "
        "information, and J the classical Fisher information of one shot."
    )
    parts = [rf"\langle 1-F\rangle\ge\frac{{{_TRACE}(HJ^{{-1}})}}{{8N}}"]
    if coefficient is None:
        return equation(words, *parts)
    if not np.isfinite(coefficient):
        return equation(f"{words} It gives no number here.", *parts)
    parts.append(rf"=\frac{{{number(coefficient)}}}{{{number(shots) if shots else 'N'}}}")
    if shots:
        parts.append(f"={number(coefficient / shots, 2)}")
    return equation(words, tuple(parts))


def figure_error(variance: float, shots: int | None) -> Equation:
    """`variance` is N times the bound on that of a pair's figure."""
    words = (
        "The least error of an unbiased figure. g is its gradient, and J the classical Fisher "
        "information of one shot."
    )
    rule = r"\sigma\ge\sqrt{g^\mathsf{T}J^{-1}g/N}"
    if not (shots and np.isfinite(variance)):
        return equation(f"{words} It gives no number here.", rule)
    value = rf"=\sqrt{{{number(variance)}/{number(shots)}}}={number((variance / shots) ** 0.5, 2)}"
    return equation(words, (rule, value))


def bias_and_noise(coefficient: float) -> Equation:
    """`coefficient` is N times the median infidelity at the Cramér–Rao bound."""
    noise = number(coefficient) if np.isfinite(coefficient) else "C"
    line = ", to the dashed line at best" * bool(np.isfinite(coefficient))
    return equation(
        f"Noise falls as 1/N{line}. The bias b of centre bins does not fall, so their lines level "
        "off. Averaged bins have b = 0.",
        rf"1-F\gtrsim\frac{{{noise}}}{{N}}+b",
    )


def expected_infidelity(bias: float, noise: float, shots: int) -> Equation:
    """`noise` is N times its share of the infidelity."""
    return equation(
        "The noise C/N falls with N, and the bias b does not. Averaged bins have b = 0.",
        (
            r"\langle 1-F\rangle\approx\frac{C}{N}+b",
            rf"=\frac{{{number(noise)}}}{{{number(shots)}}}+{number(bias, 2)}",
            "=" + tinted(style.CENTRE, number(noise / shots + bias, 2)),
        ),
    )


def mean_phase(omega: float, lifetime: float) -> Equation:
    """In rad/ps and ps."""
    return equation(
        "The emitter sets the mean phase: its precession frequency times its lifetime.",
        (
            r"\mu=\omega\tau",
            rf"={number(1000 * omega)}\,\mathrm{{rad/ns}}\times{number(lifetime / 1000)}"
            r"\,\mathrm{ns}",
            f"={number(omega * lifetime)}",
        ),
    )


def cluster_state(result: Result) -> Equation:
    assert result.chain
    whole = result.chain.by_length[-1]
    words = "A cluster state has +1 for every stabiliser K, and F² is the probability of that."
    words += " A gate that passes a photon with probability p passes a chain with pⁿ." * bool(
        whole.share_kept
    )
    figures = (
        (style.ESTIMATE, r"F^2_\mathrm{retrodicted}", whole.retrodicted.value),
        (style.IGNORING, r"F^2_\mathrm{ignoring}", whole.ignoring_phase),
        (style.GATED, f"p^{{{whole.length}}}", whole.share_kept),
    )
    return equation(
        words,
        r"K_k=Z_{k-1}X_kZ_{k+1}",
        r"F^2=\operatorname{tr}\rho\prod_k\frac{I+K_k}{2}",
        *(
            tinted(c, f"{name}={number(value, 2)}")
            for c, name, value in figures
            if value is not None
        ),
    )
