WARNINGS = -Wall -Wextra -Wno-unused-parameter -Wno-missing-field-initializers -Wshadow -Wvla \
	-Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wpointer-arith -Wundef
AM_CPPFLAGS = -include config.h -I$(srcdir)/src $(CORE_CFLAGS) $(FUSE_CFLAGS)
AM_CFLAGS = -std=c11 $(WARNINGS) $(WERROR) $(SANITIZE)
ARFLAGS = cr

bin_PROGRAMS = fwfs fwfsctl
noinst_LIBRARIES = libfw.a
LDADD = libfw.a $(CORE_LIBS)
fwfs_LDADD = $(LDADD) $(FUSE_LIBS)

libfw_a_SOURCES = \
	src/formats/btt/audit.c \
	src/formats/btt/btt.h \
	src/formats/btt/check.c \
	src/formats/btt/commit.c \
	src/formats/btt/flog.c \
	src/formats/btt/info.c \
	src/formats/btt/info.h \
	src/formats/btt/internal.h \
	src/formats/btt/layout.c \
	src/formats/btt/map.c \
	src/formats/btt/open.c \
	src/formats/btt/pool.c \
	src/formats/btt/pool_header.c \
	src/formats/btt/pool_header.h \
	src/formats/btt/read.c \
	src/formats/btt/tree.c \
	src/formats/btt/write.c \
	src/formats/check.c \
	src/formats/check.h \
	src/formats/drive/certificate.c \
	src/formats/drive/drive.c \
	src/formats/drive/drive.h \
	src/formats/drive/encode.c \
	src/formats/drive/identity.c \
	src/formats/drive/identity.h \
	src/formats/drive/live.c \
	src/formats/drive/live.h \
	src/formats/drive/pages.c \
	src/formats/drive/pages.h \
	src/formats/drive/text.c \
	src/formats/drive/tree.c \
	src/formats/format.h \
	src/formats/ibft/check.c \
	src/formats/ibft/fields.c \
	src/formats/ibft/fields.h \
	src/formats/ibft/heap.c \
	src/formats/ibft/ibft.c \
	src/formats/ibft/ibft.h \
	src/formats/ibft/layout.c \
	src/formats/ibft/layout.h \
	src/formats/ibft/tree.c \
	src/formats/ibft/values.c \
	src/formats/ibft/values.h \
	src/formats/image.c \
	src/formats/image.h \
	src/formats/map.c \
	src/formats/map.h \
	src/formats/nvdimm/assemble.c \
	src/formats/nvdimm/check.c \
	src/formats/nvdimm/contents.c \
	src/formats/nvdimm/dimm.c \
	src/formats/nvdimm/dimm.h \
	src/formats/nvdimm/dimm_fields.c \
	src/formats/nvdimm/dimm_tree.c \
	src/formats/nvdimm/drafts.c \
	src/formats/nvdimm/dump.c \
	src/formats/nvdimm/extent.c \
	src/formats/nvdimm/find.c \
	src/formats/nvdimm/internal.h \
	src/formats/nvdimm/label.c \
	src/formats/nvdimm/label.h \
	src/formats/nvdimm/lifecycle.c \
	src/formats/nvdimm/map.c \
	src/formats/nvdimm/names.c \
	src/formats/nvdimm/namespace_fields.c \
	src/formats/nvdimm/namespace_tree.c \
	src/formats/nvdimm/new.c \
	src/formats/nvdimm/nfit.c \
	src/formats/nvdimm/nfit.h \
	src/formats/nvdimm/nvdimm.c \
	src/formats/nvdimm/nvdimm.h \
	src/formats/nvdimm/pfn.c \
	src/formats/nvdimm/pfn.h \
	src/formats/nvdimm/recover.c \
	src/formats/nvdimm/reformat.c \
	src/formats/nvdimm/seats.c \
	src/formats/nvdimm/space.c \
	src/formats/nvdimm/update.c \
	src/formats/options.c \
	src/formats/options.h \
	src/formats/origin.c \
	src/formats/partitions.c \
	src/formats/partitions.h \
	src/formats/probe.c \
	src/formats/rebuild/dimm.c \
	src/formats/rebuild/ibft.c \
	src/formats/rebuild/kinds.h \
	src/formats/rebuild/list.c \
	src/formats/rebuild/rebuild.c \
	src/formats/rebuild/rebuild.h \
	src/formats/recognise.c \
	src/formats/recognise.h \
	src/formats/root.c \
	src/formats/scan.c \
	src/formats/scan.h \
	src/formats/table.c \
	src/formats/table.h \
	src/formats/tl/acpi.c \
	src/formats/tl/check.c \
	src/formats/tl/edit.c \
	src/formats/tl/entries.c \
	src/formats/tl/eventlog.c \
	src/formats/tl/eventlog.h \
	src/formats/tl/fdt.c \
	src/formats/tl/fixed.c \
	src/formats/tl/hob.c \
	src/formats/tl/internal.h \
	src/formats/tl/list.c \
	src/formats/tl/list.h \
	src/formats/tl/new.c \
	src/formats/tl/numbers.c \
	src/formats/tl/property.c \
	src/formats/tl/tags.c \
	src/formats/tl/tags.h \
	src/formats/tl/tl.c \
	src/formats/tl/tl.h \
	src/formats/tl/tpm.c \
	src/formats/tl/tree.c \
	src/store/file.c \
	src/store/file.h \
	src/store/journal.c \
	src/store/journal.h \
	src/store/journal_file.c \
	src/store/locks.c \
	src/store/locks.h \
	src/store/memory.c \
	src/store/memory.h \
	src/store/open.c \
	src/store/open.h \
	src/store/overlay.c \
	src/store/overlay.h \
	src/store/sparse.c \
	src/store/sparse.h \
	src/store/special.c \
	src/store/special.h \
	src/store/store.c \
	src/store/store.h \
	src/store/view.c \
	src/store/view.h \
	src/tree/access.c \
	src/tree/access.h \
	src/tree/json.c \
	src/tree/json.h \
	src/tree/restore.c \
	src/tree/row.h \
	src/tree/tree.c \
	src/tree/tree.h \
	src/tree/types.c \
	src/util/buf.c \
	src/util/buf.h \
	src/util/bytes.h \
	src/util/checksum.c \
	src/util/checksum.h \
	src/util/error.c \
	src/util/error.h \
	src/util/hexdump.c \
	src/util/hexdump.h \
	src/util/json.c \
	src/util/json.h \
	src/util/limits.h \
	src/util/parse.c \
	src/util/parse.h \
	src/util/process.c \
	src/util/process.h \
	src/util/text.c \
	src/util/text.h \
	src/util/times.h

