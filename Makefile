PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
# mypy does not follow the package-dir mapping of pyproject.toml, so it is given a tree of links.
LINKS := build/mypy
C_FILES = $(shell find native golden -name '*.[ch]')
# The GStreamer elements need headers that only their own tests install.
TIDY_FILES = $(filter %.c,$(shell find native/src native/examples golden -type f))

.PHONY: demo test test-slow lint fuzz bench clean

# IMAGE=photo.png takes your own photograph.
demo: $(VENV)/installed-demo
	$(BIN)/linespiht demo --order onepass --ethernet $(if $(IMAGE),"$$IMAGE") -o build/demo

# The tools and the C library are prepared first, so that no test waits for their first run.
test test-slow: export LINESPIHT_CACHE ?= $(CURDIR)/build/test-cache
test: MARKS := not slow
test-slow: MARKS := slow
test test-slow: $(INSTALLED)
	$(BIN)/python -c "from linespiht.hw.flow.tools import warm_up; warm_up('yosys')"
	$(BIN)/python -c "from linespiht.golden.native import library; library.load()"
	$(BIN)/python -m pytest -n auto --dist worksteal -m "$(MARKS)" $(TESTS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LINKS)/linespiht
	mkdir -p $(LINKS)/linespiht
	cd $(LINKS)/linespiht && ln -s ../../../linespiht/* $(addprefix ../../../,constraints golden hw sim) .
	cd $(LINKS) && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p linespiht
	clang-format --dry-run --Werror $(C_FILES)
	clang-tidy --quiet $(TIDY_FILES) -- -std=c11 -Inative/include -Inative/src -fno-caret-diagnostics

# Each of the C library's fuzz targets for SECONDS, under ASan and UBSan.
fuzz: SECONDS ?= 600
fuzz: $(INSTALLED)
	PYTHONPATH=tests $(BIN)/python -m support.native_builds build/fuzz $(SECONDS)

# IMAGES=folder names the photographs, and PARTS="..." the parts to run.
bench: $(INSTALLED)
	$(BIN)/python -m bench $(if $(IMAGES),"$$IMAGES") $(if $(PARTS),--parts $(PARTS))

clean:
	rm -rf build dist

# The demo does without the developers' tools.
$(INSTALLED): EXTRA := dev
$(VENV)/installed-demo: EXTRA := demo
$(INSTALLED) $(VENV)/installed-demo: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --disable-pip-version-check -e ".[$(EXTRA)]"
	touch $@
