# Each target makes the environment that it needs, in .venv, from the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
NODE_OPCUA_VERSION := 2.182.2
NODE_OPCUA := .cache/node-opcua/.$(NODE_OPCUA_VERSION)

.PHONY: demo test test-kafka test-connectors lint check-install soak bench accuracy clean

demo: $(VENV)/.local
	$(BIN)/gridcast demo $(ARGS)

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

# The service and fault tests on Apache Kafka. Needs Java 17 and Maven.
test-kafka: $(VENV)/.test
	cd tests && $(abspath $(BIN))/python -m support.apache_kafka
	GRIDCAST_TEST_BROKER=apache $(BIN)/pytest --numprocesses 2 --dist worksteal tests/streams $(ARGS)

# The connectors against other implementations of their protocols. Needs mosquitto, OpenSSL, Node.js and npm.
test-connectors: $(VENV)/.connectors $(NODE_OPCUA)
	$(BIN)/pytest --numprocesses 2 --dist worksteal tests/connectors $(ARGS)

lint: $(VENV)/.connectors
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

# Installs a built wheel, then the committed tree from its git URL, outside the checkout, and runs the demo from each.
check-install: $(VENV)/.test
	bash .ci/check-install $(abspath $(BIN))/python

# 300 seeded faults, for a quarter of an hour; it fails after a whole one. Needs Linux, Java 17 and Maven. ARGS=--write
# puts the result into docs/.
soak: $(VENV)/.test
	$(BIN)/python benchmarks/soak.py $(ARGS)

# Needs Linux, Java 17, Maven, 20 GB of memory and an hour. ARGS=--write puts the figures into docs/.
bench: $(VENV)/.bench
	$(BIN)/python benchmarks/engine.py $(ARGS)
	$(BIN)/python benchmarks/burst.py $(ARGS)
	$(BIN)/python benchmarks/hard_hours.py $(ARGS)
	$(BIN)/python benchmarks/telemetry.py $(ARGS)
	$(BIN)/python benchmarks/decade.py $(ARGS)

accuracy: $(VENV)/.bench
	$(BIN)/python benchmarks/accuracy.py $(ARGS)
	$(BIN)/python benchmarks/realtime.py $(ARGS)
	$(BIN)/python benchmarks/papers.py $(ARGS)

clean:
	rm -rf $(VENV) .cache build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridcast needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(NODE_OPCUA):
	mkdir -p $(@D)
	npm install --prefix $(@D) --no-save --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel error \
		node-opcua@$(NODE_OPCUA_VERSION)
	@touch $@

$(VENV)/.local: EXTRAS := local
$(VENV)/.test: EXTRAS := local,test
$(VENV)/.connectors: EXTRAS := local,test,connect,test-connectors
$(VENV)/.bench: EXTRAS := local,test,bench
$(VENV)/.local $(VENV)/.test $(VENV)/.connectors $(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(INSTALL) '.[$(EXTRAS)]'
	@touch $@
