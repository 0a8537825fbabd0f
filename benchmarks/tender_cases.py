"""SAM's inputs as Gridwright's, and seeded projects, portfolios and islands for the tender."""

import itertools

import numpy as np
import pandas as pd

from gridwright.finance.project import Project, Terms, statements, tariff_for

MEAN_KW = 1800.0  # what SAM's generation profile holds in every hour
# SAM's cash flows, and the factor that makes each one of ours.
SAM_ROWS = {
    "cf_energy_net": ("sold_kwh", 1),
    "cf_total_revenue": ("revenue", 1),
    "cf_operating_expenses": ("operating_cost", 1),
    "cf_ebitda": ("ebitda", 1),
    "cf_debt_payment_interest": ("interest", 1),
    "cf_debt_payment_principal": ("principal", 1),
    "cf_debt_balance": ("debt_balance", 1),
    "cf_feddepr_total": ("depreciation", 1),
    "cf_fedtax": ("tax", -1),
    "cf_project_return_aftertax": ("equity_cash_flow", 1),
    "cf_pretax_dscr": ("dscr", 1),
}


def as_in_sam(sam, tax_losses="refunded"):
    """Our statements for the inputs of SAM's Single Owner model, whose rates are in percent."""
    year = np.arange(sam["analysis_period"] + 1)
    rises, running = (year - 1).clip(min=0), year > 0
    prices = np.array(sam.get("ppa_price_input", [1.0]))
    index = (1 + sam["ppa_escalation"] / 100) ** rises
    fixed_om = sam["om_capacity"][0] * sam["system_capacity"]
    project = Project(
        investment=sam["total_installed_cost"] * (year == 0),
        operating_cost=running * fixed_om * (1 + sam["inflation_rate"] / 100) ** rises,
        sold_kwh=running * MEAN_KW * 8760 * (1 - sam["degradation"][0] / 100) ** rises,
        tariff_index=index if len(prices) == 1 else prices[rises] / prices[0],
    )
    is_sculpted, half_year = sam["debt_option"] == 1, sam["depr_alloc_sl_20_percent"] == 100
    terms = Terms(
        loan_rate=sam["term_int_rate"] / 100,
        loan_years=sam["term_tenor"],
        tax_rate=sam["federal_tax_rate"][0] / 100,
        depreciation_years=20 if half_year else len(sam["depr_custom_schedule"]),
        debt_share=None if is_sculpted else sam["debt_percent"] / 100,
        dscr_target=sam["dscr"] if is_sculpted else None,
        repayment=("level", "equal-principal")[sam.get("payment_option", 0)],
        tax_losses=tax_losses,
        half_year_depreciation=half_year,
    )
    if sam["ppa_soln_mode"] == 1:
        return statements(project, terms, prices[0])
    return statements(project, terms, tariff_for(project, terms, sam["flip_target_percent"] / 100))


def worst_difference(ours, sam_flows):
    """Over all of SAM's rows and years, as a share of the row's largest amount."""
    return max(
        np.abs(sign * np.nan_to_num(getattr(ours, name)) - sam_flows[row]).max()
        / max(np.abs(sam_flows[row]).max(), 1.0)
        for row, (name, sign) in SAM_ROWS.items()
    )


def seeded_sam_inputs(seed, base):
    """`base` with other costs, terms and tariffs. A sculpted debt stays within the capital."""
    rng = np.random.default_rng(seed)
    years = int(rng.integers(15, 31))
    depreciation_years = int(rng.integers(4, years + 1))
    half_year = years > 20 and rng.random() < 0.3
    is_sculpted = rng.random() < 0.4
    inputs = base | {
        "total_installed_cost": rng.uniform(6e6, 14e6),
        "analysis_period": years,
        "flip_target_year": years,
        "degradation": [rng.uniform(0, 1)],
        "om_capacity": [rng.uniform(5, 25)],
        "inflation_rate": rng.uniform(0, 5),
        "federal_tax_rate": [rng.uniform(0, 35)],
        "term_int_rate": rng.uniform(3, 12),
        "term_tenor": int(rng.integers(5, years + 1)),
        "flip_target_percent": rng.uniform(8, 18),
        "ppa_escalation": rng.choice([0.0, rng.uniform(0, 3)]),
        "depr_alloc_sl_20_percent": 100 * half_year,
        "depr_alloc_custom_percent": 100 * (not half_year),
        "depr_custom_schedule": [100 / depreciation_years] * depreciation_years,
        "debt_option": int(is_sculpted),
        "dscr": rng.uniform(1.2, 1.8),
        "dscr_limit_debt_fraction": 1,
        "dscr_maximum_debt_fraction": 100,
        "debt_percent": rng.uniform(30, 85),
        "payment_option": 0 if is_sculpted else int(rng.integers(2)),
        "ppa_soln_mode": int(rng.integers(2)),
    }
    if inputs["ppa_soln_mode"] == 1:
        price, step = rng.uniform(0.08, 0.14), int(rng.integers(5, years))
        in_steps = [price] * step + [0.7 * price] * (years - step)
        inputs["ppa_price_input"] = [price] if inputs["ppa_escalation"] else in_steps
    return inputs


