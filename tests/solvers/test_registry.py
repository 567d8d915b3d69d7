import warnings

import pytest

import retrotomo_core as rt
from retrotomo_core.solvers import registry

pytestmark = pytest.mark.quick


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "ESTIMATORS", dict(registry.ESTIMATORS))


def named(name):
    return type("PlugIn", (rt.Smc,), {"name": name})(particles=50)


@pytest.mark.parametrize("name", ["pgdb", "cholesky", "smc", "smc-tempered", "newton"])
def test_replacing_a_built_in_warns_at_the_callers_line(name):
    with pytest.warns(UserWarning, match=f"replaces the built-in estimator '{name}'") as caught:
        rt.register_estimator(plug_in := named(name))
    assert caught[0].filename == __file__
    assert registry.estimator_for(name) is plug_in


@pytest.mark.parametrize("name", ["auto", rt.ChainFit.name])
def test_a_reserved_name_warns_and_keeps_its_meaning(name):
    with pytest.warns(UserWarning, match="always means the built-in"):
        rt.register_estimator(named(name))
    record = rt.simulate(rt.cluster_chain(2, 0.1), rt.Uniform(), 200, seed=1)
    assert rt.reconstruct(record, name).method == {"auto": "newton"}.get(name, name)


def test_only_the_second_plug_in_of_a_name_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rt.register_estimator(named("mine"))
    with pytest.warns(UserWarning, match="was registered as 'mine'"):
        rt.register_estimator(second := named("mine"))
    assert registry.estimator_for("mine") is second
