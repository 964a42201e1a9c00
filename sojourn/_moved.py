"""Earlier import paths of released names, which programs and pickles may still use."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "sojourn.examples.modelfile": "sojourn.modelfile",
    "sojourn.fitting.bootstrap": "sojourn.inference.bootstrap",
    "sojourn.fitting.density": "sojourn.samples.density",
    "sojourn.fitting.empirical": "sojourn.samples.empirical",
    "sojourn.fitting.sample": "sojourn.samples.sample",
    "sojourn.study.compare": "sojourn.comparison.compare",
    "sojourn.study.markov": "sojourn.inference.markov",
    "sojourn.study.store": "sojourn.study.saved.store",
    "sojourn.logs.notes": "sojourn.notes",
}


class _Forwarder:
    """Imports a module's present home under its earlier name."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


sys.meta_path.append(_Forwarder())
