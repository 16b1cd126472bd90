# For `snakemake --sdm conda`, which copies this file and so cannot follow environment.yml to its pins.
# It needs no package: each job calls, by its full path, the Python that runs Snakemake.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
