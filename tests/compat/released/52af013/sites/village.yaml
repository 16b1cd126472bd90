format: 1
steps: 4
feeder: {dss: village.dss}
grid: {import_kw: 1000, price: 0.1}
microgrids:
  west:
    root_bus: west
    loads: {homes: {profile: [0.5, 0.6, 0.8, 0.7]}}
    generators: {diesel: {max_kw: 500, cost_per_kwh: 0.3}}
  east:
    root_bus: east
    loads: {farm: {kw: [40, 50, 90, 60]}}
    generators: {gas: {bus: east, max_kw: 200, cost_per_kwh: 0.2}}
ties:
  link: {between: [west, east], limit_kw: 500}
outages:
  events:
    - {first_start: 1, last_start: 3, hours: 2, lose: [grid, link]}
