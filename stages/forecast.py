"""Forecast and back-test each series of a case's history."""

from gridwright.errors import Faults
from gridwright.forecast.predict import forecast_case
from gridwright.tables.store import write_tables
from gridwright.workspace.files import replacing
from gridwright.workspace.layout import Case
from gridwright.workspace.results import write_plot
from gridwright.workspace.stage import main


def forecast(case: Case) -> None:
    """A case without a history gets empty tables."""
    inputs = case.raw_hashes()
    forecasts = forecast_case(case.raw_dir, case.settings.forecast, Faults())
    with replacing(case.forecast_dir) as folder:
        write_tables(forecasts.tables, folder / "tables", inputs)
        curves = forecasts.yearly.rename(columns={"year": "x", "value": "y"})
        write_plot(curves.drop(columns="observed"), folder / "forecast.csv")


if __name__ == "__main__":
    main(forecast)
