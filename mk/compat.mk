# Runs this program with the last release, which is built from git history: see tests/compat.
#   make test-compat ONLY=gossip

RELEASE := cf14f4d
RELEASE_TREE := $(abspath $(BUILD)/release-$(RELEASE))

.PHONY: test-compat

test-compat: $(BUILD)/curvet | $(BUILD)/.packages-compat ## run this program with the last release's processes, files and docs
	@tests/compat/run.sh $(RELEASE) '$(RELEASE_TREE)' '$(abspath $(BUILD)/curvet)' $(ONLY)
