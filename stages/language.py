"""Copy the pages' language out of params.yaml.

DVC refuses a stage that names a missing parameter, and `language` may be left out. Through this
file, reports depend on the language and on no other case's settings.
"""

from gridwright.workspace.files import write_text
from gridwright.workspace.layout import Workspace
from gridwright.workspace.stage import main


def language(workspace: Workspace) -> None:
    """The file's content changes only when the language does."""
    write_text(workspace.language_file, workspace.params.language + "\n")
    # The index depends on this whole folder, and a clone would not get a removed case's summary.
    for file in workspace.language_file.parent.glob("*.json"):
        if file.stem not in workspace.params.cases:
            file.unlink()


if __name__ == "__main__":
    main(language)
