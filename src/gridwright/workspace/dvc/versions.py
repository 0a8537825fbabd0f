"""Commits, experiments and refreshes: reading them, keeping them, and sharing them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from gridwright.errors import GridwrightError, bad_input, suggest
from gridwright.tables.documents import parse_json
from gridwright.tables.text import read_text
from gridwright.version import check_format
from gridwright.workspace.cases.editing import complete_params
from gridwright.workspace.cases.files import data_hashes
from gridwright.workspace.cases.layout import PARAMS, Workspace
from gridwright.workspace.cases.yaml_files import parse_yaml, with_text_keys
from gridwright.workspace.dvc.graph import Graph
from gridwright.workspace.dvc.lock import LOCK, lock_stages
from gridwright.workspace.dvc.merging import has_conflict, mend_conflict
from gridwright.workspace.dvc.staleness import stale_reasons
from gridwright.workspace.dvc.tools import author, dvc, git

if TYPE_CHECKING:
    from gridwright.tables.schema import Tables

WORKSPACE = "workspace"
REFRESH, FAILED, TIME = "refresh-", "failed-", "%Y%m%d-%H%M%S"

_STALE = "Stale: "
_MADE = ("dvc.lock", "gridwright.stamp", "data/forecast/", "data/results/")


@dataclass(frozen=True)
class Version:
    """The files of a commit or an experiment, or of the workspace if `commit` is None."""

    root: Path
    name: str
    commit: str | None = None

    @classmethod
    def named(cls, root: Path, name: str) -> "Version":
        """`workspace`, the name of an experiment, or whatever git takes for a commit."""
        if name == WORKSPACE:
            return cls(root, name)
        known = experiments(root)
        commit = known.get(name) or _commit(root, name)
        if not commit:
            raise bad_input(name, f"there is no such commit or experiment{suggest(name, known)}")
        return cls(root, name, commit)

    @cached_property
    def cases(self) -> dict[str, Any]:
        """The mapping `cases` of its params.yaml."""
        document = parse_yaml(self.text(PARAMS), PARAMS)
        document = document if isinstance(document, dict) else {}
        check_format(document, f"{PARAMS} in {self.name}")
        return document.get("cases") or {}

    def stored(self, case: str, name: str) -> dict[str, Any]:
        """`metrics` or `summary` of a case; empty if the case had not run."""
        path = f"data/results/{case}/{name}.json"
        return parse_json(self.text(path) or "{}", f"{path} in {self.name}")

    def inputs(self, case: str) -> dict[str, str] | None:
        """The hashes of a case's data, if this is the workspace: it may be newer than results."""
        folder = self.root / "data" / "raw" / case
        return data_hashes(self.root, folder) if folder.is_dir() and not self.commit else None

    def best(self, case: str) -> dict[str, dict[str, Any]]:
        """The metrics and decisions of each scenario's best plan."""
        metrics, chosen = self.stored(case, "metrics"), self.stored(case, "summary")
        return {
            scenario: metrics[scenario][plan["method"]] | plan
            for scenario, plan in chosen.get("scenarios", {}).items()
            if plan.get("method") in metrics.get(scenario, ())
        }

    def files(self, folder: str, *paths: str) -> Path:
        """A root that holds these paths. A commit's are fetched, and copied into `folder`."""
        for path in paths if self.commit else ():
            try:
                (Path(folder) / path).parent.mkdir(parents=True, exist_ok=True)
                self._stored.get(f"/{path}", str(Path(folder) / path), recursive=True)
            except Exception as error:  # each kind of storage has errors of its own
                where = "is neither in DVC's cache nor on its remote"
                raise GridwrightError(f"{path} of {self.name} {where}") from error
        return Path(folder) if self.commit else self.root

    def tables(self, path: str) -> "Tables":
        """The tables in a folder that DVC keeps."""
        from gridwright.tables.store import load_tables

        with TemporaryDirectory() as folder:
            if not (tables := load_tables(self.files(folder, path) / path)):
                raise GridwrightError(f"{path} of {self.name} is missing; run `dvc pull`")
        return tables

    def is_fresh(self, case: str) -> bool:
        """Whether a case's results were made from this version's data and settings."""
        inputs = self.inputs(case)
        edited = inputs is not None and inputs != self.stored(case, "summary").get("inputs")
        return not (edited or self.why_stale(case))

    def why_stale(self, case: str) -> str | None:
        """Why results are not those of the inputs, as far as git's files show."""
        if self.commit and case in self._failed:
            return "the refresh failed, so these are earlier results"
        entries = [
            self._lock.get(f"{stage}@{case}", {}) for stage in ("forecast", "prepare", "solve")
        ]
        raw = f"data/raw/{case}"
        read = [
            dep["md5"] for entry in entries for dep in entry.get("deps", ()) if dep["path"] == raw
        ]
        if (pointer := self.commit and self.text(f"{raw}.dvc")) and any(
            h not in pointer for h in read
        ):
            return "the data changed after these results were made"
        for entry in entries:
            for key, value in entry.get("params", {}).get(PARAMS, {}).items():
                block, written = key.removeprefix(f"cases.{case}."), self.cases[case] or {}
                if block in written and with_text_keys(value) != written[block]:
                    return "the settings changed after these results were made"
        return None

    @cached_property
    def _stored(self) -> Any:
        from dvc.api import DVCFileSystem

        return DVCFileSystem(str(self.root), rev=self.commit, skip_instance_cache=True)

    @cached_property
    def _failed(self) -> list[str]:
        message = git(self.root, "show", "--no-patch", "--format=%B", str(self.commit))
        return message.partition(_STALE)[2].split() if message.startswith(FAILED) else []

    @cached_property
    def _lock(self) -> dict[str, Any]:
        return lock_stages(self.text(LOCK))

    def text(self, path: str) -> str:
        """A file that git keeps; empty if there is none."""
        if self.commit:
            return git(self.root, "show", f"{self.commit}:./{path}", check=False)
        return read_text(self.root / path)[0] if (self.root / path).is_file() else ""


