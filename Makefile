PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEMO := results/demo$(shell n=1; while [ -e results/demo$$n ]; do n=$$((n + 1)); done; echo $$n)

.PHONY: demo lint check test docs bench install-check

demo: $(INSTALLED)
	$(BIN)/python train.py --adversary correlated --steps 100000 --out $(DEMO)/ppo
	$(BIN)/python evaluate.py --adversary correlated --horizon 50000 --jobs 2 --out $(DEMO)/comparison \
		--agents sb3:path=$(DEMO)/ppo ppo_online chew sew ew shader
	@echo "(tensorboard is in $(BIN); run '. $(BIN)/activate' first)"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint
	$(BIN)/pytest --numprocesses 2 -m "not slow"

test: lint
	$(BIN)/pytest --numprocesses 2

# Without --fresh-env, a second build would skip the unchanged pages, and so their warnings.
docs: $(INSTALLED)
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html in a browser."

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

install-check: $(INSTALLED)
	bash .ci/install-check

$(INSTALLED): setup.cfg constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[rl,fit,cluster,multi,docs,dev]"
	touch $@
