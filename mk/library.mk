# libcurvet.so: include/curvet.h, from the same objects as the program.

VERSION := $(shell sed -n 's/^\#define CURVET_VERSION "\(.*\)"/\1/p' common/base/version.h)
# Its number goes up only if a program linked with an earlier release would no longer run.
SONAME := libcurvet.so.0

# Nothing can replace a function that is not exported, so calls are as direct as in a program.
$(OBJECTS): RELOCATE = -fPIC -fno-semantic-interposition
$(OBJECTS): mk/library.mk

.PHONY: library

library: $(BUILD)/libcurvet.so ## build build/libcurvet.so

$(BUILD)/libcurvet.so: $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

# From the archive it takes only what api/ reaches, and so nothing of cli/.
$(BUILD)/$(SONAME): $(filter $(BUILD)/api/%,$(OBJECTS)) $(BUILD)/libcurvet.a api/exports.map
	@echo "ld $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME),--version-script=api/exports.map,-z,defs -o $@ \
		$(filter %.o %.a,$^) $(LIBRARIES)
