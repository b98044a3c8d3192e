"""Every shipped example runs, as `init` copies it."""

import pytest

import railtwin
from railtwin.examples import describe_examples

WARNINGS = {"real-line": ['20 m, the height of site "3", is out of range']}  # Hata starts at 30 m


@pytest.mark.parametrize(("name", "description"), describe_examples().items(), ids=describe_examples())
def test_an_example_runs(name, description, tmp_path):
    assert description
    scenario = railtwin.load(railtwin.init(name, tmp_path)[0])
    assert scenario.fingerprint == railtwin.load(name).fingerprint
    warnings, expected = railtwin.check(scenario).warnings, WARNINGS.get(name, [])
    assert len(warnings) == len(expected) and all(map(str.__contains__, warnings, expected))
    result = railtwin.analyze(scenario)
    assert 0.5 < (result.markov if scenario.spec.markov else result.network).availability <= 1
    if any(service.rate or service.per_train for service in scenario.spec.services.values()):
        assert railtwin.stress(scenario, duration="1 s", runs=1).packets > 0
