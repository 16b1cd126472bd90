"""The study. docs/workflow.md lists the targets and the config."""

from islandwise.study.definition import METHODS, load_study, one_of
from islandwise.study.jobs import command, job
from islandwise.study.own_cases import months_of
from islandwise.study.parts import Parts, cost_table, each


configfile: "config/config.yaml"


SYSTEM = "resources/system.yaml"
study = load_study(
    config,
    [*reversed(workflow.overwrite_configfiles), "config/config.yaml"],
    SYSTEM,
    main=workflow.is_main_process,
)
cfg = study.config


wildcard_constraints:
    layout=one_of(study.layouts),
    pair=one_of(study.pairs),
    view=one_of(METHODS),
    method="[a-z]+",
    size="[0-9]+",


include: "workflow/rules/prepare.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/assess.smk"
include: "workflow/rules/questions.smk"
include: "workflow/rules/own_cases.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/calibrate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.report_page.output,
        rules.own_cases.input,


onsuccess:
    print(cost_table(Parts(SOLVE, study.plans()), {file for needed in workflow.dag.jobs for file in needed.output}), end="")
