# Each tests/fuzz/fuzz_NAME.c is a libFuzzer target, with seeds in tests/fuzz/corpus/NAME/.
# New inputs, logs and findings go to $(BUILD)/fuzz/.
#   make fuzz-csv FUZZ_SECONDS=30     one target, briefly

FUZZ_SECONDS ?= 600
FUZZ_NAMES := $(patsubst tests/fuzz/fuzz_%.c,%,$(sort $(wildcard tests/fuzz/fuzz_*.c)))
FUZZERS := $(FUZZ_NAMES:%=$(BUILD)/tests/fuzz/fuzz_%)
FUZZ_SANITIZERS := -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all

.PHONY: fuzz fuzzers $(FUZZ_NAMES:%=fuzz-%)

fuzz: $(FUZZ_NAMES:%=fuzz-%) ## fuzz every parser under sanitizers, for FUZZ_SECONDS (600) each

fuzzers: | $(BUILD)/.packages-fuzz
	@$(MAKE) BUILD=$(BUILD)/fuzz CC=clang CFLAGS='-O1 -g' SANITIZE='$(FUZZ_SANITIZERS)' \
		$(FUZZ_NAMES:%=$(BUILD)/fuzz/tests/fuzz/fuzz_%)

$(FUZZ_NAMES:%=fuzz-%): fuzz-%: fuzzers
	@mkdir -p $(BUILD)/fuzz/corpus/$* && echo "fuzzing $* for $(FUZZ_SECONDS) s"
	@$(BUILD)/fuzz/tests/fuzz/fuzz_$* -max_total_time=$(FUZZ_SECONDS) -timeout=60 -len_control=10 \
		-artifact_prefix=$(BUILD)/fuzz/$*- $(BUILD)/fuzz/corpus/$* $(wildcard tests/fuzz/corpus/$*) \
		>$(BUILD)/fuzz/$*.log 2>&1 || { tail -n 80 $(BUILD)/fuzz/$*.log; false; }
	@echo "$*: $$(tail -n 1 $(BUILD)/fuzz/$*.log), no findings"

$(BUILD)/tests/fuzz/fuzz_formula: $(BUILD)/tests/support/frame_builder.o

$(FUZZERS): %: %.o $(BUILD)/libcurvet.a
	@$(LINK) -fsanitize=fuzzer -o $@ $(filter %.o,$^) $(BUILD)/libcurvet.a $(LIBRARIES)

-include $(FUZZERS:=.d)
