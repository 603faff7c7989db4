# conda env create -f environment.yml && conda activate firesale
# Then add the package itself, in a checkout: pip install --no-deps .
name: firesale
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - bokeh>=3.7,<4
  - charset-normalizer>=3.4
  - dask>=2025.1
  - filelock>=3.30
  - joblib>=1.4
  - lazy-loader>=0.4
  - matplotlib>=3.11
  - netcdf4>=1.7.1
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - platformdirs>=4.2
  - pydantic>=2.11
  - pyyaml>=6.0.1
  - scipy>=1.13
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8
  - tqdm>=4.66
  - xarray>=2025.1
  - pip
  - pip:  # conda-forge has only older versions of these
      - python-calamine>=0.12
      - xlsxwriter>=3.3.5
