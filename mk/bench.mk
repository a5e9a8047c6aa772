# The benchmark in tests/bench; docs/performance.md has its options and results.
#   make bench ONLY='a9a links' DATA=~/libsvm

DATA ?= ../shared/data
BENCH_DATA ?= $(BUILD)/bench/data
PEER_SECONDS ?= 20
BENCH_TOOLS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/bench/*.c))

.PHONY: bench

bench: $(BUILD)/curvet $(BENCH_TOOLS) | $(BUILD)/.packages-bench ## compare speed with other solvers; ONLY=name picks sections
	@PYTHONPATH=tests /usr/bin/python3 -B -m bench --build '$(BUILD)' --data '$(BENCH_DATA)' \
		--reference '$(DATA)' --only '$(ONLY)' --peer-seconds '$(PEER_SECONDS)' \
		$(if $(filter-out 0,$(QUICK)),--quick) $(if $(filter-out 0,$(WRITE)),--write)

$(BENCH_TOOLS): $(BUILD)/%: tests/%.c | $(BUILD)/.packages-build
	@mkdir -p $(@D) && echo "cc $<"
	@$(COMPILE) $(WARNINGS) $(LDFLAGS) -Wl,--as-needed -o $@ $< -lzmq
