study: microgrid
forecast: {}
prepare: {}
scenarios:
  besar-solar: {site: Besar, tables: besar}
  besar-cable:
    site: Besar
    tables: besar
    set:
      pv: {PLTS: {size_max_kw: 500}}
      batteries: {Baterai: {size_max_kwh: 0}}
      grid:
        +Kabel laut:
          {rating_kw: 1000, cost: 42000000000, upkeep_per_kw: 400000, price_per_kwh: 1800,
           loss_share: 0.04, outage_h_per_year: 120}
  tinggi-hydro: {site: Tinggi, tables: tinggi}
  tinggi-solar: {site: Tinggi, tables: tinggi, set: {hydro: {PLTMH: {size_max_kw: 0}}}}
  kecil-hybrid:
    site: Kecil
    tables: kecil
    required: true
    set: {site: {"*": {service_hours: 18-06}}}
  kecil-solar:
    site: Kecil
    tables: kecil
    set: {site: {"*": {service_hours: 18-06}}, batteries: {Baterai: {size_max_kwh: 0}}}
solve:
  lpsp_max: 0.01
  currency: IDR
  currency_per_usd: 16000
  budget: 70000000000
