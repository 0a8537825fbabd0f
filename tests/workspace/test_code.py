"""What results rest on is derived from the source, and dvc.yaml keeps up with it."""

import re
import shutil
from importlib.metadata import packages_distributions

import pytest

from gridwright.studies import STUDIES
from gridwright.workspace.cases import code
from gridwright.workspace.cases.yaml_files import parse_yaml
from tests.support import ROOT, edit

# Every other file that results rest on must be a dependency of the stage.
NO_STAGE_RUNS = r"cli/|__\w+__\.py|pipeline\.py|py\.typed|studies/(api\.py|(\w+/)?__init__\.py)"
NOT_RUN_BY = {
    "prepare": r"cores\.py|workers\.py|programs/|search/|studies/\w+/(audit|methods|report)",
    "solve": r"forecast/",
}


@pytest.mark.parametrize("stage", NOT_RUN_BY)
def test_dvc_yaml_names_all_the_source_that_a_stage_can_run(stage):
    deps = parse_yaml((ROOT / "dvc.yaml").read_text(), "dvc.yaml")["stages"][stage]["do"]["deps"]
    paths = {dep.replace("${item.study}", study) for dep in deps for study in STUDIES}
    due = {
        f"src/gridwright/{name}"
        for name in code.result_files(code.PACKAGE)
        if not re.match(f"{NO_STAGE_RUNS}|{NOT_RUN_BY[stage]}", name)
    }
    missing = [f for f in due if not any(f"{f}/".startswith(f"{path}/") for path in paths)]
    assert not missing, "add these to dvc.yaml, or move them out of a study's report"


def test_a_file_of_a_report_counts_for_results_once_a_study_calculates_with_it(tmp_path):
    def hashes(name, hook, value):
        package = tmp_path / name
        shutil.copytree(code.PACKAGE / "studies/opf", package / "studies/opf")
        (package / "studies/opf/report").mkdir(exist_ok=True)
        (package / "studies/opf/report/inner.py").write_text(f"SIZE = {value}")
        (package / "studies/opf/report/sums.py").write_text(
            "from gridwright.studies.opf.report.inner import SIZE\ndef total(): return SIZE"
        )
        study = package / "studies/opf/study.py"
        edit(study, "\nclass ", "\nfrom gridwright.studies.opf.report.sums import total\nclass ")
        edit(study, "    brief = ", f"    {hook} = staticmethod(total)\n    brief = ")
        return code.code_hash(package), code.code_hash(package, pages=True)

    worded, reworded = hashes("a", "overview", 1), hashes("b", "overview", 2)
    assert (worded[0] == reworded[0], worded[1] == reworded[1]) == (True, False)
    assert hashes("c", "decisions", 1)[0] != hashes("d", "decisions", 2)[0]


def test_every_library_that_a_calculation_imports_has_its_version_in_the_key():
    installed = set(code.imported_libraries(code.PACKAGE)) & set(packages_distributions())
    assert set(code.library_versions()) == installed
    assert {"highspy", "numba", "pvlib", "pyarrow", "scipy"} <= installed
