# The checks in tests/deploy, which run the files of deploy/ for real. Of these, .ci/run runs only
# test-compose.
#   make test-compose ONLY=gossip COMPOSE=docker-compose

DEPLOY_TEST = CURVET_PROGRAM='$(abspath $(BUILD)/curvet)' COMPOSE='$(COMPOSE)' \
	/usr/bin/python3 -B -m unittest discover -v -s tests/deploy $(ONLY:%=-k %) -p
SYSROOT := $(abspath $(BUILD)/arm64/sysroot)
VALIDATOR := $(BUILD)/validator/bin/kubernetes-validate

.PHONY: arm64 test-compose test-eviction test-install test-schedulers test-architectures validate-deploy

test-compose: | $(BUILD)/.packages-containers ## run the Compose files on this machine's Docker engine
	@$(DEPLOY_TEST) compose.py

test-eviction: $(BUILD)/curvet | $(BUILD)/.packages-eviction ## run the Kubernetes and systemd commands under models of their restart rules
	@$(DEPLOY_TEST) eviction.py

test-install: deb wheel | $(BUILD)/.packages-containers ## try the .deb, the wheel, make install and make demo in bare containers
	@$(DEPLOY_TEST) install.py

test-schedulers: $(BUILD)/curvet | $(BUILD)/.packages-schedulers ## run the batch script under Slurm and Open MPI, as root
	@$(DEPLOY_TEST) schedulers.py

test-architectures: $(BUILD)/curvet arm64 ## join emulated arm64 and plain x86-64 workers to a server
	@$(DEPLOY_TEST) architectures.py

arm64: $(SYSROOT).done | $(BUILD)/.packages-cross ## cross-build build/arm64/curvet
	@$(MAKE) BUILD=$(BUILD)/arm64 CC='aarch64-linux-gnu-gcc --sysroot=$(SYSROOT)' \
		AR=aarch64-linux-gnu-ar

$(SYSROOT).done: scripts/packages/build
	@scripts/sysroot.sh arm64 $(SYSROOT) && touch $@

validate-deploy: deb $(VALIDATOR) ## check the Kubernetes manifests, the systemd units and the .deb
	$(VALIDATOR) --strict deploy/kubernetes/curvet.yaml
	@$(MAKE) -s install PREFIX=$(abspath $(BUILD)/validate)
	MANPATH=$(abspath $(BUILD)/validate/share/man) systemd-analyze verify --recursive-errors=no \
		$(BUILD)/validate/lib/systemd/system/*.service
	@for unit in $(BUILD)/validate/lib/systemd/system/*.service; do \
		report=$$(systemd-analyze security --offline=true --threshold=20 $$unit) || exit; \
		echo "$$report" | tail -n 1; \
	done
	lintian --fail-on error,warning $(BUILD)/curvet_*.deb

$(VALIDATOR): | $(BUILD)/.packages-validate
	/usr/bin/python3 -m venv $(BUILD)/validator
	$(BUILD)/validator/bin/pip install -q kubernetes-validate
