#include "image/medium.h"

#include "image/wrapping.h"
#include "source/compressed.h"
#include "source/container/container.h"
#include "source/core.h"
#include "source/expansion.h"
#include "source/live_dimm.h"
#include "source/nbd.h"
#include "source/set_file.h"
#include "source/special.h"
#include "store/file.h"
#include "store/memory.h"
#include "store/open.h"
#include "store/view.h"
#include "util/sysfs.h"
#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>

/* Of a part of a pool set: the size of its header, and what it is cut down to a multiple of. */
#define PART_PAGE 4096

unsigned fw_open_flags(const struct fw_options *options)
{
	unsigned flags = options->force ? FW_OPEN_FORCE : 0;

	if (options->read_only)
		return flags;
	if (options->snapshot || options->trial == FW_TRIAL_AMONG_READERS)
		return flags | FW_OPEN_PRETEND;
	return flags | FW_OPEN_ALONE | (options->trial ? FW_OPEN_PRETEND : FW_OPEN_WRITE);
}

void fw_medium_copy(struct fw_medium *to, const struct fw_medium *from)
{
	*to = *from;
	for (size_t i = 0; i < to->part_count; i++)
		fw_store_ref(to->parts[i]);
}

void fw_medium_free(struct fw_medium *medium)
{
	while (medium->part_count)
		fw_store_unref(medium->parts[--medium->part_count]);
}

/* Puts `inner` in the place of *store, unless rc is an error. */
static int replace(struct fw_store **store, struct fw_store **inner, int rc)
{
	if (!rc) {
		fw_store_unref(*store);
		*store = *inner;
	}
	return rc;
}

static void share_status(struct fw_medium *medium, const struct stat *other)
{
	medium->status.st_mode &= other->st_mode | ~(mode_t)0777;
	if (other->st_gid != medium->status.st_gid && !(other->st_mode & S_IROTH))
		medium->status.st_mode &= ~(mode_t)S_IRWXG;
	if (fw_is_later(other->st_mtim, medium->status.st_mtim))
		medium->status.st_mtim = other->st_mtim;
}

static int open_part(const struct fw_set_part *part, unsigned flags, struct fw_medium *medium)
{
	FW_AUTO_FREE char *path = strndup((const char *)part->path.data, part->path.len);
	struct fw_store **store = &medium->parts[medium->part_count];
	struct stat status;
	bool is_shared = false;

	if (!path)
		return fw_no_memory();
	if (stat(path, &status))
		return fw_fail_errno("cannot open its part %s", path);
	if (!S_ISREG(status.st_mode))
		return fw_fail(ENOTSUP, "its part %s is %s", path,
			       S_ISDIR(status.st_mode)
				       ? "a directory, which only pmemobj pools have"
				       : "no regular file");

	int rc = fw_blame(fw_file_open(path, flags, store, &is_shared), path);

	if (rc < 0)
		return rc;
	medium->part_count++;
	medium->is_shared |= is_shared;
	share_status(medium, &status);
	if ((*store)->size < fw_round_down(part->size, PART_PAGE))
		return fw_fail(ENODATA,
			       "truncated: its part %s has %ju bytes, and not the size of %ju",
			       path, (uintmax_t)(*store)->size, (uintmax_t)part->size);
	if ((*store)->size != part->size)
		medium->damage = "the size of a part is not what the set file says";
	return 0;
}

static int join_parts(struct fw_store *file, unsigned flags, struct fw_medium *medium,
		      struct fw_store **out)
{
	FW_AUTO_BUF(saved);
	FW_AUTO_BUF(text);
	struct fw_extent extents[FW_MAX_PARTS];
	struct fw_set_file set;
	int rc = fw_store_append_to(file, 0, file->size, &saved);

	if (!rc)
		rc = fw_decode_text(fw_buf_span(&saved), &text);
	if (rc < 0 || (rc = fw_parse_set_file(fw_buf_span(&text), &set)) < 0)
		return rc;
	medium->kind = FW_JOINED;
	medium->has_single_header = set.has_single_header;
	for (size_t i = 0; !rc && i < set.count; i++) {
		uint64_t header = i && !set.has_single_header ? PART_PAGE : 0;

		rc = open_part(&set.parts[i], flags, medium);
		extents[i] =
			(struct fw_extent){ medium->parts[i], header,
					    fw_round_down(set.parts[i].size, PART_PAGE) - header };
	}
	if (!rc)
		rc = fw_concat_new(extents, set.count, out);
	if (!rc && medium->damage)
		(*out)->frozen = "the pool set is damaged; see problems";
	return rc;
}

