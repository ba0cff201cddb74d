PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
# mypy does not follow the package-dir mapping of pyproject.toml, so it is given a tree of links.
LINKS := build/mypy

.PHONY: demo test test-slow lint bench clean

# IMAGE=photo.png takes your own photograph.
demo: $(VENV)/installed-demo
	$(BIN)/linespiht demo --order onepass $(if $(IMAGE),"$$IMAGE") -o build/demo

# The tools are prepared first, so that no test waits for their first run.
test: MARKS := not slow
test-slow: MARKS := slow
test test-slow: $(INSTALLED)
	$(BIN)/python -c "from linespiht.hw.flow.tools import warm_up; warm_up('yosys')"
	$(BIN)/python -m pytest -n auto --dist worksteal -m "$(MARKS)" $(TESTS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LINKS)/linespiht
	mkdir -p $(LINKS)/linespiht
	cd $(LINKS)/linespiht && ln -s ../../../linespiht/* $(addprefix ../../../,constraints golden hw sim) .
	cd $(LINKS) && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p linespiht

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
