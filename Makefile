PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo check test lint docs bench

demo: $(VENV)/.product
	$(BIN)/hullmarket run --workers 2
	$(BIN)/hullmarket report

# Quick files that between them cross every package.
QUICK = test_layout release/test_release_names \
	market/test_audit market/test_network market/test_settlement market/clearing/test_neighbourhood market/real_time/test_reuse \
	pricing/rules/test_examples pricing/rules/european/test_books agents/strategies/test_strategies \
	scenarios/test_study scenarios/readers/test_cases scenarios/readers/tables/test_tables \
	sim/loop/test_two_markets sim/store/test_schema sim/cli/test_commands sim/cli/test_closing

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -q -n 2 --dist loadfile $(QUICK:%=tests/%.py)

test: $(VENV)/.dev
	$(BIN)/python -c "from market.response import warm_up; warm_up()"
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(PARTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.product $(if $(filter dev,$*),$(VENV)/.docs)
