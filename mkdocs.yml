# `make docs` builds the manual into site/. It must open from the disk, with no network: docs/hooks.py sees to that.
site_name: islandwise
site_description: Day-ahead scheduling for networked microgrids that must survive losing the main grid
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [manual.css]
extra:
  generator: false

theme:
  name: material
  font: false
  palette: {primary: teal, accent: teal}
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [workflow]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            members_order: source
            docstring_section_style: list

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

nav:
  - Home: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - concepts.md
      - sites/shop.md
      - sites/hospital.md
      - sites/campus.md
      - sites/village.md
  - How-to guides:
      - exports.md
      - tariffs.md
      - outages.md
      - shedding.md
      - forecasts.md
      - daily.md
      - backtests.md
      - feeder.md
      - survival.md
      - python.md
      - workflow.md
      - upgrading.md
  - Reference:
      - case-format.md
      - data-files.md
      - billing.md
      - state.md
      - feeder-reference.md
      - commands.md
      - verdict.md
      - results.md
      - report.md
      - controller.md
      - folders.md
      - api.md
      - workflow-reference.md
      - benchmarks.md
      - glossary.md
  - Explanation:
      - model.md
      - methods.md
      - forecast-method.md
      - feeder-method.md
      - survival-method.md
      - study.md
      - development.md
