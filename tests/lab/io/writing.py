"""Noiseless counts of a complex, asymmetric pair, and helpers that save them in any layout."""

import io
from functools import reduce
from itertools import product

import numpy as np
import openpyxl

import retrotomo_core as rt

from ...dots import KETS, SIXTEEN
from ...oracles import distance, precessed, skew_state

RHO = skew_state(2, seed=23)
SECONDS = dict(zip(SIXTEEN, [5, 20, 10, 40] * 2 + [30, 10, 60, 5] * 2, strict=True))
BASES = ["".join(pair) for pair in product("XYZ", repeat=2)]
BITS = ["00", "01", "10", "11"]
OMEGA = 0.004
_PORTS = {"X": "DA", "Y": "RL", "Z": "HV"}


def pass_probability(setting, rho=RHO):
    ket = reduce(np.kron, [KETS[letter] for letter in setting])
    return (ket.conj() @ rho @ ket).real


def count(setting, exposure=1, rho=RHO):
    return round(1e6 * exposure * pass_probability(setting, rho))


def projector(basis, bits):
    return "".join(_PORTS[letter][int(bit)] for letter, bit in zip(basis, bits, strict=True))


def outcome_counts(basis, rho=RHO):
    return [count(projector(basis, bits), rho=rho) for bits in BITS]


def at_delay(delay):
    return precessed(RHO, 0, OMEGA * delay)


def histogram(setting, edges, exposure=1):
    """The counts of a cascade between these edges, in ps."""
    fine = np.linspace(edges[:-1], edges[1:], 5)
    times = (fine[1:] + fine[:-1]) / 2
    ket = np.kron(*(KETS[letter] for letter in setting))
    kets = ket * np.exp(-0.5j * OMEGA * times[..., None] * np.array([1, -1, 1, -1]))
    density = np.einsum("...a,ab,...b->...", kets.conj(), RHO, kets).real * np.exp(-times / 400)
    return (4e3 * exposure * density.mean(axis=0) * np.diff(edges)).round().astype(int).tolist()


def table(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def read(content, **options):
    return rt.read_record(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_right(record, truth=RHO, within=2e-3):
    assert distance(rt.reconstruct(record).rho, truth) < within


def said(record):
    return " ".join((*record.reading.notes, *record.warnings))
