# yaml-language-server: $schema=case.schema.json
# A village with no grid, whose diesel comes by boat. It must stay lit for four hours if a diesel or the battery trips.
# Units are kW, kWh, litres and hours. Paths are relative to this file. All data are synthetic.
format: 2
start: 2026-08-01 # the log covers 1 to 14 August
timezone: Pacific/Fiji
currency: $
profiles: log.csv # a series may name a column of this file

tanks:
  fuel_store: {litres: 700} # the boat is late

microgrids:
  village:
    loads:
      health_post: {kw: Health post (kW), priority: 2}
      homes: {kw: Homes (kW), priority: 1}
      ice_plant: {kw: Ice plant (kW), critical_fraction: 0} # switched off after a trip
    pv:
      array: {kw: PV (kW)}
    batteries:
      battery: {power_kw: 100, energy_kwh: 300, initial_kwh: 150, min_kwh: 30,
                charge_efficiency: 0.95, discharge_efficiency: 0.95}
    generators:
      # The costs are those of the litres, at $1.50. Either set starts by itself within 30 seconds.
      big_diesel: {min_kw: 35, max_kw: 120, cost_per_kwh: 0.375, no_load_cost_per_h: 7.5, start_cost: 4, min_up_h: 2,
                   initial_kw: 0, outage_start_minutes: 0.5, tank: fuel_store, litres_per_kwh: 0.25, litres_per_h: 5}
      small_diesel: {min_kw: 20, max_kw: 70, cost_per_kwh: 0.39, no_load_cost_per_h: 4.5, start_cost: 3, min_up_h: 2,
                     initial_kw: 0, outage_start_minutes: 0.5, tank: fuel_store, litres_per_kwh: 0.26, litres_per_h: 3}

outages:
  events:
    # There is no grid to lose. Each generator and the battery trip in turn, from every hour.
    - {first_start: "00:00", last_start: "24:00", hours: 4, lose: [], lose_each: [generators, batteries]}
