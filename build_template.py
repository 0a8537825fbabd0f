"""Build hook: put the workspace template, which lives at the repository's root, in the wheel."""

from pathlib import Path
from runpy import run_path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class TemplateHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # an editable install reads the template in place
            return
        root = Path(self.root)
        template = run_path(str(root / "src/gridwright/workspace/dvc/template.py"))["TEMPLATE"]
        for entry in (*template, "examples", "data/raw"):
            for path in (root / entry, *(root / entry).rglob("*")):
                if path.is_file() and "__pycache__" not in path.parts:
                    target = f"gridwright/template/{path.relative_to(root).as_posix()}"
                    build_data["force_include"][str(path)] = target
