"""The pairs in both views, and the comparison of methods."""

SOLVE = "results/solves/{pair}-{view}-{method}/summary.json"
TIMED = "results/comparison/{layout}-{size}-{method}/summary.json"


rule solve:
    """Ends with a verified plan."""
    input:
        case=CASE,
    output:
        summary=SOLVE,
        schedule="results/solves/{pair}-{view}-{method}/schedule.csv",
    params:
        job=job("stages.solve.pair", lambda w: study.solver(cfg.solve, method=w.method)),
        command=command,
    threads: cfg.threads
    log:
        "results/logs/solve/{pair}-{view}-{method}.log",
    benchmark:
        "results/benchmarks/solve/{pair}-{view}-{method}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


for pair in study.pairs:

    rule:
        name:
            pair
        input:
            Parts(SOLVE, study.plans([pair])).files,


rule schedules:
    """The verified plan of every pair in both views, and nothing else."""
    input:
        Parts(SOLVE, study.plans()).files,


rule time_method:
    """Holds all the cores, so that no other job disturbs the timing."""
    input:
        case=rules.build_random_case.output.case,
        smaller=lambda w: expand(TIMED, layout=w.layout, method=w.method, size=study.fewer_scenarios(w.size)),
    output:
        summary=TIMED,
    params:
        job=job("stages.solve.timed", lambda w: study.solver(cfg.comparison, method=w.method)),
        command=command,
    threads: lambda w: cfg.threads if workflow.non_local_exec or workflow.remote_exec else workflow.cores
    log:
        "results/logs/time_method/{layout}-{size}-{method}.log",
    benchmark:
        "results/benchmarks/time_method/{layout}-{size}-{method}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule measure_model:
    """Variables and rows of the plan and of one response."""
    input:
        site=SITE,
    output:
        sizes="results/layouts/{layout}/sizes.csv",
    params:
        job=job("stages.sizes.measure"),
        command=command,
    log:
        "results/logs/measure_model/{layout}.log",
    benchmark:
        "results/benchmarks/measure_model/{layout}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
