PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
INSTALL := bin/pip install --quiet --disable-pip-version-check
PIP := $(VENV)/$(INSTALL)
# A strict editable install links file by file, so it is redone when the list of files changes.
FILES := $(shell find common dsp protocols service -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
EDITABLE := --config-settings editable_mode=strict -e
LIVE_PACKAGES := libportaudio2 pulseaudio pulseaudio-utils libasound2-plugins systemd git ffmpeg flac \
	chromium chromium-driver gcc libc6-dev
# Between them these use every dependency.
LOWEST_TESTS := tests/release tests/test_portability.py tests/service/settings tests/dsp/features \
	tests/protocols/uplink/test_acceptor.py tests/service/shore/web/test_api.py tests/service/shore/notifications

.PHONY: demo demo-web test test-fast test-lowest lint bench model translations soak install packages clean

demo: install
	$(BIN)/hydroseg demo

demo-web: $(VENV)/shore-$(FILES)
	$(BIN)/hydroseg demo --web

test: packages $(VENV)/dev-$(FILES)
	@.ci/promtool $(BIN) || echo "The tests that need promtool will skip."
	@.ci/mosquitto $(BIN) || echo "The tests that need mosquitto will skip."
	@.ci/axe-core $(VENV) || echo "The tests that need axe-core will skip."
	$(BIN)/pytest -n 4 --dist worksteal

test-fast: $(VENV)/dev-$(FILES)
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow'

# The package as a user installs it, with each dependency at the lowest version that it declares.
test-lowest: packages | $(BIN)/pip
	rm -rf $(LOWEST) && $(BIN)/python -m venv $(LOWEST)
	$(BIN)/python .ci/lowest-versions > $(LOWEST)/constraints.txt
	$(LOWEST)/$(INSTALL) --constraint $(LOWEST)/constraints.txt '.[test]'
	@.ci/mosquitto $(LOWEST)/bin || echo "The tests that need mosquitto will skip."
	$(LOWEST)/bin/pytest -n 3 $(LOWEST_TESTS)

lint: $(VENV)/dev-$(FILES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p hydroseg.common -p hydroseg.dsp -p hydroseg.protocols -p hydroseg.service
	$(BIN)/lint-imports --no-cache

bench: packages $(VENV)/dev-$(FILES)
	$(PIP) $(EDITABLE) '.[peers]'
	$(BIN)/python -m benchmarks

model: $(VENV)/dev-$(FILES)
	$(BIN)/python -m training

translations: $(VENV)/dev-$(FILES)
	PYTHONPATH=tests $(BIN)/python -m support.catalogues $(ADD)

soak: $(VENV)/dev-$(FILES)
	$(BIN)/python -m benchmarks soak

install: $(VENV)/base-$(FILES)

packages:
	@.ci/debian-packages $(LIVE_PACKAGES) || echo "The tests that need those packages will skip."

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/debian-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/base-$(FILES): pyproject.toml | $(BIN)/pip
	$(PIP) $(EDITABLE) .
	@rm -f $(VENV)/base-* && touch $@

$(VENV)/shore-$(FILES): pyproject.toml | $(BIN)/pip
	$(PIP) $(EDITABLE) '.[shore]'
	@rm -f $(VENV)/base-* $(VENV)/shore-* && touch $@ $(VENV)/base-$(FILES)

$(VENV)/dev-$(FILES): pyproject.toml | $(BIN)/pip
	$(PIP) $(EDITABLE) '.[dev]'
	@rm -f $(VENV)/base-* $(VENV)/shore-* $(VENV)/dev-*
	@touch $@ $(VENV)/base-$(FILES) $(VENV)/shore-$(FILES)
