"""A complex matrix as JSON holds it."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Complexes


@dataclass(frozen=True)
class Matrix:
    real: list[list[float]]
    imag: list[list[float]]

    @classmethod
    def of(cls, rho: Complexes) -> "Matrix":
        return cls(rho.real.tolist(), rho.imag.tolist())

    @property
    def array(self) -> Complexes:
        return np.asarray(np.array(self.real) + 1j * np.array(self.imag))
