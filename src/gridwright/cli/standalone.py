"""The commands that need no workspace."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridwright.cli.options import (
    Json,
    PageLanguage,
    Pypsa,
    Report,
    Set,
    WorkerCount,
    settings_from,
)
from gridwright.cli.output import cell, finish_with, print_json, print_table, tell
from gridwright.cli.page import check_page, write_page
from gridwright.errors import Faults, NoSolutionError, bad_input

if TYPE_CHECKING:
    from gridwright.network.flows import Flows
    from gridwright.network.model import Network

Data = Annotated[
    Path, typer.Argument(help="A folder of tables, a workbook, or another tool's network.")
]
StudyName = Annotated[str, typer.Argument(help="opf, siting, placement, microgrid or expansion.")]
Matpower = Annotated[Path | None, typer.Option(help="Also write the solved network to this file.")]


def forecast(
    file: Annotated[
        Path, typer.Argument(help="A history, or a folder with a table for each year.")
    ],
    horizon: Annotated[int, typer.Option(min=1, max=1200, help="Years, or months, ahead.")] = 5,
    method: Annotated[str | None, typer.Option(help="By default, auto.")] = None,
    assignments: Set = None,
    as_json: Json = False,
) -> None:
    """Forecast each series of a history, with intervals and back-tests."""
    from gridwright.forecast.history import read_history
    from gridwright.forecast.predict import forecast_history
    from gridwright.forecast.settings import ForecastSettings
    from gridwright.settings import nested, parse_settings
    from gridwright.tables.store import plain

    values = nested(settings_from(assignments)) | ({"method": method} if method else {})
    settings = parse_settings(ForecastSettings, values, "settings")
    faults = Faults()
    history = read_history(file, settings.read, faults)
    tables = dict(forecast_history(history, settings, faults, horizon).tables)
    if not tables["forecast"].month.any():
        tables["forecast"] = tables["forecast"].drop(columns="month")
    tables["notices"] = tables["notices"].drop(columns=["indonesian", "facts"])
    notices = [f"{series}: {notice}" for series, notice in tables["notices"].to_numpy()]
    tell([*faults.warnings, *notices], "warning: ")
    document = plain(
        {name: tables[name] for name in ("forecast", "backtest", "weights", "notices")}
    )
    if as_json:
        print_json(document)
        return
    print_table(document["forecast"], most=None)
    errors = tables["backtest"].groupby("method", sort=False)[["smape", "mase", "bias"]].mean()
    print_table(plain(errors.reset_index()), "Back-test, averaged over series and horizons")


def powerflow(
    path: Data,
    q_limits: Annotated[bool, typer.Option("--q-limits", help="Enforce reactive limits.")] = False,
    method: Annotated[str, typer.Option(help="auto, newton, sweep or dc.")] = "auto",
    outages: Annotated[bool, typer.Option("--outages", help="Screen single outages too.")] = False,
    matpower: Matpower = None,
    assignments: Set = None,
    as_json: Json = False,
) -> None:
    """Solve a network's power flow."""
    from gridwright.language import notice
    from gridwright.network.files import read_checked, write_matpower
    from gridwright.network.outages import screen_outages
    from gridwright.network.powerflow import PowerFlow
    from gridwright.settings import nested, parse_settings
    from gridwright.tables.options import ReadOptions
    from gridwright.tables.store import plain

    values = nested({k.removeprefix("read."): v for k, v in settings_from(assignments).items()})
    faults = Faults()
    network = read_checked(path, parse_settings(ReadOptions, values, "settings", "read"), faults)
    solver = PowerFlow(network, method, q_limits)  # type: ignore[arg-type]
    try:
        flows = solver.solve()
    except NoSolutionError:
        if as_json:
            empty = {"buses": [], "generators": [], "branches": [], "method": solver.method}
            print_json({"converged": False, "loss_mw": None, "unserved_mw": None, **empty})
        raise
    tell([*faults.warnings, *solver.notices], "warning: ")
    units, q_mvar = network.generators, flows.q_mvar[0]
    beyond = (q_mvar > units.q_max_mvar + 0.01) | (q_mvar < units.q_min_mvar - 0.01)
    beyond[network.islands.slack] = False
    if (
        not q_limits
        and method != "dc"
        and (names := units.generator[beyond & network.running]).size
    ):
        tell([notice("inputs.beyond_q_limits", names=list(names))], "warning: ")
    document = _flow_document(network, flows) | {"method": solver.method}
    if outages:
        document["outages"] = screen_outages(network, q_limits)
    document = plain(document)
    if as_json:
        print_json(document)
    if not flows.converged[0]:
        raise NoSolutionError("the power flow has no solution; the load may be beyond collapse")
    if matpower:
        write_matpower(flows.solved_network(), matpower)
    for name, value in {} if as_json else document.items():
        if isinstance(value, list):
            print_table(value, name)
        elif name != "method":
            print(f"{name:<12} {cell(name, value)}")


