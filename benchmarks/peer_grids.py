"""Our networks in the peers' own models, as functions from a batch to complex voltages."""

import tempfile
from pathlib import Path

import numpy as np

import gridwright as gw
from benchmarks import pypower_cases

TOLERANCE_PU = 1e-8


def as_case(network):
    """MATPOWER's tables, in which a missing limit is a wide one."""
    with tempfile.TemporaryDirectory() as folder:
        gw.write_matpower(network, Path(folder) / "case.m")
        case = pypower_cases.load(Path(folder) / "case.m")
    case["gen"] = case["gen"].clip(-1e5, 1e5)
    case["bus"][:, 9] = np.where(case["bus"][:, 9] > 0, case["bus"][:, 9], 100)
    return case


def lightsim(network):
    """Every batched way of lightsim2grid that uses KLU, by name."""
    from lightsim2grid import lightsim2grid_cpp as cpp
    from lightsim2grid.network import init_from_matpower

    grid = init_from_matpower(as_case(network))
    tolerance = TOLERANCE_PU * network.base_mva
    flat = network.buses.vm_pu * np.exp(1j * np.radians(network.buses.va_deg))
    start = grid.ac_pf(flat, 20, tolerance)
    at = [load.bus_id for load in grid.get_loads()]

    def way(batch, algorithm, chord):
        grid.change_algorithm(getattr(cpp.AlgorithmType, algorithm))
        computer, sizes = getattr(cpp, batch)(grid), []
        computer.change_algorithm(getattr(cpp.AlgorithmType, algorithm))
        if chord:
            config = computer.get_algo_config()
            config.int_params = [
                int(cpp.RefactorPolicyType.Chord) if n == 1 else value
                for n, value in enumerate(config.int_params)
            ]
            computer.set_algo_config(config)

        def solve(load_p_mw, load_q_mvar, p_mw=None, vm_pu=None):
            if sizes[-1:] not in ([], [len(load_p_mw)]):
                computer.clear()  # it fixes the size of its batch
            sizes.append(len(load_p_mw))
            computer.modify_load_p(np.ascontiguousarray(load_p_mw[:, at]))
            computer.modify_load_q(np.ascontiguousarray(load_q_mvar[:, at]))
            if p_mw is not None:
                computer.modify_gen_p(p_mw)
                computer.modify_gen_v(vm_pu)
            computer.compute(start.copy(), 100 if chord or "FDPF" in algorithm else 20, tolerance)
            return computer.get_voltages()

        return solve

    algorithms = [("NRSing_KLU", False), ("NRSing_KLU", True)]
    algorithms += [("FDPF_XB_KLU", False), ("FDPF_BX_KLU", False)]
    return {
        f"{batch.removesuffix('CPP')}, {name}{', chord' * chord}": way(batch, name, chord)
        for batch in ("InjectionSweepCPP", "TimeSeriesCPP")
        for name, chord in algorithms
    }


def power_grid_model(network):
    """power-grid-model's methods, for a feeder of lines with one source."""
    import power_grid_model as pgm

    buses, lines = network.buses, network.branches
    count, volts = len(buses), buses.base_kv[0] * 1e3
    ohms = volts**2 / (network.base_mva * 1e6)

    def part(kind, first, size, dataset="input", **columns):
        array = pgm.initialize_array(dataset, kind, size)
        array["id"] = first + np.arange(np.atleast_1d(size)[-1])
        for name, values in columns.items():
            array[name] = values
        return array

    ends = {"from_node": lines.start, "to_node": lines.end, "to_status": 1, "c1": 0, "tan1": 0}
    series = {"from_status": lines.in_service, "r1": lines.r_pu * ohms, "x1": lines.x_pu * ohms}
    loads = {"node": np.arange(count), "status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
    model = pgm.PowerGridModel(
        {
            "node": part("node", 0, count, u_rated=volts),
            "sym_load": part("sym_load", count, count, **loads),
            "source": part("source", 2 * count, 1, node=0, status=1, u_ref=1, sk=1e30),
            "line": part("line", 2 * count + 1, len(lines), **ends, **series),
        }
    )

    def way(method):
        def solve(load_p_mw, load_q_mvar):
            update = {"p_specified": load_p_mw * 1e6, "q_specified": load_q_mvar * 1e6}
            nodes = model.calculate_power_flow(
                update_data={"sym_load": update},
                error_tolerance=TOLERANCE_PU,
                calculation_method=method,
                output_component_types={"node": ["u_pu", "u_angle"]},
            )["node"]
            return nodes["u_pu"], nodes["u_angle"]

        return solve

    return {method: way(method) for method in ("newton_raphson", "iterative_current")}


def pandapower(network):
    """pandapower with numba, one member at a time, reusing its matrices."""
    import pandapower as pp
    from pandapower.converter.pypower import from_ppc

    net = from_ppc(as_case(network), f_hz=50)
    options = {"tolerance_mva": TOLERANCE_PU * network.base_mva, "lightsim2grid": False}
    pp.runpp(net, **options)
    at, units = net.bus.index.get_indexer(net.load.bus), network.generators
    unit_at = {bus: unit for unit, bus in enumerate(net.bus.index[units.at])}
    others = [unit_at[bus] for bus in net.gen.bus]
    slack = unit_at[net.ext_grid.bus[0]]
    recycle = {"bus_pq": True, "gen": True, "trafo": False}

    def solve(load_p_mw, load_q_mvar, p_mw=None, vm_pu=None):
        voltage = np.full(load_p_mw.shape, np.nan, dtype=complex)
        for member in range(len(voltage)):
            net.load.p_mw, net.load.q_mvar = load_p_mw[member, at], load_q_mvar[member, at]
            if p_mw is not None:
                net.gen.p_mw, net.gen.vm_pu = p_mw[member, others], vm_pu[member, others]
                net.ext_grid.vm_pu = vm_pu[member, slack]
            try:
                pp.runpp(net, recycle=recycle, **options)
            except pp.LoadflowNotConverged:
                continue
            voltage[member] = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
        return voltage

    return {"Newton": solve}
