# Each file in tests/unit and tests/cluster is one cmocka program. Tests run from the root of the
# tree and find the program under test in $CURVET_PROGRAM.
#   make check ONLY=newton     build and run the programs whose path holds "newton"

# The longest starts first, so that the others run beside it.
LONGEST_TEST := tests/unit/test_fit_memory.c
TEST_SOURCES := $(LONGEST_TEST) \
	$(filter-out $(LONGEST_TEST),$(sort $(wildcard tests/unit/*.c tests/cluster/*.c)))
SUPPORT := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
TESTS := $(foreach t,$(TEST_SOURCES:%.c=$(BUILD)/%),$(if $(findstring $(or $(ONLY),/),$t),$t))
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

.PHONY: test check check-sanitized

test: check ## run the tests

# Unit tests embed the library, which leaves OpenBLAS's threads to its host.
check: export OPENBLAS_NUM_THREADS = 1
check: $(BUILD)/curvet $(TESTS) ## the same; ONLY=word picks some
	@CURVET_PROGRAM=$(abspath $(BUILD)/curvet) scripts/run-tests.sh $(TESTS)

check-sanitized: ## run the tests under AddressSanitizer and UBSan
	@$(MAKE) check BUILD=$(BUILD)/sanitized CFLAGS='-O1 -g1' SANITIZE='$(SANITIZERS)'

$(BUILD)/libsupport.a: $(SUPPORT)
	@rm -f $@ && $(AR) rcs $@ $^

$(SUPPORT) $(TESTS:=.o): | $(BUILD)/.packages-test

$(TESTS): %: %.o $(BUILD)/libsupport.a $(BUILD)/libcurvet.a
	@$(LINK) -o $@ $< $(BUILD)/libsupport.a $(BUILD)/libcurvet.a -lcmocka $(LIBRARIES)

# A faulty OpenBLAS for test_blas to preload. Uninstrumented, like the real one.
$(BUILD)/tests/cluster/test_blas: | $(BUILD)/tests/shims/faulty_blas.so

$(BUILD)/tests/shims/%.so: tests/shims/%.c | $(BUILD)/.packages-build
	@mkdir -p $(@D) && $(CC) $(LANGUAGE) $(CFLAGS) $(WARNINGS) -shared -fPIC -o $@ $< -ldl

-include $(SUPPORT:.o=.d) $(TESTS:=.d)