def _flow_document(network: "Network", flows: "Flows") -> dict[str, Any]:
    import pandas as pd

    def table(names: dict[str, Any], *columns: str) -> pd.DataFrame:
        return pd.DataFrame(names | {column: getattr(flows, column)[0] for column in columns})

    bus, units, lines = network.buses.bus, network.generators, network.branches
    ends = {"branch": lines.branch, "from_bus": bus[lines.start], "to_bus": bus[lines.end]}
    branches = table(ends, "p_from_mw", "q_from_mvar", "loading")
    return {
        "converged": flows.converged[0],
        "loss_mw": flows.loss_mw[0],
        "unserved_mw": flows.unserved_mw[0],
        "buses": table({"bus": bus}, "vm_pu", "va_deg"),
        "generators": table({"generator": units.generator, "bus": bus[units.at]}, "p_mw", "q_mvar"),
        "branches": branches.assign(
            loading=branches.loading.where(lines.rating_mva < float("inf"))
        ),
    }


def solve(
    study: StudyName,
    path: Data,
    method: Annotated[str | None, typer.Option(help="By default, the reference method.")] = None,
    seed: Annotated[int | None, typer.Option(help="By default, 1.")] = None,
    matpower: Matpower = None,
    report: Report = None,
    language: PageLanguage = None,
    pypsa: Pypsa = None,
    assignments: Set = None,
    workers: WorkerCount = None,
    as_json: Json = False,
) -> None:
    """Solve a study once, and audit the plan."""
    from gridwright.cores import usable_cores, use_one_thread

    use_one_thread()
    check_page(report, language)
    from gridwright.network.files import write_matpower
    from gridwright.settings import nested
    from gridwright.studies import study_named
    from gridwright.studies.api import chosen, load_case, solve_case
    from gridwright.workers import asked_workers, own_workers

    kind, faults = study_named(study), Faults()
    values = nested(settings_from(assignments)) | chosen(method, seed)
    basis, tables, settings = load_case(kind, path, values, faults)
    tell(faults.warnings, "warning: ")
    with own_workers(workers or asked_workers(usable_cores())):
        result = solve_case(kind, basis, tables, settings)
        if report:
            write_page(report, language, kind, path, (tables, settings, result), faults, values)
    if matpower and result.feasible:
        if (network := kind.network(tables, result)) is None:
            raise bad_input("--matpower", f"a plan of {study} is not one state of a network")
        write_matpower(network, matpower)
    if pypsa and result.feasible:
        tell(kind.write_pypsa(tables, settings, result, pypsa), "warning: ")
    finish_with(result, settings.currency, as_json, faults.warnings)


def template(
    study: StudyName, file: Annotated[Path, typer.Argument(help="The .xlsx file to write.")]
) -> None:
    """Write an empty workbook with a study's sheets and columns."""
    from gridwright.report.template import template_workbook
    from gridwright.studies import study_named

    if file.suffix.lower() != ".xlsx" or file.exists():
        raise bad_input(file, "give the name of a new file that ends in .xlsx")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(template_workbook(study_named(study)))
    tell([f"Wrote {file}. Its sheet `guide` explains each column."])
