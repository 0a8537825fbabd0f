# Every setting is listed in Gridwright's manual. `gridwright check` finds mistakes.
# The examples use few seeds, so that they are quick. Raise `runs` to judge a search method.
format: 1
language: en
schedule: {cron: "0 2 1 * *", timezone: Asia/Makassar}
cases:
  lombok:
    study: opf
    forecast: {method: auto, to_year: 2030, interval: 0.8, unit: GWh}
    prepare: {base_year: 2024}
    scenarios:
      published: {plans: {paper: published/pso-sa.csv}}
      expected-2030: {year: 2030}
      high-2030: {year: 2030, demand: high}
    solve: {methods: [ipopt, pso-sa, pso, sa], runs: 3, seed: 1, evaluations: 20000}
  sumatra:
    study: siting
    forecast: {method: auto, to_year: 2030, interval: 0.8, unit: GWh}
    prepare: {base_year: 2024}
    scenarios:
      published: {}
      single-source: {solve: {single_source: true}}
      share-30:
        solve: {share: 0.3}
        plans: {paper-sa: published/sa.csv, paper-lns: published/lns.csv, paper-pso: published/pso.csv}
      expected-2030: {tables: "2024", year: 2030}
      high-2030: {tables: "2024", year: 2030, demand: high}
      hedged-2030: {tables: "2024", year: 2030, solve: {hedge: true, share: 0.5}}
    solve: {methods: [milp, sa, lns, pso], runs: 1, seed: 1}
  ieee30:
    study: placement
    forecast: {}
    prepare: {}
    scenarios:
      q20-two: {set: {buses: {"30": {load_q_mvar: 20}}}, solve: {units: 2}}
      q20-three: {set: {buses: {"30": {load_q_mvar: 20}}}, solve: {units: 3}}
      q30-two: {set: {buses: {"30": {load_q_mvar: 30}}}, solve: {units: 2}}
      q30-three: {set: {buses: {"30": {load_q_mvar: 30}}}, solve: {units: 3}}
      q40-two: {set: {buses: {"30": {load_q_mvar: 40}}}, solve: {units: 2}}
      q40-three: {set: {buses: {"30": {load_q_mvar: 40}}}, solve: {units: 3}}
      q50-two: {set: {buses: {"30": {load_q_mvar: 50}}}, solve: {units: 2}, demand: high}
      q50-three: {set: {buses: {"30": {load_q_mvar: 50}}}, solve: {units: 3}}
    solve:
      methods: [enumerate, firefly, pso, ga]
      runs: 1
      seed: 1
      inject: q
      buses: sensitivity
      q_max_mvar: 100
      fvsi_max: 0.95
  tomia:
    study: microgrid
    forecast: {method: auto, to_year: 2030, interval: 0.8, unit: GWh}
    prepare: {base_year: 2023}
    scenarios:
      investment:
        tables: year
        set:
          site: {"*": {load_growth: 0.03, fuel_escalation: 0.02, build_every_years: 10}}
          diesels:
            Main diesel: {hours_run: 120000, start_cost: 20, min_run_h: 2}
            Added diesel: {unit_kw: 50, size_max_kw: 2000, start_cost: 10, min_run_h: 2}
          pv:
            "*": {degradation: 0.005, age_years: 4}
            New PV: {unit_kw: 50, age_years: 0}
          wind: {New wind: {unit_kw: 100}}
          batteries:
            "*": {degradation: 0.03, age_years: 4}
            New battery:
              {age_years: 0, unit_kwh: 100, c_rate: 1, capital_per_kw: 50, unit_kw: 50,
               charge_efficiency: 0.95, degradation: 0.02, life_years: 10, life_cycles: 5000}
        solve: {methods: [milp], savings: 0}
      synthetic-year: {tables: year, solve: {methods: [milp, pso]}}
      published: {}
      wide-limits: {set: {diesels: {Main diesel: {p_min_kw: 300, p_max_kw: 900}}}, solve: {methods: [milp, pso]}}
      paper-limits-2030: {year: 2030}
      expected-2030: {year: 2030, set: {diesels: {Main diesel: {p_max_kw: 1400}}}, solve: {methods: [milp, pso]}}
      high-2030: {year: 2030, demand: high, set: {diesels: {Main diesel: {p_max_kw: 1400}}}, solve: {methods: [milp]}}
    solve: {methods: [milp, firefly, ga, pso, surrogate], runs: 1, seed: 1, lpsp_max: 0.05, supply_max: 1.1}
  sulawesi:
    study: expansion
    forecast: {method: moving-average, methods: {Sulawesi Selatan: growth}, window: 5, to_year: 2035, unit: GWh}
    prepare: {base_year: 2024}
    scenarios:
      published: {tables: published, solve: {methods: [milp, mopso]}}
      forecast: {}
      hours: {tables: hours, solve: {gap: 0.05, co2_price_per_t: 30, spinning_reserve: 0.05, inverter_share_max: 0.5}}
      high: {demand: high, solve: {front_points: 1}}
      one-day-a-year: {solve: {lolp_max: 0.00274, front_points: 1}}
    solve:
      methods: [milp]
      runs: 1
      savings: 0
      evaluations: 3000
      gap: 0.02
      max_loading: 0.5
      reserve_margin: 0.15
      loss_allowance: 0.049
      ac_check: true
