WARNINGS = -Wall -Wextra -Wno-unused-parameter -Wno-missing-field-initializers -Wshadow -Wvla \
	-Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wpointer-arith -Wundef
AM_CPPFLAGS = -include config.h -I$(srcdir)/src $(CORE_CFLAGS) $(FUSE_CFLAGS)
AM_CFLAGS = -std=c11 $(WARNINGS) $(WERROR) $(SANITIZE)
ARFLAGS = cr

bin_PROGRAMS = fwfs fwfsctl
noinst_LIBRARIES = libfw.a
LDADD = libfw.a $(CORE_LIBS)
fwfs_LDADD = $(LDADD) $(FUSE_LIBS)

libfw_a_SOURCES =
fwfs_SOURCES =
fwfsctl_SOURCES =
include src/util/Makemodule.am
include src/store/Makemodule.am
include src/source/Makemodule.am
include src/tree/Makemodule.am
include src/image/Makemodule.am
include src/formats/Makemodule.am
include src/fuse/Makemodule.am
include src/ctl/Makemodule.am

if HAVE_CHECK
check_PROGRAMS = tests/unit/unit
endif
tests_unit_unit_CFLAGS = -std=c11 $(WARNINGS) $(SANITIZE) $(CHECK_CFLAGS)
tests_unit_unit_LDADD = $(LDADD) $(CHECK_LIBS)
tests_unit_unit_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup
tests_unit_unit_SOURCES = \
	tests/unit/btt_cut_test.c \
	tests/unit/btt_repair_test.c \
	tests/unit/btt_test.c \
	tests/unit/bytes_test.c \
	tests/unit/cuts.c \
	tests/unit/flash_test.c \
	tests/unit/ibft_test.c \
	tests/unit/layout_test.c \
	tests/unit/main.c \
	tests/unit/rig.c \
	tests/unit/rig.h \
	tests/unit/scenarios.c \
	tests/unit/scenarios.h \
	tests/unit/store_test.c \
	tests/unit/support.c \
	tests/unit/text_test.c \
	tests/unit/tl_test.c \
	tests/unit/unit.h \
	tests/unit/update_test.c

check-local: $(bin_PROGRAMS) $(check_PROGRAMS)
	$(srcdir)/tests/run $(abs_builddir)

EXTRA_PROGRAMS = bench/ceiling
bench_ceiling_LDADD = $(FUSE_LIBS)
CLEANFILES = $(EXTRA_PROGRAMS) test-summary.log

bench: $(bin_PROGRAMS) bench/ceiling
	$(srcdir)/bench/run $(abs_builddir) $(BENCH)

# Seconds for each target.
FUZZ = 600
fuzz: fwfsctl
	$(srcdir)/tests/fuzz/run $(abs_builddir) $(FUZZ)

soak: $(bin_PROGRAMS) $(check_PROGRAMS)
	$(srcdir)/tests/soak/run $(abs_builddir) $(SOAK)

.PHONY: bench fuzz soak

dist_man_MANS = doc/fwfs.1 doc/fwfsctl.1 doc/fwfs.5
dist_doc_DATA = README.md
pagesdir = $(docdir)/doc
dist_pages_DATA = doc/architecture.md doc/boards.md doc/drive.md doc/errors.md doc/files.md doc/guarantees.md doc/ibft.md doc/nbft.md doc/rollover.md doc/uefi.md \
	doc/json.md doc/nvdimm.md doc/performance.md doc/recipes.md doc/rescue.md doc/sources.md doc/tables.md \
	doc/environments.md doc/tl.md
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = completion/fwfsctl

install-data-hook:
	ln -sf fwfsctl $(DESTDIR)$(completiondir)/fwfs

uninstall-hook:
	rm -f $(DESTDIR)$(completiondir)/fwfs

EXTRA_DIST = bench/run bootstrap debian/changelog debian/control debian/rules debian/source images \
	tests/bare-machine tests/cross tests/fuzz tests/includes tests/linux-guest tests/package tests/run \
	tests/soak tests/system tests/uboot-guest tests/uefi-guest
