# yaml-language-server: $schema=case.schema.json
# A clinic that must ride through four hours without the grid, whenever they come.
# Units are kW, kWh, hours and one currency. Paths are relative to this file. All data are synthetic.
format: 1
start: 2026-07-14 # one local day; the files cover 13 to 15 July
timezone: America/New_York
step_minutes: 60 # the meter's 15-minute rows are averaged, which keeps their energy

grid:
  import_kw: 400
  export_kw: 100
  # The file has several zones, and prices per MWh.
  price: {file: prices.csv, column: Price ($/MWh), filter: {Zone: VALLEY}, scale: 0.001}
  export_price: 0.02

microgrids:
  clinic:
    loads:
      # The meter gives kWh for each interval, stamped at its end. The headers say so, so no option is needed.
      # If something must be shed, the lowest priority goes first.
      wards:
        kw: {file: meter.csv, column: Wards (kWh)}
        priority: 3
      cooling:
        kw: {file: meter.csv, column: Cooling (kWh)}
        priority: 2
      offices:
        kw: {file: meter.csv, column: Offices (kWh)}
        priority: 1
    pv:
      roof:
        # A typical year in standard time, in W.
        kw: {file: pvwatts.csv, column: AC System Output (W), scale: 0.001}
    batteries:
      battery:
        power_kw: 150
        energy_kwh: 450
        initial_kwh: 420
        final_kwh: 420 # leave tomorrow what today began with
        min_kwh: 45
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
    generators:
      # It helps in an outage only in the steps for which the plan has it on.
      gas:
        min_kw: 30
        max_kw: 120
        cost_per_kwh: 0.24
        no_load_cost_per_h: 4
        start_cost: 15
        min_up_h: 2
        initial_kw: 0 # off before midnight
    flexible_loads:
      # Must get its energy at some time of the day, and may go without in an outage.
      vans: {energy_kwh: 120, max_kw: 40}

outages:
  events:
    # One scenario for each start. Those that would pass midnight end there.
    - {first_start: "00:00", last_start: "23:00", hours: 4}
