# Checks that take too long, or too many packages, for `make test`.

.PHONY: check-clang check-threads check-statistics check-scale

check-clang: | $(BUILD)/.packages-clang ## build with clang, warnings as errors, and run the tests
	@$(MAKE) check BUILD=$(BUILD)/clang CC=clang WARNINGS='$(WARNINGS) -Werror'

# The cluster tests, whose processes all have threads, and the unit tests that start some.
THREADED = $(wildcard tests/cluster/*.c) \
	$(shell grep -lE 'team_create|pthread_create|threads_run|tcp_open|process_(run|start)' tests/unit/*.c)
# ThreadSanitizer dies when test_messages forbids all mappings. It also holds a signal back until a
# blocked read returns, and test_eviction signals a process that is reading an empty pipe.
# The programs in LEFT_OUT take it minutes each; `make check-threads LEFT_OUT=` runs them too.
UNSANITIZABLE := tests/unit/test_messages.c tests/cluster/test_eviction.c
LEFT_OUT ?= tests/unit/test_fit_memory.c \
	$(addprefix tests/cluster/test_,dynamic_workers.c pass_counts.c reference.c statistics.c)
SUPPRESSIONS := tests/support/thread_suppressions.txt

check-threads: ## run the tests that use threads under ThreadSanitizer
	@TSAN_OPTIONS='halt_on_error=1 exitcode=97 suppressions=$(abspath $(SUPPRESSIONS))' \
		$(MAKE) check BUILD=$(BUILD)/threads \
		CFLAGS='-O1 -g1' SANITIZE=-fsanitize=thread \
		TEST_SOURCES='$(filter-out $(UNSANITIZABLE) $(LEFT_OUT),$(THREADED))'

check-statistics: $(BUILD)/curvet | $(BUILD)/.packages-statistics ## compare fits with R, statsmodels and scikit-learn
	@Rscript tests/checks/statistics/main.R $(abspath $(BUILD)/curvet) '$(ONLY)'
	@/usr/bin/python3 tests/checks/statistics/python_peers.py $(abspath $(BUILD)/curvet)

check-scale: $(BUILD)/curvet $(BUILD)/tests/checks/scale ## fit with 200 worker processes, and submit 1,000 fits
	@CURVET_PROGRAM=$(abspath $(BUILD)/curvet) $(BUILD)/tests/checks/scale

$(BUILD)/tests/checks/scale.o: | $(BUILD)/.packages-test

$(BUILD)/tests/checks/scale: $(BUILD)/tests/checks/scale.o $(BUILD)/libsupport.a $(BUILD)/libcurvet.a
	@$(LINK) -o $@ $^ -lcmocka $(LIBRARIES)

-include $(BUILD)/tests/checks/scale.d
