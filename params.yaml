# Every setting is listed in Gridwright's manual. `gridwright check` finds mistakes.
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
  tomia:
    study: microgrid
    forecast: {method: auto, to_year: 2030, interval: 0.8, unit: GWh}
    prepare: {base_year: 2023}
    scenarios:
      published: {}
      wide-limits: {set: {diesels: {Main diesel: {p_min_kw: 300, p_max_kw: 900}}}, solve: {methods: [milp, pso]}}
      paper-limits-2030: {year: 2030}
      expected-2030: {year: 2030, set: {diesels: {Main diesel: {p_max_kw: 1400}}}, solve: {methods: [milp, pso]}}
      synthetic-year: {tables: year, solve: {methods: [milp, pso]}}
    solve: {methods: [milp, firefly, ga, pso, surrogate], runs: 3, seed: 1, lpsp_max: 0.05, supply_max: 1.1}
  sulawesi:
    study: expansion
    forecast: {method: moving-average, methods: {Sulawesi Selatan: growth}, window: 5, to_year: 2035, unit: GWh}
    prepare: {base_year: 2024}
    scenarios:
      published: {tables: published}
      forecast: {}
    solve:
      methods: [milp, mopso]
      runs: 3
      evaluations: 3000
      gap: 0.02
      max_loading: 0.5
      reserve_margin: 0.15
      loss_allowance: 0.049
      ac_check: true
