# `make demo`, `make check` and `make test` set up all that they need, in folders named .venv*.

FILE ?= device/demo/bulletin.opus
# TERM is also the terminal's name, so only a value on the command line counts.
ifeq ($(origin TERM),command line)
export DEMO_TERM := $(value TERM)
else ifeq ($(origin FILE),file)
export DEMO_TERM := Branzovsky
endif
export DEMO_FILE := $(value FILE)
unexport FILE TERM

PYTHON ?= python3
BIN := .venv/bin
DEMO_LIBRARY := --library .venv/demo-library
# The bundled file takes a moment, so only a failure is shown. Another may need progress and warnings.
# The bundled file is also found by its track alone, so it needs no download.
ifeq ($(origin FILE),file)
DEMO_QUIET := 2>.venv/demo.log || { cat .venv/demo.log >&2; exit 2; }
DEMO_WORDS := --no-words
endif
KERNELS := search/detection/_scan.[ch] search/inverted/_postings.[ch] models/words/_attention.[ch]
SOURCE := dsp models search device
INSTALLED_TESTS := tests/dsp/test_decode.py tests/dsp/demux/test_changes.py tests/device/sources/test_hls.py \
	tests/device/sources/test_addresses.py tests/device/sources/test_live.py
# The slowest of them runs only there, to keep CI short. Plain `pytest` runs it too.
NEWEST_ONLY := tests/dsp/demux/test_changes.py
TEST_NEWEST := .venv-newest/bin/python -m pytest --numprocesses 3 $(INSTALLED_TESTS)

# Where the tests keep the phone model's answers and FFmpeg's files. `make test` starts it afresh.
export TEST_CACHE := $(CURDIR)/.venv/test-cache

# The tests start Earmark hundreds of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check test test-newest install-newest lint types clean

demo: .venv/.run
	@test -n "$$DEMO_TERM" || { echo 'Say what to find: make demo FILE=... TERM=...' >&2; exit 2; }
	@case "$$DEMO_TERM" in *[!\ -~]*) $(MAKE) --no-print-directory .venv/.ja;; esac
	@rm -rf .venv/demo-library
	@case "$$DEMO_FILE" in "~/"*) DEMO_FILE="$$HOME/$${DEMO_FILE#??}";; esac; \
		printf 'Listening to %s\n' "$$DEMO_FILE"; \
		$(BIN)/earmark index $(DEMO_LIBRARY) $(DEMO_WORDS) -- "$$DEMO_FILE" $(DEMO_QUIET)
	@printf '\nWhere "%s" was said (how sure, when, and in which file):\n' "$$DEMO_TERM"
	@if $(BIN)/earmark search $(DEMO_LIBRARY) -- "$$DEMO_TERM"; then \
		printf '\nTo hear the first one, run this, and open hit.wav in any player:\n'; \
		printf '    %s %s\n' '$(BIN)/earmark clip $(DEMO_LIBRARY) --force -o hit.wav --' \
			"$$($(BIN)/python -c 'import os, shlex; print(shlex.quote(os.environ["DEMO_TERM"]))')"; \
	else test $$? = 1; fi
	@printf '\nTo search and listen in your browser, run this, and open %s\n' http://127.0.0.1:8765/browse
	@printf '    %s\nCtrl+C stops it.\n' '$(BIN)/earmark run $(DEMO_LIBRARY)'

# Lint, types, and the tests that need no daemon, browser, Whisper or pip.
check: .venv/.test
	$(MAKE) --no-print-directory --jobs 2 --output-sync lint types
	TEST_QUICK=1 $(BIN)/pytest --numprocesses 4 --dist loadfile

# Many tests wait on real time, so three at once suit even two cores.
test: .venv/.test
	$(MAKE) --no-print-directory --jobs 3 --output-sync lint types install-newest \
		.venv-tflite/.ready .venv-axe/axe.min.js
	$(TEST_NEWEST)
	$(BIN)/pytest --numprocesses 3 --dist loadfile -m 'not alone' --ignore $(NEWEST_ONLY)
	$(BIN)/pytest -m alone

# A real install under the newest Python here, which gets the newest PyAV and NumPy too.
test-newest: install-newest
	$(TEST_NEWEST)

install-newest: .venv/.test
	rm -rf "$$TEST_CACHE"
	"$$(sh .ci/newest-python)" -m venv --clear .venv-newest
	rm -rf build
	.venv-newest/bin/python -m pip install --quiet . 'pytest>=8,<9.3' 'pytest-xdist>=3.5,<3.9'

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy doesn't read package_dir, so it gets the four folders under their shared name.
types: .venv/.test
	@mkdir -p .venv/types/earmark
	@for folder in $(SOURCE); do ln -sfn ../../../$$folder .venv/types/earmark/$$folder; done
	cd .venv/types && ../bin/mypy --config-file ../../setup.cfg -p earmark

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh .ci/apt-install python3 python3-venv
	$(PYTHON) -m venv .venv

.venv/.run: setup.cfg $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.ja: setup.cfg
	$(BIN)/pip install --quiet --editable '.[ja]'
	@touch $@

.venv/.test: setup.cfg $(KERNELS) .ci/packages | $(BIN)/pip
	sh .ci/apt-install $$(cat .ci/packages)
	$(BIN)/pip install --quiet --editable '.[test]'
	@touch $@

# The runtime of 32-bit ARM. It has no wheels past Python 3.11, and there its test is skipped.
.venv-tflite/.ready: Makefile | $(BIN)/pip
	$(PYTHON) -m venv .venv-tflite
	.venv-tflite/bin/pip install --quiet flatbuffers 'numpy<2' 'tflite-runtime==2.14.0; python_version < "3.12"'
	@touch $@

.venv-axe/axe.min.js: .ci/fetch-axe
	sh .ci/fetch-axe $@

clean:
	rm -rf .venv .venv-axe .venv-tflite .venv-newest build *.egg-info
