# yaml-language-server: $schema=case.schema.json
# A clinic whose critical load must ride through four hours without the grid, whenever they come.
# Units are kW, kWh, litres and hours. Paths are relative to this file. All data are synthetic.
format: 2
start: 2026-07-14 # one local day; the files cover 13 to 21 July
timezone: America/New_York
currency: $
step_minutes: 60 # the meter's 15-minute rows are averaged, which keeps their energy

grid:
  import_kw: 400
  export_kw: 100
  # The file has several zones, and prices per MWh.
  price: {file: prices.csv, column: Price ($/MWh), filter: {Zone: VALLEY}, scale: 0.001}
  export_price: 0.02
  demand_charges:
    # The month's highest hour is billed, and the plan pays for what it adds to it.
    # If your utility meters quarter-hours, set window_minutes and step_minutes to 15.
    monthly: {price_per_kw: 12, peak_so_far_kw: 140, window_minutes: 60}

tanks:
  day_tank: {litres: 40}

microgrids:
  clinic:
    loads:
      # The meter gives kWh for each interval, stamped at its end. The headers say so, so no option is needed.
      # An outage drops all but a load's critical_fraction. If more must be shed, the lowest priority goes first.
      wards:
        kw: {file: meter.csv, column: Wards (kWh)}
        priority: 3
      cooling:
        kw: {file: meter.csv, column: Cooling (kWh)}
        critical_fraction: 0.5
        priority: 2
      offices:
        kw: {file: meter.csv, column: Offices (kWh)}
        critical_fraction: 0
        priority: 1
    pv:
      roof:
        # A typical year in standard time, in W.
        kw: {file: pvwatts.csv, column: AC System Output (W), scale: 0.001}
    batteries:
      battery:
        power_kw: 150
        energy_kwh: 450
        initial_kwh: 250
        min_kwh: 45
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
    generators:
      # A standby set: off while the grid is there, and on load 10 seconds after it is called.
      diesel:
        min_kw: 25
        max_kw: 80
        cost_per_kwh: 0.38
        outage_only: true
        outage_start_minutes: 0.167
        tank: day_tank
        litres_per_kwh: 0.27
        litres_per_h: 2.5
    flexible_loads:
      # They must get their energy each night, and may go without in an outage.
      vans: {energy_kwh: 120, max_kw: 40, available: "18:00-07:00", served_kwh: 0} # none yet tonight

outages:
  events:
    # One scenario for each start, followed past midnight. The one at 24:00 keeps tomorrow's first hours safe.
    - {first_start: "00:00", last_start: "24:00", hours: 4}