static int open_container(const char *path, enum fw_container container,
			  const struct fw_options *options, struct fw_medium *medium,
			  struct fw_store **store)
{
	struct fw_container_request request = { container,
						options->follows_backing && !medium->is_copy ? path
											     : NULL,
						medium->is_shared };
	struct fw_store *inner;
	int rc = fw_file_descriptor(*store) < 0
			 ? replace(store, &inner, fw_expand_copy(*store, &inner))
			 : 0;

	medium->kind = FW_CONTAINED;
	return rc < 0 ? rc : replace(store, &inner, fw_container_open(*store, &request, &inner));
}

static int open_core(struct fw_medium *medium, struct fw_store **store)
{
	struct fw_core_summary summary = { 0 };
	struct fw_store *inner;
	int rc = replace(store, &inner, fw_core_open(*store, &inner, &summary));

	medium->kind = FW_MEMORY;
	medium->held = summary.held;
	if (summary.is_cut)
		medium->damage = "the core is cut short, so the end of its memory reads as zeros";
	return rc;
}

static int find_wrapping(struct fw_store *store, const struct fw_options *options,
			 const struct fw_wrapping **out)
{
	*out = NULL;
	/* A drive's identity is wanted whatever it holds. */
	if (options->is_raw || (options->type && options->type->is_about_the_device))
		return 0;
	return fw_find_wrapping(store, out);
}

static int unwrap(const char *path, const struct fw_options *options, struct fw_medium *medium,
		  struct fw_store **store)
{
	const struct fw_wrapping *wrapping;
	struct fw_store *inner;
	int rc = find_wrapping(*store, options, &wrapping);
	bool is_compressed = wrapping && wrapping->kind == FW_WRAPS_COMPRESSED;

	if (!rc && options->container >= 0 && (!is_compressed || medium->kind == FW_EXPANDED))
		return fw_blame(open_container(path, (enum fw_container)options->container, options,
					       medium, store),
				fw_container_names[options->container]);
	if (rc < 0 || !wrapping)
		return rc;
	if (is_compressed && medium->kind != FW_EXPANDED) {
		rc = replace(store, &inner,
			     fw_decompress(*store, (enum fw_compression)wrapping->variant, &inner));
		medium->kind = FW_EXPANDED;
		medium->is_copy = true;
		if (!rc)
			return unwrap(path, options, medium, store);
	} else if (wrapping->kind == FW_WRAPS_DISK) {
		rc = open_container(path, (enum fw_container)wrapping->variant, options, medium,
				    store);
	} else if (wrapping->kind == FW_WRAPS_MEMORY) {
		rc = open_core(medium, store);
	} else if (wrapping->kind == FW_WRAPS_PARTS && S_ISREG(medium->status.st_mode) &&
		   !medium->is_copy) {
		rc = replace(store, &inner,
			     join_parts(*store, fw_open_flags(options), medium, &inner));
	} else {
		rc = fw_fail(ENOTSUP, "%s", wrapping->remedy);
	}
	if (rc < 0)
		fw_set_error("it is %s: %s%s", wrapping->what, fw_error(),
			     rc == -EBUSY || rc == -ENOMEM ? ""
							   : ". If it is a raw image that only "
							     "looks so, give -o container=raw");
	return rc;
}

/* What is never written needs no writer's locks, so that it can be opened twice. */
static unsigned flags_for(const char *path, const struct fw_options *options)
{
	const struct fw_wrapping *wrapping = NULL;
	unsigned flags = fw_open_flags(options);
	int fd = flags & ~FW_OPEN_FORCE ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
	struct fw_store *glimpse;

	if (fd >= 0 && !fw_file_adopt(fd, &glimpse)) {
		find_wrapping(glimpse, options, &wrapping);
		fw_store_unref(glimpse);
	}
	return wrapping && wrapping->kind != FW_WRAPS_DISK && options->container < 0
		       ? flags & FW_OPEN_FORCE
		       : flags;
}

