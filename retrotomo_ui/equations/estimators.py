"""Equations of the cost, and of the two optimisers' update rules."""

from ..figures import style
from .latex import Equation, equation, number, tinted

_STATE = tinted(style.ESTIMATE, r"\rho")


def cost(shots: int) -> Equation:
    return equation(
        "Every method starts from the same likelihood L: the probability of the clicks that were "
        "seen, each with its own operator.",
        rf"C(\rho)=-\log L=-\sum_{{j=1}}^{{{number(shots)}}}\log\operatorname{{tr}}(\rho E_j)",
    )


def rule(method: str) -> list[Equation]:
    if method == "cholesky":
        return [
            equation(
                "Any four real numbers t give a state. C is a sum of squares, which a standard "
                "least-squares solver lowers by Gauss–Newton steps, with J the Jacobian of f and λ "
                "a damping that it chooses.",
                rf"{_STATE}=\frac{{T^\dagger T}}{{\operatorname{{tr}}T^\dagger T}}",
                r"f_j=\sqrt{-\log\operatorname{tr}(\rho E_j)}",
                r"t\leftarrow t-(J^\top J+\lambda)^{-1}J^\top f",
            )
        ]
    downhill = tinted(style.PARTICLES, r"\rho-\nabla C/\mu")
    return [
        equation(
            "P finds the nearest state. μ estimates the curvature of C from the last step, and "
            "starts at 1. α is the first of 1, ½, ¼ and so on for which C falls enough.",
            rf"D={tinted(style.CENTRE, 'P')}[{downhill}]-\rho",
            rf"{_STATE}\leftarrow\rho+\alpha D",
            r"C(\rho+\alpha D)\le C(\rho)+10^{-3}\alpha\operatorname{tr}(D\,\nabla C)",
        )
    ]
