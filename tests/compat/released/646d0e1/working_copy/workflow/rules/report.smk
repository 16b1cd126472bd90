"""Figures and the page."""

from islandwise.study.figures.catalogue import DRAWINGS, OF_DRAWS

TOPICS = DRAWINGS | (OF_DRAWS if study.draws else {})
FIGURES = [figure for drawing in TOPICS.values() for figure in drawing.figures]

for topic, drawing in TOPICS.items():

    rule:
        name:
            f"draw_{topic}"
        input:
            tables=expand(TABLE, table=drawing.tables),
        output:
            pngs=[
                report(f"results/figures/{figure}.png", category="Figures", labels={"figure": figure})
                for figure in drawing.figures
            ],
            pdfs=expand("results/figures/{figure}.pdf", figure=drawing.figures),
        params:
            job=job(f"figures.{topic}.draw"),
            command=command,
        log:
            f"results/logs/draw_{topic}.log",
        benchmark:
            f"results/benchmarks/draw_{topic}.tsv"
        conda:
            "conda.yml"
        shell:
            "{params.command} {params.job:q} > {log:q}"


rule report_page:
    """One file that needs no network."""
    input:
        tables=rules.tables.input,
        figures=expand("results/figures/{figure}.png", figure=FIGURES),
    output:
        page=report("results/report.html", category="Report", labels={"page": "the study"}),
    params:
        job=job("page.render.write", dict(config=cfg.model_dump(mode="json", exclude={"case_files"}))),
        command=command,
    log:
        "results/logs/report_page.log",
    benchmark:
        "results/benchmarks/report_page.tsv"
    conda:
        "conda.yml"
    shell:
        "{params.command} {params.job:q} > {log:q}"
