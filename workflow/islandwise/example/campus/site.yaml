# yaml-language-server: $schema=case.schema.json
# A campus of three microgrids. Every building stays lit through two hours without the grid, and through a storm.
# Units are kW, kWh, litres and hours. Paths are relative to this file. All data are synthetic.
format: 2
start: 2026-09-15 # the meter file covers 14 to 23 September
timezone: America/New_York
currency: $
profiles: meters.csv # a series may name a column of this file

grid:
  microgrid: central
  import_kw: 1500
  price:
    - {during: Mon-Fri 12:00-20:00, value: 0.16}
    - {value: 0.09}
  demand_charges:
    monthly: {price_per_kw: 15, peak_so_far_kw: 800}

tanks:
  lab_tank: {litres: 1200}

microgrids:
  # Each building has one breaker, so it is lit or dark as a whole. The lowest priority goes dark first.
  central:
    loads:
      library: {kw: Library (kW), priority: 2, shed_whole: true}
      lecture_halls: {kw: Lecture halls (kW), critical_fraction: 0} # closed in any outage
    generators:
      gas_engine: {min_kw: 100, max_kw: 400, cost_per_kwh: 0.19, no_load_cost_per_h: 8, start_cost: 30, initial_kw: 0,
                   outage_start_minutes: 10}
  science:
    loads:
      servers: {kw: Servers (kW), priority: 5, shed_whole: true}
      labs: {kw: Labs (kW), priority: 4, shed_whole: true}
    generators:
      diesel: {min_kw: 100, max_kw: 400, cost_per_kwh: 0.35, outage_only: true, outage_start_minutes: 0.25,
               tank: lab_tank, litres_per_kwh: 0.26, litres_per_h: 10}
  housing:
    loads:
      dorms: {kw: Dorms (kW), priority: 3, shed_whole: true}
      dining: {kw: Dining (kW), priority: 1, shed_whole: true}
    pv:
      roofs: {kw: PV (kW)}
    batteries:
      battery: {power_kw: 750, energy_kwh: 1500, initial_kwh: 900, min_kwh: 150,
                charge_efficiency: 0.95, discharge_efficiency: 0.95}

ties:
  science_cable: {between: [central, science], limit_kw: 600}
  housing_cable: {between: [central, housing], limit_kw: 600}

outages:
  events:
    # On any day, at any hour.
    - {first_start: "00:00", last_start: "24:00", hours: 2}
    # A storm, forecast for this afternoon alone. It hides the sun, and may also bring down the cable to science.
    - {first_start: "2026-09-15 14:00", last_start: "2026-09-15 18:00", hours: 12, pv_scale: 0.2}
    - {first_start: "2026-09-15 14:00", last_start: "2026-09-15 18:00", hours: 12, pv_scale: 0.2,
       lose: [grid, science_cable]}
