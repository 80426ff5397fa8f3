import subprocess
import sys
from importlib.metadata import EntryPoint, entry_points

import pytest

import ecimg
from ecimg.registry.plugins import HOOKS, Registry, blame
from tools.live_rig import with_plugin

ALGORITHM = "recovery algorithm"
OFFER = "import ecimg\n@ecimg.hookimpl\ndef {hook}({arguments}):\n    return {offer}\n"


def offering(offer, hook="ecimg_recovery_algorithms", arguments=""):
    return OFFER.format(offer=offer, hook=hook, arguments=arguments)


@pytest.fixture
def registry_with(tmp_path, monkeypatch):
    """A registry of the installed plugins, and before them modules with these sources."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def make(*sources):
        names.extend(f"stranger_{number}" for number in range(len(sources)))
        for name, source in zip(names, sources, strict=True):
            (tmp_path / f"{name}.py").write_text(source)
        points = [EntryPoint(name, name, "ecimg") for name in names]
        return Registry([*points, *entry_points(group="ecimg")])

    yield make
    for name in names:
        sys.modules.pop(name, None)


def test_the_built_ins_of_every_kind_come_through_entry_points():
    installed = Registry()
    assert not installed.failures
    assert all(installed.offers[kind] for kind in HOOKS)
    assert not any(Registry([]).offers.values())


@pytest.mark.parametrize("kind", HOOKS)
def test_a_strangers_offer_is_found_by_name(registry_with, kind):
    registry = registry_with(offering("{'mine': len}", HOOKS[kind]))
    assert registry.get(kind, "mine") is len
    assert "stranger_0" in registry.offers[kind]["mine"].package


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_library", "no_such_library"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def ecimg_recovery_algorithms():\n    return {'bad': len}", "hookimpl"),
        (offering("{'bad': len}", hook="ecimg_recovery_algorithm"), "ecimg_recovery_algorithm"),
        (offering("{'bad': len}", arguments="registry"), "registry"),
        (offering("1 / 0"), "ZeroDivisionError"),
        (offering("[len]"), "dict of callables"),
        (offering("{'bad': 1}"), "dict of callables"),
    ],
)
def test_a_broken_plugin_is_named_with_its_reason_and_the_rest_work(registry_with, source, reason):
    registry = registry_with(source, offering("{'good': len}"))
    (failure,) = registry.failures
    assert "stranger_0" in failure.package
    assert reason in failure.reason
    assert {"good", "convex"} <= registry.offers[ALGORITHM].keys()
    with pytest.raises(ecimg.InputError, match=r"'bad'.*convex.*failed to load"):
        registry.get(ALGORITHM, "bad")


def test_a_built_in_name_cannot_be_taken_over(registry_with):
    registry = registry_with(offering("{'convex': len, 'other': len}"))
    assert registry.get(ALGORITHM, "convex") is not len
    assert registry.get(ALGORITHM, "other") is len
    (failure,) = registry.failures
    assert "'convex' is taken by ecimg" in failure.reason


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ecimg.InputError, match=r"Known: joint, logit-sum\.$"):
        Registry().get("fusion strategy", "jiont")


def test_what_a_plugin_raises_is_blamed_on_it_unless_the_input_is_at_fault():
    with pytest.raises(ecimg.PluginError, match="'mine' failed: KeyError"), blame("model", "mine"):
        raise KeyError("depth")
    with pytest.raises(ecimg.InputError, match=r"^no such port$"), blame("driver", "mine"):
        raise ecimg.InputError("no such port")


def test_the_command_lists_each_offer_with_its_package_and_each_failure(cli, tmp_path):
    environment = with_plugin(tmp_path / "site", offering("{'mine': len, 'convex': len}"))
    offers, failures = cli("plugins", env=environment).stdout.split("failed to load:")
    assert any(line.split()[:2] == ["mine", "trial-plugin"] for line in offers.splitlines())
    assert "trial-plugin" in failures
    assert "'convex' is taken" in failures


def test_finding_the_plugins_imports_no_heavy_library():
    code = "import sys, ecimg.registry.plugins as p; p.Registry(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "ecimg_recovery" in loaded
    assert not {"numba", "cvxpy", "scipy.linalg", "scipy.special", "serial"} & set(loaded)
