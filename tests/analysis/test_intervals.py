"""The coverage of intervals, and ranges for what the data do not determine."""

import json
import pickle
import re
from itertools import product

import numpy as np
import pytest
import qutip
from scipy import optimize

import retrotomo_core as rt
from benchmarks.coverage import cell
from retrotomo_core.studies import trials_frame
from retrotomo_core.studies.trial import run_trials
from retrotomo_core.tomography.errors import CAVEAT_CODES

from .. import oracles
from ..live import ROOT
from ..oracles import SKEW, skew_state
from .helpers import LETTERS, assert_covers, projector_table

SIX = ["HH", "HV", "DD", "DA", "RR", "RL"]


def counts(rho, shots, seed):
    qubits = len(rho).bit_length() - 1
    return rt.simulate(rho, np.zeros((shots, qubits)), seed=seed, bases="zxy").merged()


@pytest.mark.slow(but_every=2)
@pytest.mark.parametrize(
    ("name", "qubits", "noise", "shots"), [("phi+", 2, 0.8, 1800), ("ghz", 3, 0.7, 10_800)]
)
def test_purity_intervals_cover_for_mixed_states(name, qubits, noise, shots):
    rho = rt.named_state(name, qubits, noise)
    found = [rt.reconstruct(counts(rho, shots, seed)).intervals()["purity"] for seed in range(100)]
    assert sum(i.low <= rt.purity(rho) <= i.high for i in found) >= 92
    assert all(i.low <= i.value <= i.high for i in found)
    assert np.mean([i.high - i.low for i in found]) < 1.3 * 3.92 * np.std([i.value for i in found])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("qubits", "noise", "shots"), [(1, 0.01, 2000), (2, 0.01, 1000), (2, 0.3, 1000)]
)
def test_every_quantity_covers(qubits, noise, shots):
    """Rows of `benchmarks/coverage.py`, with fewer trials."""
    rows = trials_frame(run_trials(0, 0, cell(qubits, noise, shots), range(80)))
    assert len(rows.filter(like="covers_").columns) == (6 if qubits == 1 else 23)
    for _, hits in rows.filter(like="covers_").items():
        assert_covers(hits.tolist(), 0.94)


@pytest.mark.slow
def test_fidelity_to_the_true_mixed_state_can_reach_one():
    rho = rt.named_state("psi-", depolarising=0.1)
    found = [rt.reconstruct(counts(rho, 900, seed)).intervals(target=rho) for seed in range(30)]
    assert_covers([intervals["fidelity"].high == 1 for intervals in found])


def test_regions_cover_near_a_pure_state():
    hits = []
    for trial in range(400):
        rng = np.random.default_rng([2000, trial])
        rho = rt.depolarise(rt.haar_state(1, rng), 0.01)
        hits.append(
            rt.reconstruct(rt.simulate(rho, rt.Exponential(np.pi / 8), 2000, rng))
            .region()
            .contains(rho)
        )
    assert np.mean(hits) >= 0.93


@pytest.mark.slow
def test_six_settings_give_a_range_and_the_assumption_gives_an_interval():
    bell = rt.named_state("phi+")
    rho = rt.depolarise(bell, 0.3)
    table = projector_table(rho, SIX, 1e5, np.random.default_rng(1))
    plain = rt.analyse(rt.read_record(table), target=bell, errors=True)
    found = plain.intervals["fidelity_squared"]
    assert found.is_range
    assert found.low < 0.775 < found.high
    for name in ("purity", "concurrence", "chsh"):
        assert plain.intervals[name].low < getattr(rt, name)(rho) < plain.intervals[name].high
    for method in ("newton", "cholesky", "smc-tempered"):
        result = rt.analyse(
            rt.read_record(table, assume="unpolarised"), method, target=bell, errors=True
        )
        found, components = result.intervals["fidelity_squared"], rt.pauli_components(result.rho)
        assert not found.is_range
        assert abs(found.value - 0.775) < 4 * found.error < 0.01
        assert [value for name, value in components.items() if "I" in name] == pytest.approx(
            [0] * 6
        )
        assert result.intervals["XY"].is_range
        assert "components XY, XZ, YX, YZ, ZX, ZY," in result.warnings[0]


