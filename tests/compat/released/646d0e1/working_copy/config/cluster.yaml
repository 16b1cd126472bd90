# Tighter gaps, finer sweeps and more draws: snakemake --configfile config/cluster.yaml
# No time limits, but for the one just inside its run time that a job gets from the Slurm profile.

solve: {time_limit_s: null}
ac: {gap: 1.0e-4, time_limit_s: null}
convergence: [L1C1, L1C2, L1C3, L2C1, L2C2, L2C3, L3C1, L3C2, L3C3]
forecast: {errors: [0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2]}
comparison: {time_limit_s: null}
calibration: {draws: 1000, gap: 1.0e-4, time_limit_s: null}
wear: {gap: 1.0e-4, time_limit_s: null}
failures: {lose_each: [ties, generators, batteries, pv], gap: 1.0e-3, time_limit_s: null}
margins: {errors: [0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2], gap: 1.0e-4, time_limit_s: null}
networking: {gap: 1.0e-4, time_limit_s: null}
resilience_price:
  hours: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24]
  time_limit_s: null
