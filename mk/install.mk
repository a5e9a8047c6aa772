#   make install PREFIX=~/.local     or DESTDIR=stage, for a packager

PREFIX ?= /usr/local
# Some shells leave the ~ of PREFIX=~/x as it is, and none expands it inside quotes.
prefix = $(if $(filter ~ ~/%,$(firstword $(PREFIX))),$(HOME)$(PREFIX:~%=%),$(PREFIX))
UNIT_DIR ?= $(prefix)/lib/systemd/system
UNITS := $(notdir $(wildcard deploy/systemd/*.service))
INSTALLED_PROGRAM = '$(DESTDIR)$(prefix)/bin/curvet'
INSTALLED_MANUAL = '$(DESTDIR)$(prefix)/share/man/man1/curvet.1'
INSTALLED_COMPLETION = '$(DESTDIR)$(prefix)/share/bash-completion/completions/curvet'
LIB_DIR ?= $(prefix)/lib
INSTALLED_HEADER = '$(DESTDIR)$(prefix)/include/curvet.h'
INSTALLED_LIBRARY = '$(DESTDIR)$(LIB_DIR)/$(SONAME)'
INSTALLED_LINK = '$(DESTDIR)$(LIB_DIR)/libcurvet.so'
INSTALLED_PKG_CONFIG = '$(DESTDIR)$(LIB_DIR)/pkgconfig/curvet.pc'
INSTALLED_EXAMPLE = '$(DESTDIR)$(prefix)/share/doc/curvet/examples/fit.c'
# A staged install leaves the loader's cache to its package manager.
REFRESH_LOADER = $(if $(DESTDIR),,[ "$$(id -u)" -ne 0 ] || ldconfig)
FROM_HELP := $(BUILD)/curvet.man $(BUILD)/curvet.bash

.PHONY: install uninstall deb

$(FROM_HELP): $(BUILD)/curvet.%: $(BUILD)/curvet deploy/package/from-help.awk
	@awk -v program='$<' -v form=$* -f deploy/package/from-help.awk >$@

install: $(FROM_HELP) library ## install under PREFIX (/usr/local), staged in DESTDIR if that is set
	install -D $(BUILD)/curvet $(INSTALLED_PROGRAM)
	install -D -m 644 $(BUILD)/curvet.man $(INSTALLED_MANUAL)
	install -D -m 644 $(BUILD)/curvet.bash $(INSTALLED_COMPLETION)
	install -D -m 644 include/curvet.h $(INSTALLED_HEADER)
	install -D -m 644 examples/fit.c $(INSTALLED_EXAMPLE)
	install -D -m 644 $(BUILD)/$(SONAME) $(INSTALLED_LIBRARY)
	ln -sf $(SONAME) $(INSTALLED_LINK)
	@sed 's|@PREFIX@|$(prefix)|; s|@LIB_DIR@|$(LIB_DIR)|; s|@VERSION@|$(VERSION)|' api/curvet.pc.in | \
		install -D -m 644 /dev/stdin $(INSTALLED_PKG_CONFIG)
	@$(REFRESH_LOADER)
	@for unit in $(UNITS); do \
		sed 's|^ExecStart=/usr/|ExecStart=$(prefix)/|' deploy/systemd/$$unit deploy/systemd/hardening.conf | \
			install -D -m 644 /dev/stdin '$(DESTDIR)$(UNIT_DIR)'/$$unit || exit; \
	done

uninstall: ## remove what install put there
	rm -f $(INSTALLED_PROGRAM) $(INSTALLED_MANUAL) $(INSTALLED_COMPLETION)
	rm -f $(INSTALLED_HEADER) $(INSTALLED_LIBRARY) $(INSTALLED_LINK) $(INSTALLED_PKG_CONFIG)
	rm -f $(INSTALLED_EXAMPLE)
	@cd '$(DESTDIR)$(prefix)/share/doc' 2>/dev/null && rmdir -p curvet/examples 2>/dev/null || true
	@$(REFRESH_LOADER)
	rm -f $(UNITS:%='$(DESTDIR)$(UNIT_DIR)/%')

deb: $(FROM_HELP) library | $(BUILD)/.packages-deb ## build a Debian package in build/
	@rm -rf $(BUILD)/deb $(BUILD)/curvet_*.deb
	@$(MAKE) -s install DESTDIR=$(BUILD)/deb/debian/curvet PREFIX=/usr UNIT_DIR=/lib/systemd/system \
		LIB_DIR=/usr/lib/$$(dpkg-architecture -qDEB_HOST_MULTIARCH)
	@deploy/package/build-deb.sh $(BUILD)/deb $(BUILD)