def seeded_offers(seed, sites, alternatives=3, money=1.0):
    """Alternatives of which some lose money, at sites of which some are required, and a budget."""
    rng = np.random.default_rng(seed)
    site = np.arange(sites).repeat(rng.integers(1, alternatives + 1, sites))
    capital = money * rng.uniform(1e5, 2e6, len(site))
    worth = capital * rng.uniform(-0.3, 1.0, len(site))
    required = (rng.random(sites) < 0.2)[site]
    offered = pd.DataFrame({"site": site, "capital": capital, "worth": worth, "required": required})
    least = offered[offered.required].groupby("site").capital.min().sum()
    return offered, least + rng.uniform(0, 0.5) * capital.sum()


def best_by_enumeration(offered, budget):
    """The greatest worth of every set that keeps the budget."""
    options = [
        [*zip(own.capital, own.worth, strict=True), *[(0.0, 0.0)] * (not own.required.any())]
        for _, own in offered.groupby("site")
    ]
    totals = np.array(list(itertools.product(*options))).sum(axis=1)
    return totals[totals[:, 0] <= budget, 1].max()


def write_sites(folder, count, seed=1):
    """A case of islands from 20 to 400 kW that start from bills. Returns its block of params.yaml.

    Each may get PV alone, or PV with a battery, beside its genset and a new one to size.
    """
    rng, scenarios = np.random.default_rng(seed), {}
    shared = {
        "site": "lat,lon,project_years,discount_rate,load_growth\n-5,123,20,0.08,0.03",
        "irradiation": "daily_kwh_per_m2\n5.3",
        "pv": "unit,unit_kw,capital_per_kw,upkeep_per_kw,degradation\nPV,5,950,15,0.005",
        "batteries": "unit,unit_kwh,capital_per_kwh,c_rate,life_years\nBattery,10,330,0.5,12",
        "finance": "debt_share,loan_rate,loan_years,tax_rate,depreciation_years,"
        "equity_irr_target,inflation\n0.7,0.09,12,0.22,16,0.14,0.03",
    }
    files, capital = {folder / f"{name}.csv": text for name, text in shared.items()}, 0.0
    for number in range(1, count + 1):
        site, mean_kw = f"island-{number}", np.exp(rng.uniform(np.log(20), np.log(400)))
        month_kw, price = mean_kw * rng.uniform(0.92, 1.08, 12), rng.uniform(0.7, 1.3)
        peak_kw = month_kw / rng.uniform(0.5, 0.68)
        sales = {"month": range(1, 13), "energy_kwh": 730 * month_kw, "peak_kw": peak_kw}
        files[folder / site / "sales.csv"] = pd.DataFrame(sales).round().to_csv(index=False)
        files[folder / site / "diesels.csv"] = (
            "unit,capacity_kw,unit_kw,capital_per_kw,fuel_price_per_l,min_loading,life_h\n"
            f"Old,{1.2 * peak_kw.max():.0f},,500,{price:.2f},0.3,60000\n"
            f"New,,10,500,{price:.2f},0.3,60000"
        )
        own = {"site": site, "tables": site}
        scenarios[f"{site}-pv"] = own | {"set": {"batteries": {"Battery": {"size_max_kwh": 0}}}}
        scenarios[f"{site}-hybrid"] = dict(own)
        capital += 4000 * mean_kw
    for file, text in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n", encoding="utf-8")
    solve = {"methods": ["milp"], "lpsp_max": 0.01, "budget": round(capital)}
    return {
        "study": "microgrid",
        "forecast": {},
        "prepare": {},
        "scenarios": scenarios,
        "solve": solve,
    }
