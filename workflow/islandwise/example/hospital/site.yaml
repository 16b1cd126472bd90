# yaml-language-server: $schema=case.schema.json
# A hospital that must ride through 72 hours without the grid, whenever they start, with either diesel lost.
# Units are kW, kWh, litres and hours. Paths are relative to this file. All data are synthetic.
format: 2
start: 2026-07-14 # the files hold one typical day, so any date will do
timezone: America/New_York
currency: $
step_minutes: 60 # or 15

grid:
  import_kw: 2000
  price: {file: tariff.csv, column: Rate ($/kWh)}
  demand_charges:
    monthly: {price_per_kw: 16, peak_so_far_kw: 950, window_minutes: 60}

tanks:
  main: {litres: 14000}

microgrids:
  hospital:
    loads:
      essential:
        kw: {file: day.csv, column: Essential (kW)}
        priority: 2
      cooling:
        kw: {file: day.csv, column: Cooling (kW)}
        critical_fraction: 0.5 # theatres and intensive care
        priority: 1
      general:
        kw: {file: day.csv, column: General (kW)}
        critical_fraction: 0
    pv:
      car_park:
        kw: {file: day.csv, column: PV (kW)}
        reliability: {ready: 0.98}
    batteries:
      battery:
        power_kw: 600
        energy_kwh: 1200
        initial_kwh: 900
        min_kwh: 120
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        reliability: {ready: 0.97}
    generators:
      # Both stay off while the grid is there, start within 10 seconds, and burn from the one tank.
      diesel_1: &diesel
        min_kw: 300
        max_kw: 1050
        cost_per_kwh: 0.32
        outage_only: true
        outage_start_minutes: 0.167
        tank: main
        litres_per_kwh: 0.24
        litres_per_h: 25
        reliability: {ready: 0.995, fails_to_start: 0.0094, mttf_h: 1100} # REopt's defaults; use your own records
      diesel_2: *diesel

outages:
  events:
    - {first_start: "00:00", last_start: "24:00", hours: 72, lose_each: [generators]}
