"""Cuts for the relaxation: what it would do, and a rule that starts and stops gensets never does.

Each holds in every step of every day, and so for a group's mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.gensets import Controlled
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope, summed
from gridwright.studies.microgrid.methods.sizing.relaxation.storage import Storage
from gridwright.studies.microgrid.methods.sizing.relaxation.supply import Supply


@dataclass(frozen=True)
class RuleCuts:
    """For one epoch. `charging` says whether the rule is cycle charging, if that is settled."""

    scope: Scope
    epoch: Epoch
    supply: Supply
    charging: bool | None

    def add(self) -> None:
        """Banks share by what each could give, so only a lone bank's part is known.

        A limit on frequency overrides the order in which a rule calls on the bank and the gensets.
        """
        keeps_order = not self.scope.settings.limits_frequency
        single = [unit for unit in self.supply.controlled if unit.gensets == 1]
        for genset in single:
            self._useful_output(genset, follows_load=keeps_order and self.charging is False)
        for stopped in [[genset] for genset in single] + [single] * (len(single) > 1):
            self._do_without(stopped)
        if keeps_order and len(self.supply.banks) == 1:
            storage = self.supply.banks[0]
            self._bank_first(storage)
            if self.charging is not None:
                (self._cycle_charging if self.charging else self._load_following)(storage)

    @cached_property
    def _net_load(self) -> Floats:
        """(day, step), at its greatest."""
        return self.supply.load - self.supply.variable.least

    @cached_property
    def _further(self) -> Linear:
        """What the variable sources have available beyond their least."""
        return self.supply.variable.mean - self.epoch.mean(self.supply.variable.least)

    @cached_property
    def _load_and_reserve(self) -> Floats:
        return (1 + self.scope.settings.reserve_load) * self.supply.load

    def _useful_output(self, genset: Controlled, follows_load: bool) -> None:
        """A running genset gives no more than the load and the banks can take."""
        wanted = self.epoch.most(self._net_load + self.supply.most_stored_kw)
        if follows_load:
            wanted = self.epoch.most(self._net_load).clip(min=genset.lowest)
        beyond = genset.output - genset.running * wanted.clip(min=0)
        self.scope.program.require("load and charge", beyond[wanted < genset.most] <= 0)

    def _do_without(self, stopped: list[Controlled]) -> None:
        """While some gensets are all stopped, the rest must cover the load and the reserve.

        Without these rows a large genset would run for a part of each step, always at full load.
        """
        epoch, supply = self.epoch, self.supply
        idle = 1 - summed(genset.running for genset in stopped)
        others = [own for own in supply.controlled if all(own is not g for g in stopped)]
        others_most = sum(own.most for own in others)
        # No rule sheds load while a genset that could run is stopped.
        sure = any(genset.sure for genset in stopped)
        drawn = supply.discharge if sure else supply.discharge + supply.shed
        others_output = summed(own.output for own in others)
        self._while(idle, drawn + self._further + others_output, self._net_load)
        if others:
            self._while(idle, drawn + self._further, self._net_load - others_most)
        self._while(idle, drawn, supply.load - supply.variable.most - others_most)
        if not sure:
            return
        uncovered = self._load_and_reserve - supply.firm.least
        further = supply.firm.mean - epoch.mean(supply.firm.least)
        spinning = supply.could_give + summed(own.online for own in others)
        self._while(idle, spinning + further, uncovered)
        self._while(idle, further, uncovered - others_most - supply.most_stored_kw)
        utmost = others_most + supply.most_stored_kw + supply.firm.most
        chance = epoch.mean(self._load_and_reserve <= utmost + 1e-9)
        self.scope.program.require("must run", (idle - chance)[chance < 1 - 1e-9] <= 0)

    def _bank_first(self, storage: Storage) -> None:
        """No rule runs a genset that it may stop, unless the bank is too low to do without."""
        bank, step_h = storage.bank, self.scope.purchases.island.step_h
        needed = self._load_and_reserve - self.supply.firm.least
        enough = needed.clip(min=0) * step_h / bank.discharge_efficiency
        enough = (enough + (1 - bank.kept) * bank.soc_min * storage.most_kwh) / bank.kept
        least_usable = (bank.soc_max - bank.soc_min) * storage.least_kwh
        emptied = (least_usable - enough) * (needed <= storage.least_kw)
        for genset in self.supply.controlled:
            if genset.prompt:
                self._while(genset.running, storage.usable - storage.stored[:, :-1], emptied)

    def _cycle_charging(self, storage: Storage) -> None:
        """A running genset gives less than it can only if the bank is full, or takes its rating."""
        epoch, supply, program = self.epoch, self.supply, self.scope.program
        usable = (storage.bank.soc_max - storage.bank.soc_min) * storage.least_kwh
        if not usable or not storage.least_kw:
            return
        net = self._net_load
        for genset in (unit for unit in supply.controlled if unit.gensets):
            others = summed(
                own.running * min(own.most, genset.most) if own.gensets == 1 else own.online
                for own in supply.controlled
                if own is not genset
            )
            unused = genset.online * genset.rated_share - genset.output - self._further - others
            surplus = genset.most - epoch.least(net)
            if_full = surplus.clip(0, genset.most) / usable
            if_limited = (surplus - storage.least_kw).clip(0, genset.most) / storage.least_kw
            excused = storage.stored[:, 1:] * if_full + storage.charge * if_limited
            program.require("cycle charging", unused <= excused)
            if genset.sure:
                short = (net - genset.least).clip(0, storage.most_kw)
                more_if_stopped = epoch.most(net.clip(0, storage.most_kw) - short)
                drawn = storage.discharge - (1 - genset.running) * more_if_stopped
                program.require("the genset goes first", drawn <= epoch.mean(short))

    def _load_following(self, storage: Storage) -> None:
        """The bank gives all it can of what variable sources and gensets' least outputs leave."""
        bank, step_h = storage.bank, self.scope.purchases.island.step_h
        usable = (bank.soc_max - bank.soc_min) * storage.most_kwh
        if not usable or not self.supply.controlled or not storage.kw_per_kwh:
            return
        first, *others = sorted(self.supply.controlled, key=lambda unit: unit.lowest)
        net = self.epoch.least(self._net_load) - first.lowest
        most = min(
            storage.kw_per_kwh * storage.most_kwh / usable, bank.discharge_efficiency / step_h
        )
        leak = (1 - bank.kept) * bank.soc_min * storage.most_kwh
        due = (storage.stored[:, :-1] * bank.kept - leak) * (net / usable).clip(0, most)
        forced = summed(
            own.running * own.lowest if own.gensets == 1 else Linear(own.lowest) for own in others
        )
        beyond = storage.discharge + self._further + forced - due
        self.scope.program.require("load following", beyond[net > 0] >= 0)

    def _while(self, share: Linear, supply: Linear, demand: Floats) -> None:
        """On a `share` of each group's days, `supply` covers the `demand` of (day, step).

        For any level L:  mean(supply) >= share L - mean(what the demand lacks of L).
        """
        epoch = self.epoch
        least = epoch.least(demand).clip(min=0)
        usual = epoch.mean(demand.clip(min=0)) / epoch.mean(demand > 0).clip(min=1e-9)
        levels = (np.maximum(least, usual / 4), usual > 0), (usual, usual > 1.01 * least)
        for level, useful in levels:
            by_day = level[epoch.group]
            lacking = epoch.mean((by_day - demand).clip(min=0, max=by_day))
            covered = (supply - share * level + lacking)[useful]
            self.scope.program.require("while stopped", covered >= 0)