def test_a_range_is_the_one_that_a_semidefinite_programme_gives():
    rho = np.kron(rt.bloch_state([0.3, 0.67, 0.2]), SKEW)
    settings = [a + b for a, b in product("HVDA", "HVDR")]
    found = rt.reconstruct(
        rt.read_record(projector_table(rho, settings, 1e7, np.random.default_rng(2)))
    ).intervals()
    assert (found["YI"].is_range, found["XI"].is_range) == (True, False)
    assert found["YI"].low < 0.67 < found["YI"].high
    assert found["YI"].high == pytest.approx(np.sqrt(1 - 0.3**2 - 0.2**2), abs=3e-3)
    assert found["YI"].low == pytest.approx(-found["YI"].high, abs=3e-3)


def test_intervals_include_the_error_of_the_exposures():
    rng, labels, hits = np.random.default_rng(3), [LETTERS[letter] for letter in "HVDR"], []
    probabilities = np.array([oracles.probability(SKEW, [b], [o]) for b, o in labels])
    for _ in range(150):
        seen = rng.poisson(1e5 * probabilities * rng.normal(1, 0.02, 4))
        record = rt.Record.from_arrays(
            *zip(*labels, strict=True), None, seen, exposure=1, exposure_error=0.02
        )
        found = rt.reconstruct(record).intervals(0.8)["X"]
        hits.append(found.low < 0.5 < found.high)
    assert_covers(hits, 0.8, most=0.8)


def test_the_entanglement_measures_of_a_pair():
    werner = rt.named_state("phi+", depolarising=0.2)
    figures = rt.negativity, rt.chsh, rt.fully_entangled_fraction, rt.best_bell_fidelity
    assert [figure(werner) for figure in figures] == pytest.approx(
        [0.35, 2.2627, 0.85, 0.85], abs=1e-4
    )
    assert rt.best_bell_fidelity(
        oracles.precessed(rt.named_state("psi+"), 0.4, 1.9)
    ) == pytest.approx(1)
    printed = json.loads(rt.analyse(counts(werner, 9000, 1), errors=True).to_json())
    for figure in figures:
        interval = printed["intervals"]["quantities"][figure.__name__]
        assert interval["value"] == pytest.approx(printed[figure.__name__])
        assert abs(interval["value"] - figure(werner)) < 4 * interval["error"]


@pytest.mark.parametrize("seed", range(4))
def test_the_entanglement_measures_agree_with_their_definitions(seed):
    rho = rt.depolarise(rt.haar_state(2, seed), 0.1) if seed % 2 else skew_state(2, seed)
    assert rt.negativity(rho) == pytest.approx(qutip.negativity(rt.to_qobj(rho), 0), abs=1e-9)

    def negative_overlap(quaternion):
        a, b = quaternion[:2] @ [1, 1j], quaternion[2:] @ [1, 1j]
        ket = np.array([a, b, -b.conj(), a.conj()]) / np.sqrt(2 * quaternion @ quaternion)
        return -(ket.conj() @ rho @ ket).real

    best = optimize.minimize(negative_overlap, np.array([0.6, 0.3, -0.2, 0.5]))
    assert rt.fully_entangled_fraction(rho) == pytest.approx(-best.fun, abs=1e-6)


def test_warnings_are_strings_with_codes_that_survive_saving(tmp_path):
    result = rt.analyse(rt.simulate(SKEW, np.zeros(500), seed=1), bins=4, binning="centre")
    result.save(tmp_path / "result.json")
    for each in (
        result,
        rt.load_result(tmp_path / "result.json"),
        pickle.loads(pickle.dumps(result)),
    ):
        assert [warning.code for warning in each.warnings] == ["unmeasured", "undercoverage"]
    printed = json.loads(result.to_json())
    assert printed["warnings"] == list(result.warnings)
    assert printed["warning_codes"] == ["unmeasured", "undercoverage"]


def test_every_code_in_use_is_declared():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "retrotomo_core").rglob("*.py"))
    assert set(re.findall(r'Caveat\(\s*"([\w-]+)"', source)) == set(CAVEAT_CODES)
