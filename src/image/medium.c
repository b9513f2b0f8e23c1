#include "image/medium.h"

#include "source/compressed.h"
#include "source/container/container.h"
#include "source/core.h"
#include "source/memfile.h"
#include "source/mtd.h"
#include "source/nbd.h"
#include "source/special.h"
#include "store/file.h"
#include "store/memory.h"
#include "store/open.h"

#include <fcntl.h>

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
	if (to->flash)
		fw_store_ref(&to->flash->store);
	for (size_t i = 0; i < to->part_count; i++)
		fw_store_ref(to->parts[i]);
}

void fw_medium_free(struct fw_medium *medium)
{
	if (medium->flash)
		fw_store_unref(&medium->flash->store);
	medium->flash = NULL;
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

void fw_medium_add_part(struct fw_medium *medium, struct fw_store *part, const struct stat *other,
			bool is_shared)
{
	medium->parts[medium->part_count++] = part;
	medium->is_shared |= is_shared;
	medium->status.st_mode &= other->st_mode | ~(mode_t)0777;
	if (other->st_gid != medium->status.st_gid && !(other->st_mode & S_IROTH))
		medium->status.st_mode &= ~(mode_t)S_IRWXG;
	if (fw_is_later(other->st_mtim, medium->status.st_mtim))
		medium->status.st_mtim = other->st_mtim;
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
			 ? replace(store, &inner, fw_memfile_copy(*store, &inner))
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

/* If a format knew it, *finder is that format. */
static int find_wrapping(struct fw_store *store, const struct fw_options *options,
			 const struct fw_wrapping **out, const struct fw_format **finder)
{
	*out = NULL;
	/* A drive's identity is wanted whatever it holds. */
	if (options->is_raw || (options->type && options->type->is_about_the_device))
		return 0;

	int rc = fw_find_wrapping(store, out);

	for (const struct fw_format *const *it = options->formats; !rc && !*out && *it; it++) {
		*finder = *it;
		if ((*it)->opener && (*it)->opener->find_wrapping)
			rc = (*it)->opener->find_wrapping(store, out);
	}
	return rc;
}

static int unwrap(const char *path, const struct fw_options *options, struct fw_medium *medium,
		  struct fw_store **store)
{
	const struct fw_wrapping *wrapping;
	const struct fw_format *finder = NULL;
	struct fw_store *inner;
	int rc = find_wrapping(*store, options, &wrapping, &finder);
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
	} else if (wrapping->kind == FW_WRAPS_PARTS && finder && S_ISREG(medium->status.st_mode) &&
		   !medium->is_copy) {
		medium->kind = FW_BY_FORMAT;
		medium->format = finder;
		rc = replace(store, &inner,
			     finder->opener->join(*store, fw_open_flags(options), medium, &inner));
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

/* A compressed file, core or list of parts is never written, so it takes no writer's locks. */
static unsigned flags_for(const char *path, const struct fw_options *options)
{
	const struct fw_wrapping *wrapping = NULL;
	unsigned flags = fw_open_flags(options);
	int fd = flags & ~FW_OPEN_FORCE ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
	const struct fw_format *finder;
	struct fw_store *glimpse;

	if (fd >= 0 && !fw_file_adopt(fd, &glimpse)) {
		find_wrapping(glimpse, options, &wrapping, &finder);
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

static int open_remote(const char *uri, const struct fw_options *options, struct fw_medium *medium,
		       struct fw_store **out)
{
	int rc = options->container >= 0
			 ? fw_fail(EINVAL, "an export is raw; tell its server the format")
			 : fw_nbd_connect(uri, out);

	medium->kind = FW_REMOTE;
	if (!rc && !(*out)->frozen)
		(*out)->frozen = fw_frozen_by(fw_open_flags(options));
	return rc;
}

static int open_flash(const char *path, const struct fw_options *options, struct fw_medium *medium,
		      struct fw_store **out)
{
	int rc = options->container >= 0 ? fw_fail(EINVAL, "flash is raw, and no container")
					 : fw_mtd_open(path, &medium->status,
						       fw_open_flags(options), &medium->flash);

	if (!rc)
		*out = fw_store_ref(&medium->flash->store);
	return rc;
}

void fw_medium_init(struct fw_medium *medium, const char *name)
{
	/* Standard input and a URI have no status of their own. */
	*medium = (struct fw_medium){ .status = { .st_mode = 0444, .st_mtim = fw_now() } };
	if (!fw_is_nbd_uri(name))
		stat(name, &medium->status);
}

int fw_medium_open_common(const char *name, const struct fw_options *options,
			  struct fw_medium *medium, struct fw_store **out)
{
	if (fw_is_nbd_uri(name))
		return open_remote(name, options, medium, out);
	if (fw_is_mtd(&medium->status))
		return open_flash(name, options, medium, out);

	int rc = open_file(name, options, medium, out);

	return rc < 0 ? rc : unwrap(name, options, medium, out);
}

int fw_medium_open(const char *name, const struct fw_options *options, struct fw_medium *medium,
		   struct fw_store **out)
{
	int rc = 0;

	fw_medium_init(medium, name);
	*out = NULL;
	for (const struct fw_format *const *it = options->formats; !rc && *it; it++) {
		if ((*it)->opener && (*it)->opener->open)
			rc = (*it)->opener->open(name, options, medium, out);
		if (rc > 0) {
			medium->kind = FW_BY_FORMAT;
			medium->format = *it;
			return 0;
		}
	}
	if (!rc)
		rc = fw_medium_open_common(name, options, medium, out);
	if (rc < 0) {
		fw_store_unref(*out);
		fw_medium_free(medium);
	}
	return rc;
}
