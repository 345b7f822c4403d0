PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
ON_PATH := PATH="$(abspath $(BIN)):$$PATH"
# With their folders, whose times show that a file was removed.
SOURCES := CMakeLists.txt $(shell find cpp python rcompat -name __pycache__ -prune -o -not -name '*.so' -print)
CPP := $(filter %.cpp %.hpp,$(SOURCES))

.PHONY: demo test test-newest test-oldest benchmarks r-values docs wheel sanitize lint format clean
# Targets share one environment, which two runs of pip must not change at once.
.NOTPARALLEL:

demo: $(VENV)/built
	$(BIN)/python studies/cigarettes.py --part fits

# TESTS goes to pytest, as in `make test TESTS=tests/weights` or `make test-newest TESTS="-m r"`.
test: $(VENV)/built $(VENV)/group-test $(if $(shell command -v R),$(VENV)/rpy2)
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile --durations=10 $(TESTS)

# Python and R from conda-forge, and the newest libraries that pip finds for them.
test-newest: build/newest/created
	PATH="$(abspath build/newest/bin):$$PATH" R_HOME="$(abspath build/newest/lib/R)" SPATIALPANEL_REQUIRE_R=1 \
	  $(MAKE) test VENV=build/newest-venv PYTHON=python

# Each library at the lowest version that pyproject.toml allows. Needs Python 3.11, for which those have wheels.
# Their own dependencies are still the newest, and have deprecated some of what they use.
test-oldest: build/oldest.txt
	PIP_CONSTRAINT=$< PYTEST_ADDOPTS="-W ignore::DeprecationWarning" $(MAKE) test VENV=build/oldest-venv

# Needs libsuitesparse-dev and libopenblas0 for the yardstick. BENCHMARKS=main_fit runs one file, and
# BENCHMARKS=main_fit:rook one of its cases.
BENCHMARKS ?= main_fit dense_weights panel_shapes panel_family standard_errors absorbed_likelihood fit_tests read_csv contiguity cross_section divergence j_test instruments:combo:kkp:growth dynamic_panels error_components least_squares long_panels $(if $(shell command -v R),r_peers)
benchmarks: $(VENV)/built $(VENV)/group-benchmarks $(if $(shell command -v R),$(VENV)/rpy2)
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$(echo $$name | sed -E "s/:|$$/.py /; y/:/ /") || exit; done

# The examples run, those of the bridge only where R is installed.
docs: $(VENV)/built $(VENV)/group-docs $(if $(shell command -v R),$(VENV)/rpy2)
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --jobs auto --quiet --doctree-dir build/doctrees docs build/site

# The wheel is built from the sdist, which shows that the sdist is whole. The toolchain's C library is as old as
# RHEL 8's. Its C++ library is not, so the wheel carries the parts that it uses. Linux only.
wheel: $(VENV)/group-wheel build/toolchain/created
	rm -rf dist wheelhouse
	CXX="$(abspath build/toolchain/bin)/$$(uname -m)-conda-linux-gnu-g++" \
	  LDFLAGS="-static-libstdc++ -static-libgcc -Wl,--exclude-libs,ALL" $(BIN)/python -m build
	$(ON_PATH) auditwheel repair --plat manylinux_2_28_$$(uname -m) --wheel-dir wheelhouse dist/*.whl

sanitize: $(VENV)/group-build $(VENV)/group-test $(VENV)/dependencies
	$(ON_PATH) .ci/sanitize address
	$(ON_PATH) .ci/sanitize thread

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
	$(ON_PATH) $(BIN)/python -m pip install --quiet --no-build-isolation . -C build-dir=$(VENV)/cmake
	touch $@

$(VENV)/group-%: $(VENV)/created pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

# The package's own requirements, without building it.
$(VENV)/dependencies: $(VENV)/created pyproject.toml
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' >$@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

# The newest rpy2 needs R 4.5.
$(VENV)/rpy2: $(VENV)/created
	$(BIN)/python -m pip install --quiet $$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')
	touch $@

build/oldest.txt: pyproject.toml
	mkdir -p build
	grep -oE '"[a-z0-9-]+>=[0-9.]+' $< | sed 's/"//; s/>=/==/' >$@

# Left to itself, the solver can pick an SQLite of 2020, with which sf does not load.
build/newest/created: PACKAGES := python=3.15 'sqlite>=3.46' r-base r-spdep r-spatialreg r-plm r-lmtest r-nlme
build/toolchain/created: PLATFORM := linux-$(subst x86_,,$(shell uname -m))
build/toolchain/created: PACKAGES = gxx_impl_$(PLATFORM)=14 sysroot_$(PLATFORM)=2.28
build/newest/created build/toolchain/created:
	@command -v micromamba >/dev/null || { echo "This needs micromamba: see docs/contributing.md." >&2; exit 1; }
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix "$(abspath $(@D))" --override-channels --channel conda-forge $(PACKAGES)
	touch $@
