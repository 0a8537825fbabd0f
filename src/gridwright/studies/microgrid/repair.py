"""From wishes for each step to a dispatch that balances and keeps to the units' limits."""

import numpy as np

from gridwright.arrays import Floats, Ints, kernel
from gridwright.studies.microgrid.island import Bank

BARRED, STANDBY, RUNNING = -1, 0, 1


@kernel
def repair(
    wish: Floats,
    status: Ints,
    low: Floats,
    high: Floats,
    demand: Floats,
    bank: Bank,
    size: float,
    step_h: float,
    guided: bool,
    power: Floats,
    dumped: Floats,
    short: Floats,
) -> None:
    """Fills `power`, `dumped` and `short`, the energy that the bank lacks, and updates `status`.

    `wish` and `power` are (plan, step, source), `status` is (plan, step, diesel), `low` and `high`
    are (plan, diesel), and `demand`, which includes the losses, is (plan, step). If `guided`, the
    bank also stores the surplus that it can use, and saves for steps that the diesels cannot meet.
    """
    plans, steps, sets = status.shape
    rating, start = bank.c_rate * size, bank.soc_start * size
    empty, full = bank.soc_min * size, bank.soc_max * size
    into, out_of = bank.charge_efficiency * step_h, step_h / bank.discharge_efficiency
    must, should, enough = np.empty(steps), np.empty(steps), np.empty(steps)
    for plan in range(plans):
        # Backwards: the energy to hold after each step, to end full enough, to shed nothing,
        # and to displace all the fuel that it can.
        needed, wanted, useful = start, start, start
        for t in range(steps - 1, -1, -1):
            must[t], should[t], enough[t] = needed, wanted, useful
            spare = wish[plan, t, sets] + wish[plan, t, sets + 2] - demand[plan, t]
            surplus = spare
            for d in range(sets):
                spare += high[plan, d] * (status[plan, t, d] != BARRED)
                surplus += low[plan, d] * (status[plan, t, d] == RUNNING)
            gain = min(surplus, rating) * into if surplus > 0 else max(surplus, -rating) * out_of
            useful = min(max((useful - gain) / bank.kept, empty), full)
            gain = min(spare, rating) * into if spare > 0 else max(spare, -rating) * out_of
            needed = min(max((needed - max(gain, 0.0)) / bank.kept, empty), full)
            wanted = min(max((wanted - gain) / bank.kept, empty), full)

        stored, short[plan] = start, 0.0
        for t in range(steps):
            stored *= bank.kept
            renewable, battery, shed = (
                wish[plan, t, sets],
                wish[plan, t, sets + 1],
                wish[plan, t, sets + 2],
            )
            net, least, most, utmost = demand[plan, t] - renewable - shed, 0.0, 0.0, 0.0
            for d in range(sets):
                least += low[plan, d] * (status[plan, t, d] == RUNNING)
                most += high[plan, d] * (status[plan, t, d] == RUNNING)
                utmost += high[plan, d] * (status[plan, t, d] != BARRED)
            battery = max(battery, net - most)
            if guided:
                free = stored - should[t]
                storing = max(net - least, min(stored - enough[t], 0.0) / into)
                battery = min(battery, storing, free / (out_of if free > 0 else into))
            free = stored - must[t]
            battery = min(max(battery, net - utmost), rating, free / (out_of if free > 0 else into))
            battery = max(battery, -rating, (stored - full) / into, -renewable - utmost)
            stored -= battery * (out_of if battery > 0 else into)
            short[plan] += max((start if t == steps - 1 else empty) - stored, 0.0)

            rest = net - battery
            for d in range(sets):
                if status[plan, t, d] == STANDBY and net - battery > most + 1e-9:
                    status[plan, t, d], most = RUNNING, most + high[plan, d]
                output = min(max(wish[plan, t, d], low[plan, d]), high[plan, d])
                power[plan, t, d] = output * (status[plan, t, d] == RUNNING)
                rest -= power[plan, t, d]
            for d in range(sets):  # the main diesel is first, and so takes up all that it can
                if status[plan, t, d] == RUNNING:
                    output = min(max(power[plan, t, d] + rest, low[plan, d]), high[plan, d])
                    rest -= output - power[plan, t, d]
                    power[plan, t, d] = output
            change = max(rest, -shed)
            curtailed = min(change - rest, renewable)
            power[plan, t, sets], power[plan, t, sets + 1] = renewable - curtailed, battery
            power[plan, t, sets + 2], dumped[plan, t] = shed + change, change - rest - curtailed
