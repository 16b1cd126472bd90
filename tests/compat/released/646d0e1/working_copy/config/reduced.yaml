# Every stage on one small layout, as the tests run it: snakemake --cores 1 --configfile config/reduced.yaml

layouts:
  - {name: West, microgrids: [MG1, MG2]}
cases:
  - {name: Evening, first_start: 18, last_start: 19, hours: 4}
solve: {gap: 1.0e-3}
convergence: [WestEvening]
forecast: {pair: WestEvening, errors: [0, 0.2]}
comparison: {layout: West, methods: [benders, extensive], scenarios: [2], gap: 1.0e-2, time_limit_s: 300}
calibration: {draws: 1, gap: 1.0e-2}
wear: {pair: WestEvening, gap: 1.0e-2}
failures: {pair: WestEvening, lose_each: [ties]}
margins: {pair: WestEvening, errors: [0.1], gap: 1.0e-2}
networking: {pair: WestEvening, gap: 1.0e-2}
resilience_price: {hours: [0, 1], gap: 1.0e-2}
