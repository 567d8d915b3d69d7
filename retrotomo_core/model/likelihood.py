"""The likelihood of some data under a model: each row's operator E, and its normaliser G.

One may assume that each qubit of a pair is unpolarised, with the reduced state I/2. The spin flip
ρ → (σy⊗σy) ρ* (σy⊗σy) negates just the one-qubit Pauli components and keeps ρ positive, so
averaging ρ with its spin flip sets them to 0 and always gives a valid state. It is therefore enough
to remove those components from the POVM: estimators need no constraint.
"""

from typing import Protocol

import numpy as np

from ..common.options import option
from ..data.corrections import Corrections
from ..data.observations import Observations
from ..solvers.pooled_shots import with_z_counted
from ..solvers.sparse_products import with_products_grouped
from ..tomography import pauli
from ..tomography.arrays import Flags, Floats, sum_by
from ..tomography.errors import InputError
from ..tomography.likelihood import Likelihood, Operators, check_dense_size, shot_likelihood
from .apparatus import apparatus_for, is_ideal
from .background import exposed_shares
from .channels import Apparatus
from .merging import as_phases, with_unrotated_rows_merged
from .model import Model
from .povm import (
    evolution_factors,
    operators_from_factors,
    parity_operators,
    qubit_operators,
    summed_projectors,
)

ASSUMPTIONS = ("unpolarised",)


class Modelled(Protocol):
    """Data with their model, as in a `Record`."""

    @property
    def data(self) -> Observations: ...

    @property
    def model(self) -> Model: ...


def likelihood_of(data: Observations, model: Model) -> Likelihood:
    """The sparse (unbinned) likelihood: every row keeps its own POVM element."""
    data, model = as_phases(data, model)
    if is_ideal(data, model):
        return with_products_grouped(shot_likelihood(with_z_counted(data)))
    data, model = with_unrotated_rows_merged(data, model)
    operators, normalisers = row_operators(data, model)
    return with_products_grouped(Likelihood.of_rows(operators, data.counts, normalisers))


def row_operators(data: Observations, model: Model) -> tuple[Operators, Operators | None]:
    """Each row's measurement operator E, and its normaliser G where that is not the identity."""
    apparatus, qubits = apparatus_for(data, model), range(data.qubits)
    if data.projectors or model.background or not apparatus.separable:
        check_dense_size(len(data), data.qubits, "Histogram the times, or use bins.")
    if data.pauli_strings:
        check_dense_size(len(data), data.qubits, "Give fewer delays or Pauli strings.")
        return povm_from_factors(signal_factors(data, model), data, model)
    if model.background or model.unpolarised or data.corrections or not apparatus.separable:
        return povm_from_factors(signal_factors(data, model), data, model)
    factors = [qubit_operators(data, apparatus, qubit) for qubit in qubits]
    normalisers = None
    if data.projectors:
        factors[0] *= data.projectors.row_exposure
        sums = summed_projectors(evolution_factors(data, apparatus), data.projectors, apparatus)
        normalisers = Operators(sums)
    elif not apparatus.lossless:
        normalisers = Operators.product([qubit_operators(data, apparatus, q, True) for q in qubits])
    return Operators.product(factors), normalisers


def signal_factors(data: Observations, model: Model) -> Floats:
    """`evolution_factors` times the signal fraction f, which is then the first of them."""
    factors = evolution_factors(data, apparatus_for(data, model))
    return factors * model.background.signal(data) if model.background else factors


def povm_from_factors(
    factors: Floats, data: Observations, model: Model
) -> tuple[Operators, Operators | None]:
    """E and G for the rows' labels, from `signal_factors` or from means of them."""
    apparatus = apparatus_for(data, model)
    of_rows = parity_operators if data.pauli_strings else operators_from_factors
    operators, normalisers = of_rows(factors, data, apparatus), None
    if data.corrections:
        operators, normalisers = _corrected_operators(data, data.corrections, apparatus)
    elif data.projectors:
        operators *= data.projectors.row_exposure
        normalisers = summed_projectors(factors, data.projectors, apparatus)
    elif not apparatus.lossless:
        normalisers = operators_from_factors(factors, data, apparatus, either_outcome=True)
    if background := model.background:  # model/background.py has the formula
        weight = (1 - factors[0]) * background.scale
        own_share, setting_share = exposed_shares(background.shares, data)
        operators[0] += weight * own_share
        if normalisers is not None:
            normalisers[0] += weight * setting_share
    if model.unpolarised:
        allowed = allowed_components(model, data.qubits)[:, None]
        operators, normalisers = (
            operators * allowed,
            None if normalisers is None else normalisers * allowed,
        )
    return Operators(operators), None if normalisers is None else Operators(normalisers)


def _corrected_operators(
    data: Observations, corrections: Corrections, apparatus: Apparatus
) -> tuple[Floats, Floats]:
    """E and G. Accidentals are a known fraction a of the counts, so E → (1 − Σa)E + aG."""
    basis, settings = corrections.basis, corrections.settings
    labels = Observations(
        basis, corrections.outcomes, np.zeros(basis.shape), np.ones(len(basis)), data.axes
    )
    ideal = operators_from_factors(evolution_factors(labels, apparatus), labels, apparatus)
    operators = ideal @ corrections.mixing.T
    sums = np.array([sum_by(settings, coefficients) for coefficients in operators])[:, settings]
    accidentals = corrections.accidentals
    operators = operators * (1 - sum_by(settings, accidentals))[settings] + sums * accidentals
    rows = np.searchsorted(labels.label_codes(), data.label_codes())
    return operators[:, rows], sums[:, rows]


def check_assumption(model: Model, qubits: int) -> None:
    if model.unpolarised and qubits != 2:
        raise InputError(
            f"{option('assume', 'unpolarised')} is for two qubits, not {qubits}. Leave it out."
        )


def allowed_components(model: Model, qubits: int) -> Flags:
    """Which of the 4^m Pauli components may differ from 0."""
    if not model.unpolarised:
        return np.ones(4**qubits, dtype=bool)
    check_assumption(model, qubits)
    return np.asarray(np.bitwise_count(pauli.supports(2)) != 1)