/* A drive's identity may be within reach even if its contents are not. */
static const char *excuse_device(const char *path, int rc)
{
	struct stat status;

	if (stat(path, &status) || !S_ISBLK(status.st_mode))
		return NULL;
	if (rc == -ENOMEDIUM)
		return "it holds no medium";
	return rc == -EACCES || rc == -EPERM ? "it may not be read: that takes root, or its group"
					     : NULL;
}

static int open_file(const char *path, const struct fw_options *options, struct fw_medium *medium,
		     struct fw_store **out)
{
	int rc = fw_special_open(path, out);

	if (rc) {
		medium->kind = FW_SPECIAL;
		medium->is_copy = true;
		return FW_MIN(rc, 0);
	}
	rc = fw_file_open(path, flags_for(path, options), out, &medium->is_shared);
	medium->fault = rc < 0 ? excuse_device(path, rc) : NULL;
	if (medium->fault && !(rc = fw_memory_new(fw_span(NULL, 0), out)))
		(*out)->frozen = medium->fault;
	return rc;
}

static int open_one(const char *name, const struct fw_options *options, struct fw_medium *medium,
		    struct fw_store **out)
{
	int rc;

	/* Standard input and a URI have no status of their own. */
	*medium = (struct fw_medium){ .status = { .st_mode = 0444, .st_mtim = fw_now() } };
	*out = NULL;
	if (fw_is_nbd_uri(name)) {
		medium->kind = FW_REMOTE;
		rc = options->container >= 0
			     ? fw_fail(EINVAL, "an export is raw; tell its server the format")
			     : fw_nbd_connect(name, out);
		if (!rc && !(*out)->frozen)
			(*out)->frozen = fw_frozen_by(fw_open_flags(options));
		return rc;
	}
	stat(name, &medium->status);
	if (fw_is_live_dimm(&medium->status)) {
		rc = fw_live_dimm_open(name, fw_open_flags(options), out);
		medium->kind = FW_LABELLED;
		medium->label_size = rc < 0 ? 0 : (*out)->size;
		return rc;
	}
	if (S_ISCHR(medium->status.st_mode) &&
	    !strcmp(fw_device_link(&medium->status, "subsystem").text, "dax"))
		return fw_fail(ENOTSUP, "it is a DAX device, which can only be mapped; copy it to "
					"a file with daxio");
	rc = open_file(name, options, medium, out);
	return rc < 0 ? rc : unwrap(name, options, medium, out);
}

/* The data comes first, and so is flushed before the labels that describe it. */
static int join_labels(const char *path, const struct fw_options *options, struct fw_medium *medium,
		       struct fw_store **store)
{
	struct fw_options plain = *options;
	struct fw_medium labels;
	struct fw_store *area, *joined;

	if (medium->kind == FW_JOINED || medium->kind == FW_LABELLED || medium->fault)
		return fw_fail(EINVAL,
			       "-o labels= needs a source that is a DIMM's data, and can be read");
	plain.container = -1;

	int rc = fw_blame(open_one(path, &plain, &labels, &area), path);

	if (!rc && (area->size < FW_KIB || area->size > FW_MAX_LABEL_AREA))
		rc = fw_fail(EINVAL, "%s has %ju bytes, and a label area has from 1K to %s", path,
			     (uintmax_t)area->size, FW_SIZE(FW_MAX_LABEL_AREA));
	fw_medium_free(&labels);
	if (rc < 0) {
		fw_store_unref(area);
		return rc;
	}
	medium->kind = FW_LABELLED;
	medium->label_size = area->size;
	medium->is_shared |= labels.is_shared;
	share_status(medium, &labels.status);
	medium->parts[medium->part_count++] = fw_store_ref(*store);
	medium->parts[medium->part_count++] = area;
	return replace(store, &joined,
		       fw_concat_new((struct fw_extent[]){ { *store, 0, (*store)->size },
							   { area, 0, area->size } },
				     2, &joined));
}

int fw_medium_open(const char *name, const struct fw_options *options, struct fw_medium *medium,
		   struct fw_store **out)
{
	const char *labels = fw_setting_text(&options->settings, "labels");
	int rc = open_one(name, options, medium, out);

	if (!rc && labels)
		rc = join_labels(labels, options, medium, out);
	if (rc < 0) {
		fw_store_unref(*out);
		fw_medium_free(medium);
	}
	return rc;
}
