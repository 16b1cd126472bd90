"""The case files listed under case_files in the config."""


rule solve_own_case:
    """Reruns when the meaning of the case, or of any file that it reads, changes."""
    output:
        summary="results/own/{name}/summary.json",
    params:
        job=job("stages.solve.own", lambda w: study.own_case(w.name)),
        command=command,
    wildcard_constraints:
        name=one_of(entry.name for entry in cfg.case_files),
    threads: cfg.threads
    log:
        "results/logs/solve_own_case/{name}.log",
    benchmark:
        "results/benchmarks/solve_own_case/{name}.tsv"
    conda:
        "../../environment.yml"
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
    log:
        "results/logs/report_own_case/{name}.log",
    benchmark:
        "results/benchmarks/report_own_case/{name}.tsv"
    conda:
        "../../environment.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule own_cases:
    input:
        expand(rules.report_own_case.output.page, name=[entry.name for entry in cfg.case_files]),
