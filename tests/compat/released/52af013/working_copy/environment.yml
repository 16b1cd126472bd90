# conda env create --file environment.yml, then pip install the package. The pins are those of pyproject.toml.
name: islandwise
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - charset-normalizer==3.5.3
      - highspy==1.16.1
      - Jinja2==3.1.6
      - matplotlib==3.11.2
      - networkx==3.6.1
      - numpy==2.4.6
      - opendssdirect.py==0.9.4
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pydantic==2.14.4
      - pyomo==6.11.0
      - PyYAML==6.0.5
      - rainflow==3.3.0
      - snakemake[reports]==9.27.1
      - snakemake-executor-plugin-slurm==2.8.0
      - typer==0.29.4
      - tzdata==2026.6
