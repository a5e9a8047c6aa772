# `make` builds build/curvet. `make help` lists the other targets, which live in mk/.

BUILD ?= build
CFLAGS ?= -O2 -g
ifeq ($(origin CC),default)
CC := gcc
endif
ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc) --no-print-directory
endif

WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
# No fused multiply-add unless the code asks for one, so that rounding is the same everywhere.
LANGUAGE = -std=c11 -D_GNU_SOURCE -ffp-contract=off -fno-math-errno -fno-trapping-math \
	-I. -isystem $(BUILD)/generated
COMPILE = $(CC) $(LANGUAGE) $(CPPFLAGS) $(CFLAGS) $(SANITIZE) -pthread
LINK = $(CC) $(CFLAGS) $(SANITIZE) $(LDFLAGS) -pthread -Wl,--as-needed
# OpenBLAS is first because the loader looks up its thousands of symbols in this order.
LIBRARIES = -lopenblas -lprotobuf-c -lzmq -luv -ljansson -levent_extra -levent_core \
	-lz -lbz2 -llzma -lzstd -lunistring -lsodium -lm

SOURCES := $(sort $(wildcard common/*/*.c server/*.c worker/*.c worker/peer/*.c \
	operations/*.c api/*.c cli/*.c))
PROTOS := $(wildcard proto/*.proto)
GENERATED := $(PROTOS:%.proto=$(BUILD)/generated/%.pb-c.c)
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o) $(GENERATED:.c=.o)
MAIN := $(BUILD)/cli/main.o

.PHONY: all clean help
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/curvet library ## build build/curvet and the C library

$(BUILD)/curvet: $(MAIN) $(BUILD)/libcurvet.a
	$(LINK) -o $@ $(MAIN) $(BUILD)/libcurvet.a $(LIBRARIES)

$(BUILD)/libcurvet.a: $(filter-out $(MAIN),$(OBJECTS))
	@rm -f $@ && $(AR) rcs $@ $^

# The kernels are plain loops that count on the compiler's vectoriser.
# Those over rows spell their vectors out, and would only be slowed by its gathers.
$(BUILD)/common/linalg/%.o $(BUILD)/common/family/%.o $(BUILD)/common/method/quadratic.o $(BUILD)/common/mask/fixed_point.o $(BUILD)/common/table/frame_segment.o: VECTORISE = $(if $(SANITIZE),,-O3)
$(addprefix $(BUILD)/common/linalg/,rows.o coded_rows.o cross_tables.o): VECTORISE = -fno-tree-vectorize

$(BUILD)/%.o: %.c | $(GENERATED)
	@mkdir -p $(@D) && echo "cc $<"
	@$(COMPILE) $(RELOCATE) $(VECTORISE) $(WARNINGS) -MD -MP -c -o $@ $<

$(BUILD)/generated/%.o: $(BUILD)/generated/%.c
	@$(COMPILE) $(RELOCATE) -c -o $@ $<

$(GENERATED) $(GENERATED:.c=.h) &: $(PROTOS) | $(BUILD)/.packages-build
	@mkdir -p $(BUILD)/generated
	protoc-c --c_out=$(BUILD)/generated $(PROTOS)

# A target that needs the packages in scripts/packages/NAME depends on $(BUILD)/.packages-NAME.
# The lock keeps a parallel make from running two installers at once.
$(BUILD)/.packages-%: scripts/packages/%
	@mkdir -p $(@D) && flock $(@D) scripts/setup.sh $* && touch $@

clean: ## remove everything built
	rm -rf build

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile mk/*.mk | expand -t 20

include $(wildcard mk/*.mk)
-include $(OBJECTS:.o=.d)
