"""A workspace, in four rooms: `cases` for settings and results, `dvc`, `prefect` and `watch`."""

import sys
import warnings
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The stages and flows that version 0.1.0 wrote import these modules from this package itself.
_ROOMS = {
    "workspace.cases": ("files", "layout", "reporting", "results", "scenarios", "solving"),
    "workspace.dvc": ("compare", "experiments", "stage", "versions"),
    "workspace.prefect": ("cluster", "history", "refresh"),
}
_MOVED = {
    f"{__name__}.summaries": f"{__name__}.cases.summaries",
    f"{__name__}.workers": "gridwright.workers",
    **{f"{__name__}.{n}": f"gridwright.{room}.{n}" for room, own in _ROOMS.items() for n in own},
}


class _Moved:
    """An import hook that gives a moved module under its old name, and warns of the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old, new = module.__name__, _MOVED[module.__name__]
        advice = "import from there, or let `gridwright upgrade` rewrite your stages and flows"
        warnings.warn(f"{old} is now {new}; {advice}", FutureWarning, stacklevel=2)
        sys.modules[old] = import_module(new)


sys.meta_path.append(_Moved())
