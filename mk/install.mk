#   make install PREFIX=~/.local     or DESTDIR=stage, for a packager

PREFIX ?= /usr/local
# Some shells leave the ~ of PREFIX=~/x as it is, and none expands it inside quotes.
prefix = $(if $(filter ~ ~/%,$(firstword $(PREFIX))),$(HOME)$(PREFIX:~%=%),$(PREFIX))
UNIT_DIR ?= $(prefix)/lib/systemd/system
UNITS := $(notdir $(wildcard deploy/systemd/*.service))
INSTALLED_PROGRAM = '$(DESTDIR)$(prefix)/bin/curvet'
INSTALLED_MANUAL = '$(DESTDIR)$(prefix)/share/man/man1/curvet.1'
INSTALLED_COMPLETION = '$(DESTDIR)$(prefix)/share/bash-completion/completions/curvet'
FROM_HELP := $(BUILD)/curvet.man $(BUILD)/curvet.bash

.PHONY: install uninstall deb

$(FROM_HELP): $(BUILD)/curvet.%: $(BUILD)/curvet deploy/package/from-help.awk
	@awk -v program='$<' -v form=$* -f deploy/package/from-help.awk >$@

install: $(FROM_HELP) ## install under PREFIX (/usr/local), staged in DESTDIR if that is set
	install -D $(BUILD)/curvet $(INSTALLED_PROGRAM)
	install -D -m 644 $(BUILD)/curvet.man $(INSTALLED_MANUAL)
	install -D -m 644 $(BUILD)/curvet.bash $(INSTALLED_COMPLETION)
	@for unit in $(UNITS); do \
		sed 's|^ExecStart=/usr/|ExecStart=$(prefix)/|' deploy/systemd/$$unit deploy/systemd/hardening.conf | \
			install -D -m 644 /dev/stdin '$(DESTDIR)$(UNIT_DIR)'/$$unit || exit; \
	done

uninstall: ## remove what install put there
	rm -f $(INSTALLED_PROGRAM) $(INSTALLED_MANUAL) $(INSTALLED_COMPLETION)
	rm -f $(UNITS:%='$(DESTDIR)$(UNIT_DIR)/%')

deb: $(FROM_HELP) | $(BUILD)/.packages-deb ## build a Debian package in build/
	@rm -rf $(BUILD)/deb $(BUILD)/curvet_*.deb
	@$(MAKE) -s install DESTDIR=$(BUILD)/deb/debian/curvet PREFIX=/usr UNIT_DIR=/lib/systemd/system
	@deploy/package/build-deb.sh $(BUILD)/deb $(BUILD)
