"""The options of a fit are the same, and are explained, wherever they are taken."""

import inspect

import pytest

import sojourn
from sojourn.fitting import Options
from sojourn.keywords import KEYWORDS


@pytest.mark.parametrize("name", ["fit", "fit_many", "compare_families"])
def test_signature_and_help_name_every_option(name):
    function = getattr(sojourn, name)
    parameters = inspect.signature(function).parameters
    assert set(KEYWORDS) - {"time_unit"} <= set(parameters)
    assert parameters["points"].default == "auto"
    assert "options" not in parameters
    assert "\npreset\n" in function.__doc__
    assert "**options" not in function.__doc__


def test_an_unknown_option_is_refused_with_those_that_exist():
    with pytest.raises(TypeError, match=r"'famly'.*family, components"):
        sojourn.fit([1.0, 2.0], famly="weibull")


def test_an_option_at_its_default_leaves_the_stored_form_as_released():
    released = {"families", "mixed", "sizes", "method", "scale", "criterion", "points", "cutoff"}
    assert set(Options.of().to_dict()) == released | {"log_unit", "time_unit"}
    cured = Options.of(cure=True)
    assert Options.from_dict(cured.to_dict()) == cured != Options.of()
