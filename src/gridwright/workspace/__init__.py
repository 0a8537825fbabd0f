"""A workspace, in four rooms: `cases` for settings and results, `dvc`, `prefect` and `watch`."""

import sys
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
    """An import hook that gives a moved module itself under its old name."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


sys.meta_path.append(_Moved())
