# The live page's files are built into the program.
$(BUILD)/common/watch/page.o: $(wildcard common/watch/page/*)

.PHONY: test-watch

# Debian starts Prometheus as a service when it is installed. The test runs a copy of its own.
test-watch: $(BUILD)/curvet | $(BUILD)/.packages-watch ## watch a fit with Prometheus and Chromium
	@/usr/bin/python3 -B tests/watch/live.py $(BUILD)/curvet $(BUILD)/watch
