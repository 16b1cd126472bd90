# The study, sized for two cores. docs/workflow.md describes every key.
# A second file given with --configfile overrides single keys; a list in it replaces the whole list.

# A layout is a connected set of the microgrids in resources/system.yaml.
layouts:
  - {name: L1, microgrids: [MG1, MG2, MG3, MG4, MG5]}
  - {name: L2, microgrids: [MG1, MG2, MG3]}
  - {name: L3, microgrids: [MG2, MG3, MG4]}

# The grid may be lost at any hour from first_start to last_start. Every layout meets every case, as the pair L1C3.
cases:
  - {name: C1, first_start: 12, last_start: 18, hours: 6}
  - {name: C2, first_start: 12, last_start: 18, hours: 12}
  - {name: C3, first_start: 1, last_start: 24, hours: 23}

# Losses in an outage as a share of load. null takes them, hour by hour, from each layout's power flow.
loss_fraction: null

# Solver threads of each solve. With more than one, equally cheap plans may differ from run to run.
threads: 1

# Each pair with foresight, by Benders and by the single-stage MILP, and without it, by auto.
solve: {gap: 1.0e-4, time_limit_s: 300}

# The AC check of each plan. The gap and the limit are those of a repair.
ac: {v_min_pu: 0.95, v_max_pu: 1.05, gap: 1.0e-2, time_limit_s: 120}

# The pairs whose Benders iterations are drawn.
convergence: [L3C1, L2C2, L1C3]

# Load above and PV below the forecast, with the plan held; the layout against one microgrid alone.
forecast: {pair: L1C3, alone: MG1, errors: [0, 0.05, 0.1, 0.15, 0.2]}

# Methods timed on random outage patterns. A method that reaches the limit is not run on more scenarios.
comparison:
  layout: L1
  methods: [benders, extensive, goal, auto]
  scenarios: [6, 12, 24, 50, 100, 200, 500, 1000]
  probability: 0.5
  seed: 1
  gap: 1.0e-4
  time_limit_s: 30

# Seeded draws of the inputs that have a plausible range in resources/system.yaml. The limits are of each solve in one.
calibration: {draws: 36, seed: 1, gap: 3.0e-4, time_limit_s: 20}

# `snakemake fit` searches on from the draws, with their limits, for the inputs that best match the published figures.
fit: {trials: 100, seed: 1}

# The rest is solved without foresight.
wear: {pair: L1C3, gap: 1.0e-3, time_limit_s: 120}
failures: {pair: L1C3, lose_each: [ties, generators], gap: 1.0e-2, time_limit_s: 120}
margins: {pair: L1C3, errors: [0.05, 0.1, 0.2], gap: 1.0e-3, time_limit_s: 120}
networking: {pair: L1C3, gap: 1.0e-3, time_limit_s: 60}
resilience_price: {hours: [0, 1, 3, 6, 12, 24], gap: 1.0e-4, time_limit_s: 60}

# Your own cases, as in `- {name: campus, file: sites/campus.yaml}`, with method, gap and time_limit_s if you wish.
# With `backtest: {first_day: 2019-01-01, last_day: 2019-12-31}` an entry is replayed day by day, one job a month.
case_files: []
