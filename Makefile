# PYTHON makes the environment: any CPython from 3.11 on, as in `make test PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
WORKERS ?= 2
RUN := $(VENV)/bin/python

.PHONY: test test-slow test-lowest lint docs notebooks demo benchmark FORCE

test: $(VENV)/dev.stamp
	$(RUN) -m pytest -n $(WORKERS) --dist loadfile

# The examples of each released manual, the sdist and the wheel, and the solver against SciPy on many random models.
test-slow: $(VENV)/dev.stamp
	$(RUN) -m pytest -n $(WORKERS) -m slow

# The tests again, in an environment of their own with the lowest versions that pyproject.toml allows.
test-lowest:
	$(MAKE) $(LOWEST)/lowest.stamp VENV=$(LOWEST)
	$(LOWEST)/bin/python -m pip check
	$(LOWEST)/bin/python -m pytest -n $(WORKERS) --dist loadfile

lint: $(VENV)/dev.stamp
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

# Any warning, such as a broken link, fails the build.
docs: $(VENV)/dev.stamp
	$(RUN) -m sphinx --builder html --fresh-env --fail-on-warning --quiet docs build/docs

notebooks: $(VENV)/dev.stamp
	$(RUN) scripts/store_notebooks.py

demo: $(VENV)/package.stamp
	$(RUN) scripts/demo.py

benchmark: $(VENV)/package.stamp
	$(RUN) scripts/benchmark.py

# The environment is made afresh if it is absent, or if PYTHON is given and is not the interpreter that it was made with.
IDENTIFY := -c 'import sys; print(sys.base_prefix, sys.version)'
ifneq ($(origin PYTHON),file)
ifneq ($(shell $(PYTHON) $(IDENTIFY)),$(shell $(RUN) $(IDENTIFY) 2>/dev/null))
$(VENV)/venv.stamp: FORCE
endif
endif

$(VENV)/venv.stamp:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxecon needs Python 3.11 or newer: set PYTHON")'
	$(PYTHON) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) $(VENV)
	@touch $@

$(VENV)/package.stamp: $(VENV)/venv.stamp pyproject.toml
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/dev.stamp: $(VENV)/venv.stamp pyproject.toml
	$(RUN) -m pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/package.stamp

$(VENV)/lowest.stamp: $(VENV)/venv.stamp pyproject.toml scripts/lowest_versions.py
	$(RUN) scripts/lowest_versions.py > $(VENV)/lowest.txt
	$(RUN) -m pip install --quiet --disable-pip-version-check --no-compile --constraint $(VENV)/lowest.txt --editable '.[dev]'
	@touch $@
