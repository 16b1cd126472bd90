"""The case files listed under case_files in the config."""

SINGLE_DAYS = [name for name, entry in study.own_cases.items() if not entry.backtest]
BACKTESTS = [name for name, entry in study.own_cases.items() if entry.backtest]


rule solve_own_case:
    """Reruns when the meaning of the case, or of any file that it reads, changes."""
    output:
        summary="results/own/{name}/summary.json",
    params:
        job=job("stages.solve.own", lambda w: study.own_case(w.name)),
        command=command,
    wildcard_constraints:
        name=one_of(SINGLE_DAYS),
    threads: cfg.threads
    log:
        "results/logs/solve_own_case/{name}.log",
    benchmark:
        "results/benchmarks/solve_own_case/{name}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule report_own_case:
    """Apart from the solve, so that plotting code reruns none."""
    input:
        summary=rules.solve_own_case.output.summary,
    output:
        page="results/own/{name}/report.html",
    params:
        job=job("stages.own_report.write"),
        command=command,
    wildcard_constraints:
        name=one_of(SINGLE_DAYS),
    log:
        "results/logs/report_own_case/{name}.log",
    benchmark:
        "results/benchmarks/report_own_case/{name}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule backtest_month:
    """Reruns when the case, or this month's part of its data, changes. A job that was killed resumes."""
    output:
        days="results/own/{name}/months/{month}/days.csv",
        done="results/own/{name}/months/{month}/backtest.json",
    params:
        job=job("stages.backtest.month", lambda w: study.own_month(w.name, w.month)),
        command=command,
    wildcard_constraints:
        name=one_of(BACKTESTS),
    log:
        "results/logs/backtest_month/{name}-{month}.log",
    benchmark:
        "results/benchmarks/backtest_month/{name}-{month}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule report_backtest:
    input:
        months=lambda w: expand(rules.backtest_month.output.done, name=w.name, month=months_of(study.own_cases[w.name])),
    output:
        days="results/own/{name}/days.csv",
        page="results/own/{name}/report.html",
    params:
        job=job("stages.own_report.join"),
        command=command,
    wildcard_constraints:
        name=one_of(BACKTESTS),
    log:
        "results/logs/report_backtest/{name}.log",
    benchmark:
        "results/benchmarks/report_backtest/{name}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule own_cases:
    input:
        expand("results/own/{name}/report.html", name=study.own_cases),
