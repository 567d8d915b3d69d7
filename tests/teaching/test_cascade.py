import io
from dataclasses import replace

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.teaching.cascade import SETTINGS, Cascade

HBAR = 658.2119569  # µeV ps
DOTS = st.builds(
    Cascade,
    splitting=st.floats(0, 20),
    lifetime=st.floats(100, 1000),
    jitter=st.floats(0, 300),
    dephasing=st.floats(0, 5),
    pairs=st.integers(1000, 10**6),
)


@pytest.mark.parametrize(("splitting", "lifetime"), [(0, 500), (1, 700), (4, 200), (20, 1000)])
@pytest.mark.quick
def test_the_time_integrated_concurrence_is_the_ideal_curve(splitting, lifetime):
    dot = Cascade(splitting, lifetime, jitter=40, dephasing=0, pairs=10**8)
    ideal = 1 / np.sqrt(1 + (splitting * lifetime / HBAR) ** 2)
    assert dot.integrated_concurrence == pytest.approx(ideal)
    # The counts give about 3/√N, and the time window leaves out 0.04% of the pairs.
    assert dot.histograms().gated() == pytest.approx((ideal, 1), abs=2e-3)


@pytest.mark.quick
def test_the_state_follows_the_lindblad_equation_with_v_above_h():
    dot, z = Cascade(splitting=5, dephasing=1.5), qutip.tensor(qutip.qeye(2), qutip.sigmaz())
    start = qutip.bell_state("00").proj()
    evolved = qutip.mesolve(-5 / HBAR * z / 2, start, [0, 130], [np.sqrt(1.5e-3 / 2) * z])
    assert dot.state_at(130) == pytest.approx(evolved.states[-1].full(), abs=1e-5)
    half_a_period = replace(dot, dephasing=0).state_at(np.pi * HBAR / 5)
    assert rt.fidelity(half_a_period, rt.named_state("phi-")) == pytest.approx(1)


def test_a_gate_agrees_with_pairs_drawn_one_by_one():
    dot, rng, pairs = Cascade(8, 400, 70, 1), np.random.default_rng(1), 10**6
    delays = rng.exponential(400, pairs)
    kept = delays[delays + rng.normal(0, 70, pairs) < 150]
    mean = abs(np.exp((8j / HBAR - 1e-3) * kept).mean())
    assert dot.share_kept(150) == pytest.approx(len(kept) / pairs, abs=2 / np.sqrt(pairs))
    assert dot.gated_concurrence(150) == pytest.approx(mean, abs=3 / np.sqrt(len(kept)))
    found = replace(dot, pairs=10**8).histograms().gated(150)
    assert found == pytest.approx((mean, len(kept) / pairs), abs=4 / np.sqrt(len(kept)))


def test_retrodiction_finds_the_bell_state_and_its_model_describes_the_counts():
    estimate = Cascade(12, 400, 60, 2, 10**6).histograms().retrodicted
    assert rt.infidelity(estimate.rho, rt.named_state("phi+")) < 3e-3  # it falls as 1/√N if pure
    assert not estimate.fit_quality.rejected
    assert estimate.warnings == ()


@given(DOTS)
def test_any_dots_histograms_fill_up_to_its_pairs(dot):
    data = dot.histograms()
    assert data.counts.sum() == dot.pairs
    totals = [0, dot.pairs // 3, dot.pairs // 2, dot.pairs]
    stages = data.filling(SETTINGS, totals)
    assert stages.sum(axis=(1, 2)).tolist() == totals
    assert (np.diff(stages, axis=0) >= 0).all()
    assert (stages[-1] == data.counts).all()
    assert 0 <= dot.gated_concurrence(data.closing(120)) <= 1 + 1e-9


def test_a_gate_that_leaves_a_basis_empty_gives_no_concurrence():
    assert Cascade(lifetime=1000, pairs=100).histograms().gated(50)[0] is None


def test_the_file_reads_back_with_the_same_sign_of_the_phase():
    dot = Cascade(6, 400, 0, 0)
    record = rt.read_record(io.BytesIO(dot.histograms().file().content), splitting_uev=6)
    assert record.shots == dot.pairs
    assert rt.fidelity(rt.reconstruct(record).rho, rt.named_state("phi+")) > 0.99
