PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Otherwise each of the tests' workers rewrites every assertion in every run.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench soak clean

demo: .venv/runtime.stamp
	@$(BIN)/daq demo $(ARGS)

test: .venv/dev.stamp
	$(BIN)/python -m compileall -q daq drivers
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.stamp
	$(BIN)/python -m benchmarks.bench $(ARGS)

soak: .venv/dev.stamp
	$(BIN)/python -m benchmarks.soak $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info

.venv/runtime.stamp: pyproject.toml requirements/runtime.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --requirement requirements/runtime.txt
	$(INSTALL) --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q daq drivers
	touch $@

.venv/dev.stamp: .venv/runtime.stamp requirements/dev.txt
	$(INSTALL) --requirement requirements/dev.txt
	touch $@
