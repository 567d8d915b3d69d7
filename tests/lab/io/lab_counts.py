"""Noise-free counts of one complex, asymmetric pair, for the tests of containers."""

import io
import zipfile
from itertools import product

import numpy as np

import retrotomo_core as rt

from ...dots import KETS, SIXTEEN

BASES = ["".join(pair) for pair in product("XYZ", repeat=2)]
OMEGA = 0.01
DELAYS = np.arange(10.0, 600, 20)
_EIGENSTATES = {"X": "DA", "Y": "RL", "Z": "HV"}


def random_state(seed):
    matrix = np.random.default_rng(seed).normal(size=(4, 4, 2)) @ [1, 1j] * [3, 1, 1, 1]
    return matrix @ matrix.conj().T / np.vdot(matrix, matrix).real


RHO = random_state(4)


def probability(setting, theta=0.0, rho=RHO):
    """With the phase on qubit 2."""
    ket = np.kron(*(KETS[letter] for letter in setting))
    ket = ket * np.exp(-0.5j * theta * np.array([1, -1, 1, -1]))
    return (ket.conj() @ rho @ ket).real


def by_basis(theta=0.0, rho=RHO, shots=1e6):
    """(9, 4), with qubit 1 first in the labels and in the outcomes."""
    rows = [product(*(_EIGENSTATES[letter] for letter in basis)) for basis in BASES]
    return np.array([[round(shots * probability(s, theta, rho)) for s in row] for row in rows])


def by_projector(settings=SIXTEEN, rho=RHO):
    return np.array([round(1e6 * probability(setting, rho=rho)) for setting in settings])


def histograms(delays=DELAYS, rho=RHO):
    """(16, delays)."""
    means = [[probability(s, OMEGA * t, rho) * np.exp(-t / 300) for t in delays] for s in SIXTEEN]
    return np.round(1e6 * np.array(means)).astype(int)


def histogram_files(pattern="{}.txt", rho=RHO):
    return {
        pattern.format(setting): "time_ps,count\n"
        + "".join(f"{t},{n}\n" for t, n in zip(DELAYS, counts, strict=True))
        for setting, counts in zip(SIXTEEN, histograms(rho=rho), strict=True)
    }


def named(name, content):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    return file


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def error(record, rho=RHO):
    return np.abs(np.linalg.eigvalsh(rt.reconstruct(record).rho - rho)).sum() / 2


def said(record):
    return " ".join(record.warnings)


def noted(record):
    return " ".join(record.reading.notes)
