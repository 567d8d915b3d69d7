"""Equations of ordinary tomography, for the tour's first chapter and its last."""

from .latex import Equation, equation, number


def likelihood_of_z(zeros: int, ones: int) -> Equation:
    return equation(
        "The Born rule gives each outcome's probability. The likelihood is their product over the "
        "shots, as a function of the unknown z.",
        r"p_0=\frac{1+z}{2}",
        rf"L(z)=p_0^{{{number(zeros)}}}\,(1-p_0)^{{{number(ones)}}}",
    )


def bloch_vector() -> Equation:
    return equation(
        "A qubit's state is a vector (x, y, z) of length at most 1. Linear inversion takes each "
        "component from the counts of outcomes 0 and 1 in its own basis.",
        r"\rho=\frac{I+xX+yY+zZ}{2}",
        r"\hat z=\frac{n_0-n_1}{n_0+n_1}",
    )


def likeliest_state() -> Equation:
    return equation(
        "Maximum likelihood searches only among states, for the one that makes the counts most "
        "probable. It is linear inversion whenever that is a state.",
        r"\hat r=\arg\max_{|r|\le 1}\prod_{a=x,y,z}(1+r_a)^{n_{a0}}(1-r_a)^{n_{a1}}",
    )


def error_of_the_vector(length: float, shots: int) -> Equation:
    error = (3 * (3 - length**2) / shots) ** 0.5
    return equation(
        "The root-mean-square distance from the estimate to the true vector r, with a third of the "
        "N shots in each basis.",
        (r"\sqrt{\frac{3\,(3-|r|^2)}{N}}", f"={number(error)}"),
    )


def region(level: float, threshold: float) -> Equation:
    return equation(
        f"The {level:g}% region holds every state whose likelihood is this close to the maximum. "
        "The limit is a quantile of the χ² law for three unknowns.",
        rf"2\log\frac{{L_\mathrm{{max}}}}{{L(\rho)}}\le {number(threshold)}",
    )
