"""Write the page that lists every case."""

from collections.abc import Sequence

from gridwright.report.pages import index_page
from gridwright.tables.documents import load_json
from gridwright.workspace.files import write_text
from gridwright.workspace.layout import Workspace
from gridwright.workspace.stage import main


def index(workspace: Workspace, stale: Sequence[str] = ()) -> None:
    """`stale` names the cases whose reports are from earlier inputs."""
    files = {name: workspace.summary_file(name) for name in workspace.names()}
    summaries = {name: load_json(file) if file.exists() else None for name, file in files.items()}
    write_text(workspace.index_file, index_page(summaries, stale, workspace.params.language))


if __name__ == "__main__":
    main(index)
