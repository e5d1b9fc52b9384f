# Every target sets up what it needs, in .venv. `make PYTHON=python3.13 test` picks the interpreter.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python

.PHONY: demo test lint lab vignettes docs bench r-support chromium clean

demo: .venv/.core  ## Run the README's example
	$(BIN)/python examples/calibrate.py

test: r-support  ## Lint, check types, build the site, and run every test
	@$(MAKE) --jobs=3 --no-print-directory chromium lint docs
	@# The two workers fill two cores, so idle threads of BLAS and OpenMP would only spin in their way.
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	  $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	scripts/typecheck.sh

lab: r-support  ## Open the vignettes in JupyterLab
	$(BIN)/jupyter lab --ip 127.0.0.1 $(if $(filter 0,$(shell id -u)),--allow-root) vignettes/00-index.ipynb

vignettes: r-support  ## Run the vignettes again, and store their pictures
	$(BIN)/python scripts/refresh_vignettes.py

docs: .venv/.dev  ## Build the site in build/site, with warnings as errors
	@rm -rf build/site docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo 'The site starts at build/site/index.html'

bench: r-support  ## Run every benchmark, and rewrite the tables in docs/
	$(INSTALL) --group bench
	@# calibre declares Python 3.12 but runs on 3.11, and its older versions have no band.
	$(BIN)/python -m pip install --quiet --no-deps --ignore-requires-python calibre==0.14.0
	$(BIN)/python -m benchmarks --write

r-support: .venv/.dev
	@scripts/r-support.sh $(INSTALL)

chromium:
	@scripts/system-packages.sh chromium chromium

clean:
	rm -rf .venv build docs/generated *.egg-info

# Naming an interpreter other than the one that .venv was made from makes it afresh.
ifeq ($(origin PYTHON),command line)
WHICH := -c 'import sys; print(sys.base_prefix, sys.version)'
ifneq ($(shell $(PYTHON) $(WHICH)),$(shell $(BIN)/python $(WHICH) 2>/dev/null))
.PHONY: $(BIN)/uv
AFRESH := --clear
endif
endif

$(BIN)/uv:
	$(PYTHON) -m venv $(AFRESH) .venv
	$(BIN)/python -m pip install --quiet uv
	@# Else, seen from its parent folder, a clone called binisoreg would import as an empty package.
	@echo '$(CURDIR)' > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/checkout.pth"

.venv/.core: pyproject.toml $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: pyproject.toml $(BIN)/uv
	$(INSTALL) --editable '.[sklearn,dask,widgets]' --group dev
	@touch $@
