"""From the resources to case files."""

SITE = "results/layouts/{layout}/site.yaml"
CASE = "results/cases/{pair}-{view}.yaml"


rule prepare_feeder:
    """Reruns on a hash of the layout's own part of the resources, not on their files."""
    input:
        system=ancient(SYSTEM),
    output:
        dss="results/layouts/{layout}/feeder.dss",
        site=SITE,
        ties="results/layouts/{layout}/ties.yaml",
        totals="results/layouts/{layout}/totals.csv",
        hours="results/layouts/{layout}/hours.csv",
        taps="results/layouts/{layout}/taps.csv",
        lines="results/layouts/{layout}/lines.csv",
        units="results/layouts/{layout}/units.csv",
    params:
        job=job("stages.layout.prepare", lambda w: study.layout_settings(w.layout)),
        command=command,
    log:
        "results/logs/prepare_feeder/{layout}.log",
    benchmark:
        "results/benchmarks/prepare_feeder/{layout}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule build_case:
    """A case file that `islandwise solve` takes as it is."""
    input:
        site=lambda w: SITE.format(layout=study.layout_of(w.pair).name),
    output:
        case=CASE,
    params:
        job=job("stages.cases.build", lambda w: dict(view=w.view, event=study.event(w.pair))),
        command=command,
    log:
        "results/logs/build_case/{pair}-{view}.log",
    benchmark:
        "results/benchmarks/build_case/{pair}-{view}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule sample_scenarios:
    """A larger sample extends a smaller one."""
    output:
        patterns="results/scenarios/random-{size}.txt",
    params:
        job=job("stages.cases.sample", lambda w: study.sample(int(w.size))),
        command=command,
    log:
        "results/logs/sample_scenarios/{size}.log",
    benchmark:
        "results/benchmarks/sample_scenarios/{size}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"


rule build_random_case:
    """With foresight, as published."""
    input:
        site=SITE,
        patterns=rules.sample_scenarios.output.patterns,
    output:
        case="results/cases/{layout}-random-{size}.yaml",
    params:
        job=job("stages.cases.build_random"),
        command=command,
    log:
        "results/logs/build_random_case/{layout}-{size}.log",
    benchmark:
        "results/benchmarks/build_random_case/{layout}-{size}.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
