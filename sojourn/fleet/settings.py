"""The options that decide a fleet's results, and digests that tell when anything has changed."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from sojourn.fitting import Options


def digest(*parts: Any) -> str:
    """A fingerprint of bytes, and of values in JSON's types."""
    total = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        total.update(len(data).to_bytes(8, "big") + data)
    return total.hexdigest()[:32]


@dataclass(frozen=True)
class Settings:
    """Checked options of `fit_fleet`, as a worker needs them."""

    options: Options
    resolution: float | str
    ready: tuple[str, ...]
    shrink: bool
    level: float
    seed: int

    @property
    def of_laws(self) -> str:
        """A digest of what the fleet-level fit depends on."""
        # Options at their defaults are left out, so that a new option outdates no store.
        defaults = Options.of().to_dict()
        given = {k: v for k, v in self.options.to_dict().items() if v != defaults.get(k)}
        return digest(given, self.resolution)

    @property
    def of_units(self) -> str:
        """A digest of what a unit's result depends on."""
        return digest(self.of_laws, sorted(self.ready), self.shrink, self.level, self.seed)
