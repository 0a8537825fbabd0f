study: expansion
forecast: {}
prepare: {}
scenarios:
  base: {}
solve:
  methods: [milp]
  savings: 0
  currency: IDR
  currency_per_usd: 16500
  lost_load_per_mwh: 50000000
  loss_allowance: 0.03
  reserve_margin: 0.25
  derate_outages: true
  nadir_min_hz: 49
  rocof_max_hz_per_s: 1.5
