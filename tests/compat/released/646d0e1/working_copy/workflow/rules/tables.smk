"""Every table of the study, stacked from the files of single jobs."""

LAYOUTS = each(layout=study.layouts)
CONVERGENCE = study.plans(cfg.convergence, ["foresight"])
COMPARED = each(layout=[cfg.comparison.layout], method=cfg.comparison.methods, size=sorted(cfg.comparison.scenarios))
SWEPT = each(pair=[cfg.forecast.pair], view=METHODS, system=[study.layout_of(cfg.forecast.pair).name, cfg.forecast.alone])
FAILURES = each(pair=[cfg.failures.pair], lose_each=cfg.failures.lose_each)
ALONE = each(pair=[cfg.networking.pair], view=["causal"], microgrid=study.layout_of(cfg.networking.pair).microgrids)
GUARANTEES = each(layout=study.layouts, hours=sorted(cfg.resilience_price.hours))

STACKED = {
    "layouts": Parts(rules.prepare_feeder.output.totals, LAYOUTS),
    "profiles": Parts(rules.prepare_feeder.output.hours, LAYOUTS),
    "taps": Parts(rules.prepare_feeder.output.taps, LAYOUTS),
    "lines": Parts(rules.prepare_feeder.output.lines, LAYOUTS),
    "units": Parts(rules.prepare_feeder.output.units, LAYOUTS),
    "model_sizes": Parts(rules.measure_model.output.sizes, LAYOUTS),
    "solves": Parts(SOLVE, study.solves()),
    "plans": Parts(SOLVE, study.plans()),
    "schedules": Parts(SOLVE, study.plans(), beside="schedule.csv"),
    "scenarios": Parts(SOLVE, study.plans(), beside="scenarios.csv"),
    "iterations": Parts(SOLVE, study.plans(views=["foresight"]), beside="iterations.csv"),
    "iteration_commitments": Parts(SOLVE, study.plans(views=["foresight"]), beside="iteration_commitments.csv"),
    "featured": Parts(SOLVE, CONVERGENCE, beside="scenarios.csv"),
    "iteration_mismatch": Parts(SOLVE, CONVERGENCE, beside="iteration_mismatch.csv"),
    "plan_costs": Parts(rules.cost.output.plan_row, study.plans()),
    "scenario_costs": Parts(rules.cost.output.scenarios, study.plans()),
    "generator_use": Parts(rules.cost.output.generators, study.plans()),
    "replays": Parts(rules.replay.output.scenarios, study.solves(views=["foresight"])),
    "forecast_errors": Parts(rules.sweep_forecast.output.sweep, SWEPT),
    "headroom": Parts(rules.compare_headroom.output.rows, each(pair=[cfg.forecast.pair])),
    "comparison": Parts(TIMED, COMPARED),
    "comparison_iterations": Parts(TIMED, COMPARED, beside="iterations.csv"),
    "comparison_commitments": Parts(TIMED, COMPARED, beside="iteration_commitments.csv"),
    "comparison_schedules": Parts(TIMED, COMPARED, beside="schedule.csv"),
    "ac": Parts(rules.check_ac.output.summary, study.plans()),
    "ac_steps": Parts(rules.check_ac.output.summary, study.plans(), beside="ac_steps.csv"),
    "ac_buses": Parts(rules.check_ac.output.summary, study.plans(), beside="ac_buses.csv"),
    "ac_lines": Parts(rules.check_ac.output.summary, study.plans(), beside="ac_lines.csv"),
    "ac_violations": Parts(rules.check_ac.output.summary, study.plans(), beside="ac_violations.csv"),
    "wear": Parts(rules.price_wear.output.outcome, each(pair=[cfg.wear.pair])),
    "wear_storage": Parts(rules.price_wear.output.storage, each(pair=[cfg.wear.pair])),
    "failures": Parts(rules.solve_failures.output.summary, FAILURES),
    "failure_places": Parts(rules.solve_failures.output.places, FAILURES),
    "margins": Parts(rules.solve_margin.output.row, each(pair=[cfg.margins.pair], error=sorted(cfg.margins.errors))),
    "alone": Parts(rules.solve_alone.output.row, ALONE),
    "together": Parts(rules.ride_together.output.row, each(pair=[cfg.networking.pair])),
    "resilience_price": Parts(rules.solve_guarantee.output.row, GUARANTEES),
}
TABLE = "results/tables/{table}.csv"
FROM_DRAWS = ["draws", "draw_verdicts"] if study.draws else []


rule stack_table:
    """Behind each row go the labels of the job that made it."""
    input:
        parts=lambda w: STACKED[w.table].files,
    output:
        table=report(TABLE, category="Tables", labels={"table": "{table}"}),
    params:
        job=job("stages.gather.stack", lambda w: STACKED[w.table].settings),
        command=command,
    wildcard_constraints:
        table=one_of(STACKED),
    log:
        "results/logs/stack_table/{table}.log",
    benchmark:
        "results/benchmarks/stack_table/{table}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule tabulate_provenance:
    """Each value of the system with its mark."""
    input:
        system=SYSTEM,
    output:
        table=report("results/tables/provenance.csv", category="Tables", labels={"table": "provenance"}),
    params:
        job=job("stages.provenance.tabulate"),
        command=command,
    log:
        "results/logs/tabulate_provenance.log",
    benchmark:
        "results/benchmarks/tabulate_provenance.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule judge_claims:
    """Each published claim beside our result."""
    input:
        tables=expand(TABLE, table=[*STACKED, *FROM_DRAWS]),
    output:
        table=report("results/tables/claims.csv", category="Tables", labels={"table": "claims"}),
    params:
        job=job("claims.judge.tabulate"),
        command=command,
    log:
        "results/logs/judge_claims.log",
    benchmark:
        "results/benchmarks/judge_claims.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule tables:
    input:
        expand(TABLE, table=[*STACKED, *FROM_DRAWS, "provenance", "claims"]),
