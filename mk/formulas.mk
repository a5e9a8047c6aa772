# Formulas against R's model.matrix.
#   make check-formulas FORMULAS=2000 FORMULA_SEED=7     more of them, and other ones

FORMULAS ?= 200
FORMULA_SEED ?= 1
FORMULA_DRIVER := $(BUILD)/tests/checks/formula_matrix

.PHONY: check-formulas

check-formulas: $(FORMULA_DRIVER) | $(BUILD)/.packages-formulas ## compare the designs of random formulas with R's
	@Rscript tests/checks/formula_peers.R $(abspath $(FORMULA_DRIVER)) $(FORMULAS) $(FORMULA_SEED)

$(FORMULA_DRIVER): %: %.o $(BUILD)/libcurvet.a
	@$(LINK) -o $@ $^ $(LIBRARIES)

-include $(FORMULA_DRIVER).d
