"""The loss of every circuit in every step, with the outputs unchanged, by distribution factors.

Losing a circuit is the same as sending T from its start to its end through the intact network,
where T is what the circuit would then carry:  T = its flow / (1 - its share of such a transfer).
"""

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats, Ints
from gridwright.network.model import Network
from gridwright.programs import Linear
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.lines import dc_power_flow

ONLY_PATH = 1 - 1e-7  # of a transfer, which a circuit carries only if there is no other way
NEAR = 0.9  # of the emergency rating, from which a pair of branches that binds is watched


class Outages:
    """`factor` is (lost, remaining): what each MW on the lost branch adds to the other."""

    def __init__(self, network: Network) -> None:
        lines, alive = network.branches, network.buses.in_service
        self._network = network
        self.circuits = lines.circuits * (lines.in_service & alive[lines.start] & alive[lines.end])
        self._watched: dict[int, Flags] = {}
        self._factors: tuple[Floats, Flags] | None = None

    def factors(self) -> tuple[Floats, Flags]:
        """Also the branches of which the loss of one circuit splits the network."""
        if self._factors is None:
            lines = self._network.branches
            buses = np.eye(len(self._network.buses))
            unshifted = self._network.with_branches(shift_deg=0.0)
            transfer = dc_power_flow(unshifted, buses[lines.start] - buses[lines.end])[0]
            count = self.circuits.clip(min=1)
            own_share = transfer.diagonal() / count
            splits = (own_share > ONLY_PATH) & (self.circuits > 0)
            per_mw = np.where(
                splits | (self.circuits == 0), 0.0, 1 / count / (1 - own_share * ~splits)
            )
            self._factors = transfer * per_mw[:, None], splits
        return self._factors

    def screened(self) -> Ints:
        """The branches whose outage leaves a flow to judge."""
        return np.flatnonzero((self.circuits > 0) & ~self.factors()[1])

    def loadings(self, lost: int, flow_mw: Floats) -> Floats:
        """As (step, branch). What is left of the lost row is loaded as each of its circuits is."""
        after_mw = flow_mw + np.outer(flow_mw[:, lost], self.factors()[0][lost])
        remains = self.circuits - (np.arange(len(self.circuits)) == lost) > 0
        return np.asarray(np.abs(after_mw) * np.where(remains, 1 / self._rating_mw, 0.0))

    def watch(self, flow_mw: Floats, emergency_loading: float) -> bool:
        """For the audit's dispatch: mark what a flow overloads. Returns whether any is new."""
        is_new = False
        for lost in self.screened():
            loading = self.loadings(lost, flow_mw) / emergency_loading
            over, known = loading > 1 + 1e-8, self._watched.get(lost, loading < 0)
            if (over & ~known).any():
                self._watched[lost] = known | ((loading > NEAR) & over.any(axis=0))
                is_new = True
        return is_new

    def watched_flows(self, flow: Linear) -> tuple[Ints, Linear, Floats]:
        """For each watched pair of branches: its step, the flow after the loss, and the rating."""
        marks = [(lost, *at) for lost, own in self._watched.items() for at in np.argwhere(own)]
        lost, step, branch = np.array(marks, dtype=np.intp).reshape(-1, 3).T
        factor = self.factors()[0][lost, branch] if marks else np.zeros(0)
        return step, flow[step, branch] + flow[step, lost] * factor, self._rating_mw[branch]

    @property
    def _rating_mw(self) -> Floats:
        return np.asarray(self._network.branches.rating_mva * self.circuits.clip(min=1))


def check_line_outages(checks: Checks, flow_mw: Floats) -> pd.DataFrame:
    """By circuit and period: the worst loading after its loss, or the load left in the dark."""
    built, settings = checks.built, checks.built.settings
    names, rows = built.everything.branches.branch, []
    for period in range(built.periods):
        network = built.network(period)
        outages = Outages(network)
        for lost in np.flatnonzero(outages.circuits).tolist():
            row = {"year": built.year[period], "branch": names[lost]}
            if outages.factors()[1][lost]:
                dark_mw = _dark_mw(checks, network, period, lost)
                step = int(dark_mw.argmax())
                row |= {"splits": True, "dark_mw": dark_mw[step], "worst_branch": ""}
            else:
                loading = outages.loadings(lost, flow_mw[period])
                step, worst = divmod(int(loading.argmax()), len(names))
                row |= {
                    "splits": False,
                    "loading": loading[step, worst],
                    "worst_branch": names[worst],
                }
            rows.append(row | {"when": built.during(step).removesuffix(", ")})
    columns = ["year", "branch", "loading", "worst_branch", "when", "splits", "dark_mw"]
    kinds = {"year": float, "loading": float, "dark_mw": float, "splits": bool}
    table = pd.DataFrame(rows, columns=columns).astype(kinds)
    if settings.line_outages:
        judged = table[~table.splits]
        where = [
            (f"{row.year:.0f}, " if row.year > 0 else "")
            + (f"{row.when}, " if row.when else "")
            + f"branch {row.worst_branch} without {row.branch}"
            for row in judged.itertuples()
        ]
        limit = settings.emergency_loading
        checks.limits.at_most("line_outage", where, judged.loading.to_numpy(), limit, "", limit)
    return table


def _dark_mw(checks: Checks, network: Network, period: int, lost: int) -> Floats:
    """By step, the load on either side of a split that is beyond all that side could supply."""
    built, lines = checks.built, network.branches
    in_service = lines.in_service & (np.arange(len(lines)) != lost)
    island = network.with_branches(in_service=in_service).islands.island
    links = built.links[built.has_link[period]]
    dark_mw = np.zeros(len(built.weight))
    for bus in (lines.start[lost], lines.end[lost]):
        side = island == island[bus]
        supply_mw = built.most_mw[period][:, side[network.generators.at]].sum(axis=1)
        supply_mw += built.store_mw[period] @ side[built.store_at]
        arrives = side[links.end.to_numpy()] != side[links.start.to_numpy()]
        inward_mw = np.where(side[links.end.to_numpy()], links.p_max_mw, -links.p_min_mw).clip(
            min=0
        )
        supply_mw += (inward_mw * (1 - links.loss_share.to_numpy()))[arrives].sum()
        dark_mw += (built.drawn_mw[period] @ side - supply_mw).clip(min=0)
    return dark_mw
