# Checks that take too long, or too many packages, for `make test`.

.PHONY: check-statistics check-scale

check-statistics: $(BUILD)/curvet | $(BUILD)/.packages-statistics ## compare fits with statsmodels and scikit-learn
	@/usr/bin/python3 tests/checks/statistics_peers.py $(abspath $(BUILD)/curvet)

check-scale: $(BUILD)/curvet $(BUILD)/tests/checks/scale ## fit with 200 worker processes, and submit 1,000 fits
	@CURVET_PROGRAM=$(abspath $(BUILD)/curvet) $(BUILD)/tests/checks/scale

$(BUILD)/tests/checks/scale.o: | $(BUILD)/.packages-test

$(BUILD)/tests/checks/scale: $(BUILD)/tests/checks/scale.o $(BUILD)/libsupport.a $(BUILD)/libcurvet.a
	@$(LINK) -o $@ $^ -lcmocka $(LIBRARIES)

-include $(BUILD)/tests/checks/scale.d
