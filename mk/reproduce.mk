# Each script in scripts/reproduce but the shared module reruns one paper's main experiment.
#   make reproduce ONLY=sucag DATA=~/libsvm

DATA ?= ../shared/data
PAPERS := $(filter-out %/experiment.py,$(sort $(wildcard scripts/reproduce/*$(ONLY)*.py)))

.PHONY: reproduce

reproduce: $(BUILD)/curvet | $(BUILD)/.packages-reproduce ## rerun the papers' experiments; ONLY=word picks some
	@status=0; for paper in $(PAPERS); do \
		CURVET_PROGRAM='$(abspath $(BUILD)/curvet)' CURVET_DATA="$$(echo $(DATA))" \
			/usr/bin/python3 -B $$paper || status=1; \
	done; exit $$status