fwfs_SOURCES = \
	src/fuse/arguments.c \
	src/fuse/arguments.h \
	src/fuse/attributes.c \
	src/fuse/blobs.c \
	src/fuse/blocks.c \
	src/fuse/caller.c \
	src/fuse/caller.h \
	src/fuse/daemon.h \
	src/fuse/edits.c \
	src/fuse/edits.h \
	src/fuse/fields.c \
	src/fuse/files.c \
	src/fuse/handle.h \
	src/fuse/inodes.c \
	src/fuse/inodes.h \
	src/fuse/listing.c \
	src/fuse/log.c \
	src/fuse/loop.c \
	src/fuse/main.c \
	src/fuse/names.c \
	src/fuse/open.c \
	src/fuse/operations.c \
	src/fuse/operations.h \
	src/fuse/pending.c \
	src/fuse/pending.h \
	src/fuse/remount.c \
	src/fuse/scratch.c \
	src/fuse/scratch.h \
	src/fuse/splice.c \
	src/fuse/stamps.c \
	src/fuse/stamps.h \
	src/fuse/transaction.c

fwfsctl_SOURCES = \
	src/ctl/call.c \
	src/ctl/check.c \
	src/ctl/compare.c \
	src/ctl/compare.h \
	src/ctl/ctl.h \
	src/ctl/diff.c \
	src/ctl/drives.c \
	src/ctl/drives.h \
	src/ctl/dump.c \
	src/ctl/get.c \
	src/ctl/ls.c \
	src/ctl/main.c \
	src/ctl/manifest.c \
	src/ctl/map.c \
	src/ctl/mkdir.c \
	src/ctl/new.c \
	src/ctl/new.h \
	src/ctl/new_disk.c \
	src/ctl/output.c \
	src/ctl/output.h \
	src/ctl/qemu.h \
	src/ctl/qemu_args.c \
	src/ctl/relocate.c \
	src/ctl/rm.c \
	src/ctl/set.c \
	src/ctl/verify.c

if HAVE_CHECK
check_PROGRAMS = tests/unit/unit
endif
tests_unit_unit_CFLAGS = -std=c11 $(WARNINGS) $(SANITIZE) $(CHECK_CFLAGS)
tests_unit_unit_LDADD = $(LDADD) $(CHECK_LIBS)
tests_unit_unit_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup
tests_unit_unit_SOURCES = \
	tests/unit/btt_cut_test.c \
	tests/unit/btt_test.c \
	tests/unit/bytes_test.c \
	tests/unit/cuts.c \
	tests/unit/ibft_test.c \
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

.PHONY: bench fuzz

dist_man_MANS = doc/fwfs.1 doc/fwfsctl.1 doc/fwfs.5
dist_doc_DATA = README.md
pagesdir = $(docdir)/doc
dist_pages_DATA = doc/architecture.md doc/drive.md doc/files.md doc/guarantees.md doc/ibft.md \
	doc/json.md doc/nvdimm.md doc/performance.md doc/recipes.md doc/sources.md doc/tl.md
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = completion/fwfsctl

install-data-hook:
	ln -sf fwfsctl $(DESTDIR)$(completiondir)/fwfs

uninstall-hook:
	rm -f $(DESTDIR)$(completiondir)/fwfs

EXTRA_DIST = bench/run bootstrap debian/changelog debian/control debian/rules debian/source images \
	tests/cross tests/fuzz tests/linux-guest tests/package tests/run tests/system
