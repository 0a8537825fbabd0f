"""From a genset's datasheet to the three coefficients of its fuel curve."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults
from gridwright.language import Notice, notice
from gridwright.studies.microgrid.inputs.tables import FUEL_COEFFICIENTS
from gridwright.tables.schema import Tables

COEFFICIENTS = [column.name for column in FUEL_COEFFICIENTS]
# Diesel holds about 10 kWh a litre, so these are efficiencies of 67% and 10% at the top loading.
PLAUSIBLE_L_PER_KWH = (0.15, 1.0)
NOTABLE_MISFIT = 0.005


def check_datasheets(tables: Tables, faults: Faults) -> None:
    """Refuse points that give no curve, or that belong to a genset of another size."""
    if tables["fuel_curves"].empty:
        return
    points, gensets = _points(tables), tables["diesels"]
    by_unit = points.groupby("unit")
    at_top = points.loading == by_unit.loading.transform("max")
    implausible = ~(points.per_kw / points.loading).between(*PLAUSIBLE_L_PER_KWH)
    falling = points.sort_values("loading").groupby("unit").per_kw.diff().sort_index() < 0
    for wrong, column, cause in (
        (by_unit.loading.transform("size") < 2, "loading", "give at least two loadings"),
        (
            points.per_kw.isna() & points.unit.isin(gensets.unit),
            "rating_kw",
            "this genset is to be sized, so give the rating that the datasheet is for",
        ),
        (falling, "fuel_l_per_h", "it is less than at a lower loading"),
        (
            at_top & implausible & points.per_kw.notna(),
            "fuel_l_per_h",
            "no genset of this rating burns so much or so little; give litres an hour, and "
            "rating_kw if the datasheet is for another size",
        ),
    ):
        tables.refuse(faults, "fuel_curves", wrong, column, cause)
    for coefficient in FUEL_COEFFICIENTS:
        twice = gensets.unit.isin(points.unit) & (gensets[coefficient.name] != coefficient.default)
        cause = "this genset has points in fuel_curves as well; give one or the other"
        tables.refuse(faults, "diesels", twice, coefficient.name, cause)


def with_fitted_curves(tables: Tables) -> pd.DataFrame:
    """The table `diesels`, with the coefficients of each genset that has a datasheet."""
    gensets = tables["diesels"].copy()
    for name, (coefficients, _) in _fits(tables).items():
        gensets.loc[gensets.unit == name, COEFFICIENTS] = coefficients
    return gensets


def misfit_notices(tables: Tables) -> list[Notice]:
    """Where a fitted curve misses a point of its datasheet."""
    return [
        notice("microgrid.fuel_curve_fitted", name=name, share=misfit)
        for name, (_, misfit) in _fits(tables).items()
        if misfit > NOTABLE_MISFIT
    ]


def _fits(tables: Tables) -> dict[str, tuple[Floats, float]]:
    if tables["fuel_curves"].empty:
        return {}
    return {str(name): _fit(points) for name, points in _points(tables).groupby("unit")}


def _points(tables: Tables) -> pd.DataFrame:
    """With `per_kw`, the litres an hour for each rated kW."""
    points, gensets = tables["fuel_curves"], tables["diesels"].drop_duplicates("unit")
    own_kw = gensets.capacity_kw.fillna(gensets.unit_kw).replace(0.0, np.nan).set_axis(gensets.unit)
    rating_kw = points.rating_kw.fillna(points.groupby("unit").rating_kw.transform("first"))
    rating_kw = rating_kw.fillna(points.unit.map(own_kw).astype(float))
    return points.assign(per_kw=points.fuel_l_per_h / rating_kw)


def _fit(points: pd.DataFrame) -> tuple[Floats, float]:
    """The least squares of the relative errors, and the greatest of those errors.

    per_kw = no_load_l_per_kw + fuel_l_per_kwh loading + curve_l_per_kw loading²

    No coefficient may be negative, which keeps the curve convex. Two points give a line.
    """
    from scipy.optimize import nnls

    terms = min(len(points), len(COEFFICIENTS))
    relative = np.vander(points.loading, terms, increasing=True) / points[["per_kw"]].to_numpy()
    fitted = nnls(relative, np.ones(len(points)))[0].round(12)
    misfit = float(np.abs(relative @ fitted - 1).max())
    return np.pad(fitted, (0, len(COEFFICIENTS) - terms)), misfit