def default_versions(root: Path) -> list[Version]:
    """The last commit, the workspace, and the experiments on that commit."""
    if not (head := _commit(root, "HEAD")):
        return [Version(root, WORKSPACE)]
    own = experiments(root, f"{head[:2]}/{head[2:]}").items()
    return [
        Version(root, "HEAD", head),
        Version(root, WORKSPACE),
        *(Version(root, *e) for e in own),
    ]


def experiments(root: Path, baseline: str = "??/*") -> dict[str, str]:
    """Commits by experiment name, the oldest first."""
    layout = "--format=%(refname:lstrip=4) %(objectname)"
    lines = git(root, "for-each-ref", "--sort=creatordate", layout, f"refs/exps/{baseline}/*")
    return dict(line.split() for line in lines.splitlines())


def last_refresh(root: Path) -> Version:
    """The newest refresh that did not fail, or else the last commit."""
    names = [name for name in experiments(root) if name.startswith(REFRESH)]
    return Version.named(root, max(names, default="HEAD"))


def refresh_times(root: Path) -> list[datetime]:
    """When refreshes were kept, failed or not."""
    found = (re.fullmatch(rf"({REFRESH}|{FAILED})(\d{{8}}-\d{{6}})", n) for n in experiments(root))
    return [datetime.strptime(f"{name[2]}Z", f"{TIME}%z") for name in found if name]


def keep_refresh(root: Path) -> Version:
    """Keep the workspace as a DVC experiment, which leaves the branch and the files alone.

    If a case is stale, its name and its message say that the refresh failed. `dvc exp save` cannot
    do this: it would enter the stale stages in dvc.lock as if they had run.
    """
    workspace = Workspace(root)
    with Graph(workspace) as graph:
        stale = [name for name, reasons in stale_reasons(workspace, graph).items() if reasons]
    name = (FAILED if stale else REFRESH) + datetime.now(UTC).strftime(TIME)
    return keep_version(root, name, name + f"\n\n{_STALE}{' '.join(stale)}" * bool(stale))


def keep_version(root: Path, name: str, message: str, instead: Mapping[str, Path] = {}) -> Version:
    """Keep the workspace as an experiment on the last commit, with some other files `instead`."""
    head = Version.named(root, "HEAD").commit or ""
    with TemporaryDirectory() as folder:
        own = {"GIT_INDEX_FILE": str(Path(folder) / "index"), **author(root)}

        def apart(*arguments: str) -> str:
            return git(root, *arguments, check=True, **own).strip()

        apart("read-tree", head)
        apart("add", "--update")
        staged = git(root, "diff", "--cached", "--name-only", "--relative", "-z").split("\0")
        new = apart("ls-files", "-z", "--others", "--exclude-standard").split("\0")
        wanted = [path for path in new if path.startswith(("data/", *_MADE)) or path in staged]
        apart("update-index", "--add", "--", *filter(None, wanted))
        if instead:
            blobs = apart("hash-object", "-w", "--no-filters", *map(str, instead.values())).split()
            top = apart("rev-parse", "--show-prefix")
            pairs = zip(blobs, instead, strict=True)
            entries = (("--cacheinfo", f"100644,{blob},{top}{path}") for blob, path in pairs)
            apart("update-index", "--add", *chain.from_iterable(entries))
        commit = apart("commit-tree", "-p", head, "-m", message, apart("write-tree"))
    git(root, "update-ref", f"refs/exps/{head[:2]}/{head[2:]}/{name}", commit)
    return Version(root, name, commit)


def pull_changes(root: Path) -> None:
    """Take new commits, and fetch their data. An edit of the user's that is in the way stops it.

    The next `Refresh` puts raw data in place, and fails a case whose data nobody has pushed.
    """
    if _commit(root, "@{upstream}"):
        git(root, "fetch", "--quiet")
        incoming = git(root, "diff", "--name-only", "-z", "HEAD...@{upstream}").split("\0")
        # What a run made here gives way, since each refresh has been kept as a version.
        for path in (path for path in incoming if path.startswith(_MADE)):
            git(root, "rm", "--quiet", "--force", "--ignore-unmatch", "--", path)
            (root / path).unlink(missing_ok=True)
            git(root, "checkout", "HEAD", "--", path, check=False)
        git(root, "merge", "--ff-only", "--quiet", "@{upstream}")
    if has_conflict(root):
        mend_conflict(root)
    with Graph(complete_params(Workspace(root))) as graph:
        graph.fetch()  # results that nobody has pushed are made here instead
        graph.restore_outputs()


def push_refresh(root: Path, version: Version) -> None:
    """Send a refresh's data to DVC's remote, and its record to git's. A failed one stays here."""
    if version.name.startswith(FAILED):
        return
    dvc(root, "push")
    if remotes := git(root, "remote").split():
        dvc(root, "exp", "push", "origin" if "origin" in remotes else remotes[0], version.name)


pull, push = pull_changes, push_refresh  # as the flows of version 0.1.0 call them


def _commit(root: Path, name: str) -> str:
    query = ("rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}")
    return git(root, *query, check=False).strip()
