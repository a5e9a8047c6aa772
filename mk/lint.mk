# Linters on all code, and the compiler's type check on the source.
#   make lint FILES='a.c b.h'     only these C files

FILES ?= $(shell find common server worker operations api include examples cli tests -name '*.[ch]' | sort)
SCRIPTS = $(shell find . -name build -prune -o -name '*.sh' -print -o -name '*.sbatch' -print) .ci/run
TIDY := $(addprefix tidy/,$(filter %.c,$(FILES)))
# The analyser's default, 225,000 states for each function, takes four times as long.
SEARCH ?= -Xclang -analyzer-config -Xclang max-nodes=20000

.PHONY: lint lint-text format types $(TIDY)

lint: lint-text $(TIDY) ## clang-format, clang-tidy, shellcheck and flake8

lint-text: | $(BUILD)/.packages-lint
	@clang-format --dry-run --Werror $(FILES)
	@shellcheck $(SCRIPTS)
	@flake8

$(TIDY): tidy/%: | $(GENERATED) $(BUILD)/.packages-lint $(BUILD)/.packages-test
	@found=$$(clang-tidy --quiet $* -- $(LANGUAGE) -Iinclude $(WARNINGS) $(SEARCH) 2>&1) || { echo "$$found"; false; }

format: | $(BUILD)/.packages-lint ## rewrite the C files in the project's format
	@clang-format -i $(FILES)

types: | $(GENERATED) ## compile the source with warnings as errors
	@$(CC) $(LANGUAGE) $(WARNINGS) -Werror -fsyntax-only $(SOURCES)
