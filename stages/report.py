"""Write a case's page and workbook, and its solved networks for other tools."""

from gridwright.network.files import write_matpower
from gridwright.report.pages import case_page, case_summary
from gridwright.report.workbook import case_workbook
from gridwright.tables.store import json_text
from gridwright.workspace.files import replacing, write_text
from gridwright.workspace.layout import Case
from gridwright.workspace.reporting import gather_report, language_of
from gridwright.workspace.stage import main


def report(case: Case) -> None:
    """The summary is for the index."""
    found = gather_report(case)
    with replacing(case.report_dir) as folder:
        write_text(folder / "index.html", case_page(found, language_of(case)))
        (folder / f"{case.name}.xlsx").write_bytes(case_workbook(found))
        for scenario in found.case.scenarios:
            best = scenario.best
            if best.feasible and (network := found.study.network(scenario.tables, best)):
                write_matpower(network, folder / f"{scenario.name}.m")
    write_text(case.workspace.summary_file(case.name), json_text(case_summary(found)))


if __name__ == "__main__":
    main(report)
