"""Past the dissertation: wear, failures inside the network, margins, networking and the price of resilience."""


rule price_wear:
    """The one solve that the wear constants reach."""
    input:
        unpriced="results/solves/{pair}-causal-auto/summary.json",
    output:
        outcome="results/wear/{pair}/outcome.csv",
        storage="results/wear/{pair}/storage.csv",
    params:
        job=job(
            "stages.costing.price_wear",
            study.solver(cfg.wear, wear=study.resources.system.costing.wear.model_dump()),
        ),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/price_wear/{pair}.log",
    benchmark:
        "results/benchmarks/price_wear/{pair}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule solve_failures:
    """The grid together with any one tie, or any one unit of a kind."""
    input:
        case="results/cases/{pair}-causal.yaml",
        ties=lambda w: rules.prepare_feeder.output.ties.format(layout=study.layout_of(w.pair).name),
    output:
        summary="results/failures/{pair}-{lose_each}/summary.json",
        places="results/failures/{pair}-{lose_each}/places.csv",
    params:
        job=job("stages.questions.failures", lambda w: study.solver(cfg.failures, group=w.lose_each)),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/solve_failures/{pair}-{lose_each}.log",
    benchmark:
        "results/benchmarks/solve_failures/{pair}-{lose_each}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule solve_margin:
    """Safe against one size of error in load and PV."""
    input:
        unprepared="results/solves/{pair}-causal-auto/summary.json",
    output:
        row="results/margins/{pair}-{error}.csv",
    params:
        job=job("stages.questions.margin", lambda w: study.solver(cfg.margins, error=float(w.error))),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/solve_margin/{pair}-{error}.log",
    benchmark:
        "results/benchmarks/solve_margin/{pair}-{error}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule solve_alone:
    """One microgrid with its share of the grid."""
    input:
        case=CASE,
    output:
        summary="results/alone/{pair}-{view}-{microgrid}/summary.json",
        row="results/alone/{pair}-{view}-{microgrid}/outcome.csv",
    params:
        job=job("stages.questions.alone", lambda w: study.solver(cfg.networking, microgrid=w.microgrid)),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/solve_alone/{pair}-{view}-{microgrid}.log",
    benchmark:
        "results/benchmarks/solve_alone/{pair}-{view}-{microgrid}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule ride_together:
    """The layout's own plan, in the terms of solve_alone."""
    input:
        summary="results/solves/{pair}-causal-auto/summary.json",
    output:
        row="results/together/{pair}.csv",
    params:
        job=job("stages.questions.together"),
        command=command,
    log:
        "results/logs/ride_together/{pair}.log",
    benchmark:
        "results/benchmarks/ride_together/{pair}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule solve_guarantee:
    """Against a loss of the grid of one length, from any hour."""
    input:
        site=SITE,
    output:
        row="results/guarantees/{layout}-{hours}.csv",
    params:
        job=job("stages.questions.guarantee", lambda w: study.solver(cfg.resilience_price, hours=int(w.hours))),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/solve_guarantee/{layout}-{hours}.log",
    benchmark:
        "results/benchmarks/solve_guarantee/{layout}-{hours}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
