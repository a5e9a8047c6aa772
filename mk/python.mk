# The Python package in bindings/python. These targets install from PyPI, into build/python.
#   make test-python ONLY=parquet     only the tests whose name holds that word

PYTHON ?= /usr/bin/python3
VENV := $(abspath $(BUILD)/python/venv)
WHEELS := $(BUILD)/python/dist
PIP := $(VENV)/bin/pip --disable-pip-version-check --quiet

.PHONY: wheel test-python

# The tests install from three copies of the source, and ccache lets them share one compilation.
wheel test-python: export PATH := /usr/lib/ccache:$(PATH)

$(VENV)/bin/pip: | $(BUILD)/.packages-python
	$(PYTHON) -m venv $(VENV)

$(VENV)/.requirements: bindings/python/tests/requirements.txt | $(VENV)/bin/pip
	$(PIP) install -r $< && touch $@

wheel: | $(VENV)/bin/pip $(BUILD)/.packages-build ## build a Python wheel in build/python/dist
	@rm -rf $(WHEELS)
	$(PIP) wheel --no-deps --wheel-dir $(WHEELS) .

test-python: wheel $(VENV)/.requirements | $(BUILD)/.packages-python-tests ## check and test the Python package, as installed from its wheel
	$(PIP) install --force-reinstall --no-deps $(WHEELS)/curvet-*.whl
	$(VENV)/bin/flake8 bindings/python
	$(VENV)/bin/mypy
	@CURVET_WHEELS='$(abspath $(WHEELS))' $(VENV)/bin/pytest -q $(if $(ONLY),-k '$(ONLY)')
