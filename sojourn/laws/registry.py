"""Families by name."""

import re

from sojourn.errors import InputError
from sojourn.laws.families import BUILT_IN
from sojourn.laws.family import Family
from sojourn.laws.more_families import MORE

_FAMILIES: dict[str, Family] = {family.name: family for family in BUILT_IN + MORE}


def register_family(family: Family | type[Family]) -> Family:
    """Make a family of your own known by its name, to `fit`, `law` and saved studies.

    Give a subclass of `sojourn.Family` or an instance; the instance is returned. One named
    "loglogistic", "invgauss" or "gengamma" takes the place of ours. The other names are reserved.
    `sojourn.Family` shows how to write one.

    >>> from sojourn.laws.more_families import LogLogistic
    >>> register_family(LogLogistic)
    <family loglogistic>
    """
    instance = family() if isinstance(family, type) else family
    if not isinstance(instance, Family):
        raise InputError(f"{family!r} is not a subclass of sojourn.Family")
    if instance.name in ("mixed", *(reserved.name for reserved in BUILT_IN)):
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
