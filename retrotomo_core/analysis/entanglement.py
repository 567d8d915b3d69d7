"""Entanglement measures of two qubits.

With t₁ ≥ t₂ ≥ t₃ the singular values of the correlation matrix Tᵢⱼ = tr(ρ σᵢ⊗σⱼ):

- Concurrence: max(0, λ₁ − λ₂ − λ₃ − λ₄), where λ are the singular values of √ρ (Y⊗Y) √ρ*.
  Wootters, Phys. Rev. Lett. 80, 2245 (1998).
- Negativity: max(0, −λ), where λ is the lowest eigenvalue of the partial transpose.
  Vidal and Werner, Phys. Rev. A 65, 032314 (2002).
- Largest CHSH value: S = 2√(t₁² + t₂²).
  Horodecki, Horodecki and Horodecki, Phys. Lett. A 200, 340 (1995).
- Fully entangled fraction: (1 + t₁ + t₂ − sign(det T) t₃)/4.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats
from ..tomography.errors import InputError
from ..tomography.metrics import matrix_root
from ..tomography.states import StateLike, density_matrix


@dataclass(frozen=True)
class PairFigure:
    """A two-qubit figure of merit, whose physical values run from `low` to `high`.

    `of` takes unchecked states (…, 4, 4). It is not clipped at `low`, because confidence limits
    need a function that varies there.
    """

    label: str
    of: Callable[[Complexes], Floats]
    low: float
    high: float


def _concurrences(states: Complexes) -> Floats:
    root = matrix_root(states)
    spin_flip = pauli.matrices(2)[pauli.labels(2).index("YY")]
    values = np.linalg.svdvals(root @ spin_flip @ root.conj())
    return np.asarray(values[..., 0] - values[..., 1:].sum(-1))


def _negativities(states: Complexes) -> Floats:
    """Two qubits' partial transpose has at most one negative eigenvalue."""
    transposed = states.reshape(-1, 2, 2, 2, 2).swapaxes(2, 4).reshape(states.shape)
    return np.asarray(-np.linalg.eigvalsh(transposed)[..., 0])


def _correlations(states: Complexes) -> Floats:
    return pauli.from_matrix(states).T.reshape(*states.shape[:-2], 4, 4)[..., 1:, 1:]


def _chsh_values(states: Complexes) -> Floats:
    largest_two = np.linalg.svdvals(_correlations(states))[..., :2]
    return np.asarray(2 * np.linalg.norm(largest_two, axis=-1))


def _entangled_fractions(states: Complexes) -> Floats:
    correlations = _correlations(states)
    first, second, third = np.moveaxis(np.linalg.svdvals(correlations), -1, 0)
    return np.asarray((1 + first + second - np.sign(np.linalg.det(correlations)) * third) / 4)


def _bell_fidelities(states: Complexes) -> Floats:
    def best(a: int, b: int) -> Floats:
        return np.asarray((states[..., a, a] + states[..., b, b]).real / 2 + abs(states[..., a, b]))

    return np.maximum(best(0, 3), best(1, 2))


PAIR_FIGURES = {
    "concurrence": PairFigure("Concurrence", _concurrences, 0, 1),
    "negativity": PairFigure("Negativity", _negativities, 0, 0.5),
    "chsh": PairFigure("CHSH S", _chsh_values, 0, 8**0.5),
    "fully_entangled_fraction": PairFigure("Entangled fraction", _entangled_fractions, 0.25, 1),
    "best_bell_fidelity": PairFigure("Best Bell fidelity", _bell_fidelities, 0.25, 1),
}


def pair_figure(name: str, state: StateLike) -> float:
    rho, figure = density_matrix(state), PAIR_FIGURES[name]
    if len(rho) != 4:
        raise InputError(f"The state has size {len(rho)}. {figure.label} needs two qubits, size 4.")
    return float(np.clip(figure.of(rho), figure.low, figure.high))


def concurrence(state: StateLike) -> float:
    """Wootters' concurrence of two qubits: 0 when separable, 1 for a Bell state.

    Args:
        state: Of two qubits: a matrix (4, 4), a ket (4,) or a QuTiP `Qobj`.

    Examples:
        >>> round(rt.concurrence(rt.named_state("phi+", depolarising=0.2)), 3)
        0.7
    """
    return pair_figure("concurrence", state)


def negativity(state: StateLike) -> float:
    """The size of the partial transpose's negative eigenvalue: 1/2 for a Bell state.

    Args:
        state: Of two qubits: a matrix (4, 4), a ket (4,) or a QuTiP `Qobj`.

    Examples:
        >>> round(rt.negativity(rt.named_state("psi+")), 6)
        0.5
    """
    return pair_figure("negativity", state)


def chsh(state: StateLike) -> float:
    """The largest CHSH value S, by the Horodecki formula. S > 2 violates Bell's inequality.

    Args:
        state: Of two qubits: a matrix (4, 4), a ket (4,) or a QuTiP `Qobj`.

    Examples:
        >>> round(rt.chsh(rt.named_state("psi-")), 3)
        2.828
    """
    return pair_figure("chsh", state)


def fully_entangled_fraction(state: StateLike) -> float:
    """The largest squared fidelity to any maximally entangled state.

    Args:
        state: Of two qubits: a matrix (4, 4), a ket (4,) or a QuTiP `Qobj`.

    Examples:
        >>> round(rt.fully_entangled_fraction(rt.named_state("cluster", 2)), 6)
        1.0
    """
    return pair_figure("fully_entangled_fraction", state)


def best_bell_fidelity(state: StateLike) -> float:
    """The largest squared fidelity to `|00⟩ + e^{iφ}|11⟩` or `|01⟩ + e^{iφ}|10⟩`.

    An unknown time offset only changes φ, so this does not depend on it.

    Args:
        state: Of two qubits: a matrix (4, 4), a ket (4,) or a QuTiP `Qobj`.

    Examples:
        >>> round(rt.best_bell_fidelity(np.array([1, 0, 0, 1j]) / np.sqrt(2)), 6)
        1.0
    """
    return pair_figure("best_bell_fidelity", state)
