"""Warnings that a script can test for."""

from typing import Self

# These codes are public: add to them, and never rename one.
CAVEAT_CODES = {
    "ambiguous-input": "The file could be read another way",
    "unused-input": "Something in the file was not used",
    "not-converged": "A solver, a sampler or a fit of the model stopped short",
    "unmeasured": "The measurements leave some Pauli components free",
    "unfixed-parameter": "The data fix only a combination of some parameters",
    "misfit": "The model does not describe the counts",
    "omega-at-edge": "The best ω is at the edge of its range",
    "omega-sign": "ω and −ω fit equally well",
    "omega-alias": "Other values of ω fit as well",
    "no-precession": "There is no evidence of precession",
    "unknown-offset": "The answer depends on a time offset that nothing gave",
    "parameters-held": "A sampler held fitted parameters at their best values",
    "undercoverage": "The error bars of this method or binning are known to be too narrow",
    "not-repeated": "One repeated process does not describe a chain's source",
    "overfit": "An untied chain has fitted some of the noise",
    "other": "It comes from an estimator of your own, or from an older saved result",
}


class Caveat(str):
    """A warning's text, with a `code` that stays the same when the wording changes.

    Args:
        code: One of the codes that the docs list, such as "misfit".
        text: The warning in words.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], [0.0] * 200, seed=1)  # nothing measures y
        >>> [warning.code for warning in rt.reconstruct(record).warnings]
        ['unmeasured']
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))


def as_caveat(text: str) -> Caveat:
    return text if isinstance(text, Caveat) else Caveat("other", text)
