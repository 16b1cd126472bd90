# yaml-language-server: $schema=case.schema.json
# A grocery with no generator. Its battery cuts the bill, and must keep the fridges and tills on for four hours.
# Units are kW, kWh and hours. Paths are relative to this file. All data are synthetic, and the tariff is made up.
format: 2
start: 2026-07-01 # the meter file covers 1 May to 1 August
timezone: America/Los_Angeles
currency: $
holidays: [2026-05-25, 2026-07-03] # billed and forecast as Sundays

grid:
  import_kw: 150
  export_kw: 50
  export_price: 0.04
  # The rate sheet, typed in: the first rule that matches counts. For a URDB download, write `tariff: FILE.json`
  # in place of price and demand_charges.
  price:
    - {during: Mon-Fri Jun-Sep 16:00-21:00, value: 0.34}
    - {during: Mon-Fri 08:00-21:00, value: 0.19}
    - {value: 0.13}
  demand_charges:
    facility: {price_per_kw: 11}
    summer_peak: {price_per_kw: 17, during: Mon-Fri Jun-Sep 16:00-21:00}

microgrids:
  shop:
    loads:
      # With `forecast: history`, a plan sees only the rows before its start.
      fridges:
        kw: {file: meter.csv, column: Fridges (kW), forecast: history}
        priority: 2
      shop_floor:
        kw: {file: meter.csv, column: Shop floor (kW), forecast: history}
        critical_fraction: 0.2 # the tills and some lights, but no air conditioning
        priority: 1
    pv:
      roof:
        kw: {file: meter.csv, column: PV (kW), forecast: history}
    batteries:
      battery:
        power_kw: 60
        energy_kwh: 280
        initial_kwh: 170
        min_kwh: 14
        charge_efficiency: 0.95
        discharge_efficiency: 0.95

outages:
  confidence: 0.95 # the share of days on which the site must hold, with the load and sun that really come
  events:
    - {first_start: "00:00", last_start: "24:00", hours: 4}
