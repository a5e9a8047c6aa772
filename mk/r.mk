# The R package in bindings/r: install it, lint it, and run R CMD check, which runs its tests and
# the examples of docs/r.md against build/curvet.

R_BUILD := $(abspath $(BUILD))/r

.PHONY: test-r

# The linter finds the package's functions in the installed copy. R CMD check exits with 0 after a
# warning, so its log decides. An empty local repository keeps it from asking CRAN about dependencies.
test-r: $(BUILD)/curvet | $(BUILD)/.packages-r ## lint, check and test the R package
	@grep -qxF 'Version: $(VERSION)' bindings/r/DESCRIPTION || \
		{ echo "bindings/r/DESCRIPTION must have the program's version, $(VERSION)" >&2; false; }
	@rm -rf $(R_BUILD) && mkdir -p $(R_BUILD)/library $(R_BUILD)/src/contrib
	@touch $(R_BUILD)/src/contrib/PACKAGES
	@echo 'options(repos = c(CRAN = "file://$(R_BUILD)"))' > $(R_BUILD)/profile.R
	@R CMD INSTALL --library=$(R_BUILD)/library bindings/r
	@R_LIBS=$(R_BUILD)/library Rscript -e 'found <- lintr::lint_package("bindings/r")' \
		-e 'print(found); quit(status = length(found) > 0)'
	@cd $(R_BUILD) && R CMD build $(CURDIR)/bindings/r
	@cd $(R_BUILD) && PATH="$(abspath $(BUILD)):$$PATH" LC_ALL=C.UTF-8 R_PROFILE_USER=$(R_BUILD)/profile.R \
		R_CURVET_PAGE=$(CURDIR)/docs/r.md _R_CHECK_TESTS_NLINES_=0 R CMD check --no-manual curvet_*.tar.gz
	@grep '^\[ FAIL' $(R_BUILD)/curvet.Rcheck/tests/testthat.Rout | tail -1
	@! grep -E '^Status:.*(WARNING|ERROR)' $(R_BUILD)/curvet.Rcheck/00check.log
