.PHONY: demo

demo: $(BUILD)/curvet ## fit generated data with a server and four workers, and score the model
	@scripts/demo.sh $(abspath $<) $(BUILD)/demo
