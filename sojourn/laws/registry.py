"""Families by name."""

import re

from sojourn.errors import InputError
from sojourn.laws.families import BUILT_IN
from sojourn.laws.family import Family

_FAMILIES: dict[str, Family] = {family.name: family for family in BUILT_IN}


def register_family(family: Family | type[Family]) -> Family:
    """Make a family of your own known by its name, to `fit`, `law` and saved studies."""
    instance = family() if isinstance(family, type) else family
    if not isinstance(instance, Family):
        raise InputError(f"{family!r} is not a subclass of sojourn.Family")
    if instance in BUILT_IN or instance.name == "mixed":
        raise InputError(f"the name {instance.name!r} is built in; give the family another")
    _FAMILIES[instance.name] = instance
    return instance


def find_family(family: str | Family) -> Family:
    """The family of this name, in any letter case and with or without hyphens."""
    if isinstance(family, Family):
        return family
    found = _FAMILIES.get(str(family)) or _FAMILIES.get(re.sub(r"[\s_-]", "", str(family).lower()))
    if found is None:
        raise InputError(
            f"unknown family {family!r}; use one of {', '.join(_FAMILIES)}, "
            "or add your own with sojourn.register_family"
        )
    return found
