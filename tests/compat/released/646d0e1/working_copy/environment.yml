# conda env create --file environment.yml, then pip install the package into it.
name: islandwise
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r constraints.txt
