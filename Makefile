# Each target sets up what it needs in .venv. Only Python 3.11 or later and make are assumed.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
R_PACKAGES := codetools nlme reticulate generics testthat withr callr tibble data.table bit64 haven
VIGNETTES ?= $(basename $(notdir $(wildcard vignettes/*.py)))

.PHONY: demo test test-python test-r lint docs site examples vignettes benchmarks

demo: .venv/has-data
	@$(BIN)/heteb demo

test: test-python test-r

test-python: .venv/has-test
	$(BIN)/pytest -q -n 2 --dist loadfile

test-r: .venv/has-test
	@lacking=R; \
	if command -v Rscript > /dev/null; then \
	  lacking=$$(Rscript -e 'cat(setdiff(commandArgs(TRUE), .packages(TRUE)))' $(R_PACKAGES)); \
	fi; \
	if [ -z "$$lacking" ]; then \
	  RETICULATE_PYTHON=$(BIN)/python bash .ci/r-checks test; \
	elif [ "$$CI" = true ]; then \
	  echo "FAILED: CI must run the R tests. Not installed: $$lacking" >&2; exit 1; \
	else \
	  echo "SKIPPED the R tests. Not installed: $$lacking"; \
	fi

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

docs: site examples
	@echo "Open build/site/index.html"

# Any warning fails it, such as one of a broken link or anchor.
site: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site \
	  --doctree-dir build/doctrees . build/site

examples: .venv/has-docs
	$(BIN)/pytest -q docs/site/test_examples.py

vignettes: $(VIGNETTES:%=vignette-%)

# A vignette runs in a folder of its own, and its page is replaced only if it succeeds.
vignette-%: .venv/has-docs
	rm -rf build/vignettes/$* && mkdir -p build/vignettes/$*/figures
	cp -r vignettes/data build/vignettes/$*
	$(BIN)/jupytext --quiet --output build/vignettes/$*/$*.ipynb vignettes/$*.py
	$(BIN)/python -m nbconvert --to markdown --config vignettes/render/config.py \
	  --NbConvertApp.output_files_dir=figures build/vignettes/$*/$*.ipynb
	rm -f vignettes/figures/$*-*.png
	cp -r build/vignettes/$*/$*.md build/vignettes/$*/figures vignettes

benchmarks: .venv/has-bench
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

# .venv/has-EXTRA records that the package is installed with that extra.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
