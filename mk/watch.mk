# The live page's files are built into the program.
$(BUILD)/common/watch/page.o: $(wildcard common/watch/page/*)
