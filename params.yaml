# Every setting is listed in Gridwright's manual. `gridwright check` finds mistakes.
format: 1
language: en
schedule: {cron: "0 2 1 * *", timezone: Asia/Makassar}
cases:
  lombok:
    study: opf
    forecast: {method: auto, to_year: 2030, interval: 0.8}
    prepare: {base_year: 2024}
    scenarios:
      published: {plans: {paper: published/pso-sa.csv}}
      expected-2030: {year: 2030}
      high-2030: {year: 2030, demand: high}
    solve: {methods: [ipopt, pso-sa, pso, sa], runs: 3, seed: 1, evaluations: 20000}
