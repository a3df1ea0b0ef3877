# The conda route, with the tested versions. Run it from this folder:
#   micromamba create -f environment.yml    (or: conda env create -f environment.yml)
name: blinklib
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11  # conda-forge has ptufile for no other
  - charset-normalizer=3.5.2
  - distributed=2026.8.0
  - filelock=4.2.0
  - h5py=3.16.0
  - hmmlearn=0.3.3
  - hypothesis=6.170.1
  - ipykernel=7.4.0
  - ipywidgets=8.1.9
  - jinja2=3.1.6
  - joblib=1.6.0
  - jsonschema=4.24.1
  - jupyterlab=4.6.4
  - jupytext=1.19.1
  - lazy-loader=0.6
  - loky=3.5.6
  - matplotlib-base=3.11.2
  - nbconvert=7.17.2
  - nbval=0.11.0
  - numba=0.68.0
  - numpy=2.3.5
  - openpyxl=3.1.5
  - pandas=3.0.6
  - papermill=2.7.0
  - psutil=7.2.2
  - ptufile=2026.2.6
  - pytest=9.1.1
  - pytest-xdist=3.8.0
  - python-calamine=0.6.1
  - scipy=1.17.1
  - threadpoolctl=3.7.0
  - tqdm=4.70.1
  - pip
  - pip:
      - multipletau==0.4.1  # conda-forge does not have it
      - --editable .
