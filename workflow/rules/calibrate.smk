"""Seeded draws of the inputs that were never published, each scored and judged."""


rule try_draw:
    """The study in small. Reruns on a hash of the resources, in which the values that it replaces do not count."""
    input:
        system=ancient(SYSTEM),
    output:
        inputs="results/draws/{draw}/inputs.csv",
    params:
        job=job("stages.draw.try_inputs", lambda w: study.draw_settings(int(w.draw))),
        command=command,
    wildcard_constraints:
        draw="[0-9]+",
    threads: cfg.threads
    log:
        "results/logs/try_draw/{draw}.log",
    benchmark:
        "results/benchmarks/try_draw/{draw}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule judge_draws:
    """Apart from the draws, so that a change to a claim solves nothing again."""
    input:
        draws=expand(rules.try_draw.output.inputs, draw=study.draws),
        tables=expand(TABLE, table=["plans", "replays", "generator_use", "units", "plan_costs", "comparison"]),
    output:
        scores=report("results/tables/draws.csv", category="Tables", labels={"table": "draws"}),
        verdicts=report("results/tables/draw_verdicts.csv", category="Tables", labels={"table": "draw_verdicts"}),
    params:
        job=job("claims.judge.tabulate_draws"),
        command=command,
    log:
        "results/logs/judge_draws.log",
    benchmark:
        "results/benchmarks/judge_draws.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule calibration:
    input:
        rules.judge_draws.output,


rule fit:
    """Not part of the default run. To adopt its result, copy it over resources/system.yaml."""
    input:
        system=ancient(SYSTEM),
        draws=expand(rules.try_draw.output.inputs, draw=study.draws),
    output:
        fitted="results/fit/system.yaml",
        table="results/fit/trials.csv",
    params:
        job=job("stages.fit.fit", lambda w: study.fit_settings()),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/fit.log",
    benchmark:
        "results/benchmarks/fit.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
