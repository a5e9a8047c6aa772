.PHONY: demo

demo: $(BUILD)/curvet ## fit generated data with a server and four workers, and score the model; SECURE=1 masks their sums
	@scripts/demo.sh $(abspath $<) $(BUILD)/demo $(if $(filter-out 0,$(SECURE)),secure)
