# snakemake --profile workflow/profiles/slurm [--configfile config/cluster.yaml]
# Add your site's slurm_partition and slurm_account under default-resources, and fit the runtimes (minutes) to it.
# A job that solves stops a little before its runtime, and so ends with its best plan.
executor: slurm
jobs: 100
cores: 4  # the most that one submission asks for; a group runs the rest of its jobs in turn
latency-wait: 30
rerun-incomplete: true
keep-going: true
slurm-status-command: squeue  # needs no accounting database

default-resources:
  mem_mb: 1000
  runtime: 5

set-resources:
  solve: {mem_mb: 4000, runtime: 120}
  check_ac: {mem_mb: 4000, runtime: 120}
  sweep_forecast: {mem_mb: 2000, runtime: 60}
  compare_headroom: {mem_mb: 4000, runtime: 240}
  try_draw: {mem_mb: 2000, runtime: 60}
  judge_draws: {mem_mb: 2000, runtime: 60}
  fit: {mem_mb: 2000, runtime: 1440}
  price_wear: {mem_mb: 4000, runtime: 240}
  solve_failures: {mem_mb: 8000, runtime: 1440}
  solve_margin: {mem_mb: 4000, runtime: 240}
  solve_alone: {mem_mb: 2000, runtime: 240}
  solve_guarantee: {mem_mb: 2000, runtime: 30}
  solve_own_case: {mem_mb: 8000, runtime: 240}
  backtest_month: {mem_mb: 2000, runtime: 240}
  # A node of its own, so that nothing disturbs the timing.
  time_method: {mem_mb: 16000, runtime: 1440, slurm_extra: "'--exclusive'"}

# Jobs of a few seconds go to the queue together.
groups:
  prepare_feeder: prepare
  sample_scenarios: prepare
  build_case: prepare
  build_random_case: prepare
  measure_model: prepare
  cost: assess
  replay: assess
  ride_together: assess
  solve_guarantee: guarantees
  stack_table: report
  judge_draws: report
  tabulate_provenance: report
  judge_claims: report
  draw_foresight: report
  draw_system: report
  draw_convergence: report
  draw_costs: report
  draw_forecast: report
  draw_comparison: report
  draw_feeder: report
  draw_questions: report
  draw_calibration: report
  report_page: report
group-components:
  prepare: 20
  assess: 20
  guarantees: 8
  report: 100
