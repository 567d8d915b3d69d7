"""A Lindblad master equation of the user's own, whose coefficients are parameters of the model.

    dρ/dt = −i[Σⱼ cⱼHⱼ, ρ] + Σₖ γₖ (LₖρLₖ† − ½{Lₖ†Lₖ, ρ})

Its adjoint evolves the measurement operators:

    dE/dt = i[Σⱼ cⱼHⱼ, E] + Σₖ γₖ (Lₖ†ELₖ − ½{Lₖ†Lₖ, E}).

It is linear in the coefficients cⱼ and the rates γₖ, so each term's generator is computed once.
Source of the equation: G. Lindblad, Commun. Math. Phys. 48, 119 (1976).
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats
from ..tomography.errors import InputError, quoted
from .parameters import Kind, TermName, is_kind

MAX_COUPLED_QUBITS = 3  # a generator of 64 × 64, which a fit diagonalises at every step
_ROUNDING = 1e-9  # relative; far above rounding, and far below any intended entry
_LARGEST_ENTRY = 1e50  # so that products of entries cannot overflow
_RESERVED = {"dynamics", "clock_offsets"}


class Lindblad:
    """Dynamics of your own, for up to three qubits on one clock, with coefficients to set or fit.

    The operators follow QuTiP's conventions: the Schrödinger picture, ħ = 1, and qubit 1 as the
    leftmost tensor factor. Each name becomes a parameter of the `Model` that holds these dynamics,
    and is 0 until it is set or fitted. The terms are added to any built-in ones, such as `omega`.

    Args:
        hamiltonian: Hermitian operators by name, as arrays or `Qobj`. The parameter multiplies its
            operator, in radians per time unit.
        jumps: Jump operators L by name. The parameter is the rate γ, so that QuTiP's collapse
            operator is √γ L.

    Examples:
        >>> x, y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
        >>> dynamics = rt.Lindblad(hamiltonian={"exchange": (np.kron(x, x) + np.kron(y, y)) / 4})
        >>> dynamics.qubits, rt.Model(dynamics=dynamics, exchange=0.3)["exchange"]
        (2, 0.3)
    """

    def __init__(
        self, hamiltonian: Mapping[str, Any] | None = None, jumps: Mapping[str, Any] | None = None
    ) -> None:
        self.hamiltonian = _checked_operators("hamiltonian", hamiltonian)
        self.jumps = _checked_operators("jumps", jumps)
        if twice := sorted(self.hamiltonian.keys() & self.jumps.keys()):
            raise InputError(
                f"{twice[0]} names both a Hamiltonian term and a jump operator. Rename one."
            )
        self.qubits = _common_qubits(self.hamiltonian | self.jumps)
        self.generators: dict[str, Floats] = {}
        self.names: dict[str, TermName] = {}
        for name, operator in self.hamiltonian.items():
            _check_hermitian(name, operator)
            self._add(name, hamiltonian_generator(operator), is_jump=False)
        for name, operator in self.jumps.items():
            self._add(name, _dissipator(operator), is_jump=True)

    def _add(self, name: str, generator: Floats, is_jump: bool) -> None:
        strength = float(np.abs(np.linalg.eigvals(generator)).max())
        size = np.abs((self.hamiltonian | self.jumps)[name]).max() ** (2 if is_jump else 1)
        if strength <= _ROUNDING * size:
            raise InputError(
                f"The operator {name} is a multiple of the identity, so it changes no state. "
                "Leave it out."
            )
        self.generators[name], self.names[name] = generator, TermName(name, is_jump, strength)

    def __repr__(self) -> str:
        return f"<Lindblad on {self.qubits} qubit(s): {', '.join(self.names)}>"


def hamiltonian_generator(hamiltonian: Complexes) -> Floats:
    """The matrix of E → i[H, E] on Pauli coefficients."""
    strings = pauli.matrices(len(hamiltonian).bit_length() - 1)
    return _in_pauli_basis(1j * (hamiltonian @ strings - strings @ hamiltonian), strings)


def _dissipator(jump: Complexes) -> Floats:
    """The matrix of E → L†EL − ½{L†L, E} on Pauli coefficients."""
    strings, loss = pauli.matrices(len(jump).bit_length() - 1), jump.conj().T @ jump
    images = jump.conj().T @ strings @ jump - (loss @ strings + strings @ loss) / 2
    return _in_pauli_basis(images, strings)


def _in_pauli_basis(images: Complexes, strings: Complexes) -> Floats:
    flat = strings.reshape(len(strings), -1)
    return np.asarray((flat.conj() @ images.reshape(flat.shape).T).real / strings.shape[1])


def _checked_operators(argument: str, given: Mapping[str, Any] | None) -> dict[str, Complexes]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"Give {argument} as a dictionary from each parameter's name to its operator, such as "
            '{"exchange": operator}.'
        )
    return {_checked_name(name): _matrix(name, each) for name, each in (given or {}).items()}


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,59}", name)):
        raise InputError(
            f"An operator is named {quoted(name)}. Use letters, digits and underscores, as in "
            "exchange_12."
        )
    if name in _RESERVED or is_kind(str(name), ~Kind(0)):
        raise InputError(
            f"The name {quoted(name)} is already taken by the model. Choose another, such as "
            f"my_{name}."
        )
    return str(name)


def _matrix(name: str, operator: Any) -> Complexes:
    if getattr(operator, "issuper", False):
        raise InputError(
            f"The operator {name} is a superoperator. Give the Hamiltonian term or the jump "
            "operator itself, as mesolve's H and c_ops take them."
        )
    try:
        matrix = np.array(operator.full() if hasattr(operator, "full") else operator, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"The operator {name} is not a matrix of numbers. Give an array or a Qobj that does "
            "not depend on time."
        ) from None
    sizes = [2**qubits for qubits in range(1, MAX_COUPLED_QUBITS + 1)]
    if matrix.shape not in [(size, size) for size in sizes]:
        raise InputError(
            f"The operator {name} has the shape {matrix.shape}. Give a square matrix of size "
            f"{', '.join(map(str, sizes[:-1]))} or {sizes[-1]}, for up to {MAX_COUPLED_QUBITS} "
            "qubits."
        )
    if not (np.abs(matrix) < _LARGEST_ENTRY).all():
        raise InputError(f"The operator {name} has an entry that is not finite. Correct it.")
    return matrix


def _common_qubits(operators: Mapping[str, Complexes]) -> int:
    if not operators:
        raise InputError("The dynamics have no terms. Give a Hamiltonian or a jump operator.")
    (first, size), *others = ((name, len(matrix)) for name, matrix in operators.items())
    for name, other in others:
        if other != size:
            raise InputError(
                f"The operator {name} is {other} × {other}, but {first} is {size} × {size}. Write "
                "each for all the qubits, with the identity on those that it leaves alone."
            )
    return size.bit_length() - 1


def _check_hermitian(name: str, operator: Complexes) -> None:
    if np.abs(operator - operator.conj().T).max() > _ROUNDING * np.abs(operator).max():
        raise InputError(
            f"The Hamiltonian term {name} is not Hermitian. Add its adjoint to it, or give it "
            "among the jumps if it describes a decay."
        )
