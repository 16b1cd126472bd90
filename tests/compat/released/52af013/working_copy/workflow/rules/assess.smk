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
        "../../environment.yml"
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
        job=job(
            "stages.ac.hold_to_feeder",
            study.solver(cfg.ac, limits=cfg.ac.model_dump(include={"v_min_pu", "v_max_pu"})),
        ),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/check_ac/{pair}-{view}-{method}.log",
    benchmark:
        "results/benchmarks/check_ac/{pair}-{view}-{method}.tsv"
    conda:
        "../../environment.yml"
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
        "../../environment.yml"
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
        "../../environment.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
