"""Every public function and result has help with an example, and every example is true."""

import doctest
import functools
import inspect
import pkgutil
from importlib import import_module

import pytest
from matplotlib import pyplot

import smp
import sojourn

MODULES = [
    module.name
    for package in (sojourn, smp)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    if not module.name.endswith("__main__")
]
FOLDERS = sorted({".".join(name.split(".")[:2]) for name in MODULES})


@functools.cache
def depot_study():
    return sojourn.study.analyze(sojourn.examples.depot_log(), ready="running")


def analyze(log, **options):
    """As `sojourn.analyze`, but the study that most examples begin with is made once."""
    usual = options == {"ready": "running"} and str(log) == str(sojourn.examples.depot_log())
    return depot_study() if usual else sojourn.study.analyze(log, **options)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_examples_give_what_they_show(folder, tmp_path, monkeypatch):
    import_module("sojourn.study")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(sojourn), "analyze", analyze)
    pyplot.switch_backend("agg")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name in (name for name in MODULES if f"{name}.".startswith(f"{folder}.")):
        for test in doctest.DocTestFinder().find(
            import_module(name), extraglobs={"sojourn": sojourn, "smp": smp}
        ):
            runner.run(test)
            pyplot.close("all")
    assert runner.failures == 0


def test_every_public_name_has_an_example_and_every_method_has_help():
    bare = []
    for module in (sojourn, smp, sojourn.plots, sojourn.examples):
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing) and ">>>" not in (inspect.getdoc(thing) or ""):
                bare.append(f"{module.__name__}.{name}")
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                is_code = inspect.isroutine(value) or isinstance(value, property)
                if (
                    is_code
                    and not member.startswith("_")
                    and not inspect.getdoc(getattr(thing, member))
                ):
                    bare.append(f"{name}.{member}")
    assert bare == []
