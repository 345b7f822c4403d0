PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp python $(wildcard rcompat) -type f -not -name '*.pyc' -not -name '*.so')
CPP := $(filter %.cpp %.hpp,$(SOURCES))

.PHONY: demo test benchmarks r-values docs wheel sanitize lint format clean

demo: $(VENV)/built
	$(BIN)/python studies/cigarettes.py

test: $(VENV)/built $(VENV)/group-test $(if $(shell command -v R),$(VENV)/rpy2)
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile --durations=10

# Needs libsuitesparse-dev and libopenblas0 for the yardstick. BENCHMARKS=main_fit runs one file, and
# BENCHMARKS=main_fit:rook one of its cases.
BENCHMARKS ?= main_fit dense_weights panel_family cross_section divergence j_test error_components $(if $(shell command -v R),r_peers)
benchmarks: $(VENV)/built $(VENV)/group-benchmarks $(if $(shell command -v R),$(VENV)/rpy2)
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$(echo $$name | sed -E "s/:|$$/.py /; y/:/ /") || exit; done

docs: $(VENV)/built $(VENV)/group-docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs build/site

# The wheel is built from the sdist, which shows that the sdist is whole. Linux only.
wheel: $(VENV)/group-wheel
	rm -rf dist wheelhouse
	$(BIN)/python -m build
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir wheelhouse dist/*.whl

sanitize: $(VENV)/built $(VENV)/group-test
	.ci/sanitize address $(BIN)/python
	.ci/sanitize thread $(BIN)/python

r-values: $(VENV)/built $(VENV)/group-test $(VENV)/rpy2
	PYTHONPATH=tests $(BIN)/python tests/reference/r_values.py

lint: $(VENV)/built $(VENV)/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: $(VENV)/group-lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

clean:
	rm -rf $(VENV) build dist wheelhouse

# Dependency groups need pip 25.1.
$(VENV)/created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	touch $@

# An isolated build would find its headers in a new folder each time, and so compile everything again.
$(VENV)/built: $(VENV)/group-build $(SOURCES)
	PATH="$(abspath $(BIN)):$$PATH" pip install --quiet --no-build-isolation . -C build-dir=build/venv
	touch $@

$(VENV)/group-%: $(VENV)/created pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

# The newest rpy2 needs R 4.5.
$(VENV)/rpy2: $(VENV)/created
	$(BIN)/python -m pip install --quiet $$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')
	touch $@
