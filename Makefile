PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint generate verify exported notebooks wheel lowest benchmarks clean

demo: $(VENV)/.installed
	$(BIN)/lifederive generate weibull inverse_gaussian
	$(BIN)/lifederive verify weibull inverse_gaussian
	$(BIN)/lifederive compare shock_acceleration weibull inverse_gaussian

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("lifederive needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@

test: $(VENV)/.dev-installed
	$(BIN)/pytest -n auto -m "not notebooks"

notebooks: $(VENV)/.dev-installed
	$(BIN)/pytest -n auto -m notebooks

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: $(VENV)/.installed
	$(BIN)/lifederive generate
	{ sed '/^| True |/,$$d' docs/pairs.md; $(BIN)/lifederive show; } >docs/pairs.new && mv docs/pairs.new docs/pairs.md

verify: $(VENV)/.installed
	$(BIN)/lifederive generate --check
	$(BIN)/lifederive verify

# JAX compiles slowly. These families use its quadrature, iteration and special functions between them.
exported: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev-jax]"
	$(BIN)/lifederive verify --to c --to r
	$(BIN)/lifederive verify --to jax --workers 1 inverse_gaussian lognormal gamma frechet normal extreme_value
	$(BIN)/lifederive verify --to c --to r --to jax --workers 1 "cure(shifted(weibull:shape=1.5))"

wheel: $(VENV)/.dev-installed
	BIN=$(abspath $(BIN)) bash .ci/try-wheel

lowest: $(VENV)/.dev-installed
	BIN=$(abspath $(BIN)) bash .ci/try-lowest

benchmarks: $(VENV)/.dev-installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	for script in benchmarks/[!_]*.py; do $(BIN)/python $$script || exit 1; done

clean:
	rm -rf $(VENV) .mypy_cache .pytest_cache .ruff_cache .import_linter_cache .hypothesis
