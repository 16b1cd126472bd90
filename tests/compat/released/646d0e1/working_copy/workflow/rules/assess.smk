"""What becomes of each plan: its costs, its AC check, and outages that it was not made for."""


rule cost:
    """The plan, and the cheapest response to each scenario."""
    input:
        summary=SOLVE,
    output:
        plan_row="results/costs/{pair}-{view}-{method}/plan.csv",
        scenarios="results/costs/{pair}-{view}-{method}/scenarios.csv",
        generators="results/costs/{pair}-{view}-{method}/generators.csv",
    params:
        job=job("stages.costing.cost", study.resources.system.costing.model_dump()),
        command=command,
    log:
        "results/logs/cost/{pair}-{view}-{method}.log",
    benchmark:
        "results/benchmarks/cost/{pair}-{view}-{method}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule check_ac:
    """Power flows of the plan and of every response, and a repair where one breaks a limit."""
    input:
        case=CASE,
        solved=SOLVE,
        dss=lambda w: rules.prepare_feeder.output.dss.format(layout=study.layout_of(w.pair).name),
    output:
        feeder_case="results/ac/{pair}-{view}-{method}/case.yaml",
        summary="results/ac/{pair}-{view}-{method}/summary.json",
    params:
        job=job("stages.ac.hold_to_feeder", study.solver(cfg.ac, limits=study.ac_limits)),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/check_ac/{pair}-{view}-{method}.log",
    benchmark:
        "results/benchmarks/check_ac/{pair}-{view}-{method}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule replay:
    """A foresight plan, without foresight."""
    input:
        summary="results/solves/{pair}-foresight-{method}/summary.json",
        causal_case="results/cases/{pair}-causal.yaml",
    output:
        scenarios="results/replays/{pair}-{method}.csv",
    params:
        job=job("stages.held.replay"),
        command=command,
    log:
        "results/logs/replay/{pair}-{method}.log",
    benchmark:
        "results/benchmarks/replay/{pair}-{method}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule sweep_forecast:
    """Of a layout's plan or, where a microgrid is named, of that one's own."""
    input:
        summary=branch(
            lambda w: w.system == study.layout_of(w.pair).name,
            then=lambda w: Parts(SOLVE, study.plans([w.pair], [w.view])).files[0],
            otherwise="results/alone/{pair}-{view}-{system}/summary.json",
        ),
    output:
        sweep="results/forecast/{pair}-{view}-{system}.csv",
    params:
        job=job("stages.held.sweep_forecast", dict(errors=cfg.forecast.errors)),
        command=command,
    log:
        "results/logs/sweep_forecast/{pair}-{view}-{system}.log",
    benchmark:
        "results/benchmarks/sweep_forecast/{pair}-{view}-{system}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule compare_headroom:
    """The middle one of the forecast errors, met by the published plan and by plans with more to spare."""
    input:
        summary="results/solves/{pair}-foresight-benders/summary.json",
    output:
        rows="results/forecast/{pair}-headroom.csv",
    params:
        job=job(
            "stages.headroom.compare",
            study.solver(cfg.margins, solves=2, error=sorted(cfg.forecast.errors)[len(cfg.forecast.errors) // 2]),
        ),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/compare_headroom/{pair}.log",
    benchmark:
        "results/benchmarks/compare_headroom/{pair}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
