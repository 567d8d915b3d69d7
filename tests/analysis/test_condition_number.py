from itertools import product

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.analysis.completeness import unmeasured_components
from retrotomo_core.model.likelihood import likelihood_of
from retrotomo_core.tomography import pauli

from ..oracles import SKEW, povm_element, skew_state

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("qubits", [1, 2])
def test_condition_number_is_that_of_the_full_matrix(qubits):
    record = rt.simulate(skew_state(qubits), rt.Exponential(0.9), 80, 1)
    matrix = [
        povm_element(basis, outcome, phases).ravel()
        for basis, phases in zip(record.basis, record.phases, strict=True)
        for outcome in product((0, 1), repeat=qubits)
    ]
    assert rt.condition_number(record) == pytest.approx(np.linalg.cond(matrix))


def test_condition_number_closed_forms():
    assert rt.condition_number(
        rt.simulate(SKEW, rt.Normal(np.pi / 8), 200_000, 1)
    ) == pytest.approx(3.88, rel=0.01)
    assert rt.condition_number(
        rt.simulate(SKEW, np.zeros(30), seed=1, bases="zxy")
    ) == pytest.approx(3**0.5)
    assert rt.condition_number(rt.simulate(SKEW, np.zeros(30), seed=1)) == np.inf


def test_unmeasured_directions_are_named():
    record = rt.simulate(SKEW, rt.Exponential(0.5), 2000, 1)
    assert rt.reconstruct(record).warnings == ()
    assert "the Pauli component Y," in rt.reconstruct(record, ignore_phase=True).warnings[0]
    assert (
        "a combination of the Pauli components X, Y" in rt.reconstruct(record, bins=2).warnings[0]
    )


@pytest.mark.parametrize(
    ("phase_on", "bases", "free"), [("shared", "zx", 1), (2, "zx", 4), (2, "zxy", 0)]
)
def test_a_pair_with_one_phase_needs_y(phase_on, bases, free):
    rho = skew_state(2)
    record = rt.simulate(rho, rt.Uniform(), 900, 1, bases=bases, phase_on=phase_on)
    assert (
        unmeasured_components(likelihood_of(record.data, record.model), pauli.from_matrix(rho))[0]
        == free
    )


def test_an_outcome_that_never_clicked_still_counts_as_measured():
    record = rt.simulate(rt.named_state("phi+"), np.zeros((900, 2)), seed=1, bases="zxy")
    assert rt.reconstruct(record).warnings == ()
