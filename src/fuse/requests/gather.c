#include "fuse/requests/gather.h"
#include "fuse/log.h"

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/vfs.h>
#include <unistd.h>

#define SHORTEST (64 * FW_KIB)
#define MAX_PIECES 1000
#define STEP 4096
#define CACHE_LINE 64
#define PREFETCHED 1024
/* The first use of a mapped page costs more than a read, so map only for a long run of reads. */
#define READS_BEFORE_MAPPING 64
/* These bound the mapping's page tables, and how long the page cache counts as our memory. */
#define MAX_FAULTS 32768
#define IDLE_US 5000000

static long count_faults(void)
{
	struct rusage usage;

	return getrusage(RUSAGE_THREAD, &usage) ? 0 : usage.ru_minflt + usage.ru_majflt;
}

void gather_close(struct daemon *daemon)
{
	if (daemon->mapping.data)
		munmap(daemon->mapping.data, daemon->mapping.len);
	daemon->mapping = (struct mapping){ 0 };
}

void gather_tick(struct daemon *daemon)
{
	struct mapping *mapping = &daemon->mapping;

	if (!mapping->reads)
		return;
	if (fw_monotonic_us() - mapping->used_at > IDLE_US ||
	    (mapping->data && count_faults() - mapping->faults > MAX_FAULTS))
		gather_close(daemon);
	else
		schedule_tick(daemon);
}

/* In a file system in memory, reading a hole through a mapping fills it. */
static bool is_in_memory(int fd)
{
	struct statfs status;

	if (fstatfs(fd, &status))
		return true;

	uint32_t type = (uint32_t)status.f_type;

	/* An overlay hides what it lies on, but only storage has extents. */
	if (type == OVERLAYFS_SUPER_MAGIC)
		return ioctl(fd, FS_IOC_FIEMAP, &(struct fiemap){ .fm_length = 1 }) < 0;
	return type == TMPFS_MAGIC || type == RAMFS_MAGIC || type == HUGETLBFS_MAGIC;
}

static bool map_file(struct daemon *daemon, int fd)
{
	struct mapping *mapping = &daemon->mapping;

	mapping->used_at = fw_monotonic_us();
	schedule_tick(daemon);
	if (++mapping->reads < READS_BEFORE_MAPPING || (!mapping->data && is_in_memory(fd)))
		return false;

	off_t size = lseek(fd, 0, SEEK_END);

	/* The last page of a file that was cut short would read as zeros. */
	if (mapping->data || size <= 0 || (uint64_t)size > SIZE_MAX)
		return mapping->data && mapping->fd == fd && size >= 0 &&
		       (uint64_t)size >= mapping->len;

	void *data = mmap(NULL, (size_t)size, PROT_READ, MAP_SHARED, fd, 0);

	/* In a child, the mapping would keep the file locked. */
	if (data != MAP_FAILED && madvise(data, (size_t)size, MADV_DONTFORK)) {
		munmap(data, (size_t)size);
		return false;
	}
	if (data != MAP_FAILED)
		*mapping = (struct mapping){ data,	     (size_t)size,   fd,
					     mapping->reads, count_faults(), mapping->used_at };
	return data != MAP_FAILED;
}

static bool is_mapped(const struct mapping *mapping, struct fw_store *store, uint64_t offset,
		      size_t len, struct fw_file_range *range)
{
	return fw_store_find_in_file(store, offset, len, range) && range->fd == mapping->fd &&
	       fw_fits(range->offset, range->len, mapping->len);
}

/*
 * Warms the processor's cache for the next read while the reader handles this one. Otherwise the
 * kernel's copy would stall at the start of each page.
 */
static void prefetch(const struct mapping *mapping, struct fw_store *store, uint64_t offset,
		     size_t len)
{
	struct fw_file_range range;

	for (size_t done = 0;
	     done < len && is_mapped(mapping, store, offset + done, len - done, &range);
	     done += range.len)
		for (size_t at = 0; at < FW_MIN(range.len, PREFETCHED); at += CACHE_LINE)
			__builtin_prefetch(mapping->data + range.offset + at, 0, 2);
}

bool gather_reply(fuse_req_t request, struct fw_store *store, uint64_t offset, size_t len)
{
	struct daemon *daemon = daemon_of(request);
	const struct mapping *mapping = &daemon->mapping;
	struct iovec pieces[MAX_PIECES];
	struct fw_file_range range;
	int count = 0;

	if (len < SHORTEST || len > MAX_TRANSFER ||
	    !fw_store_find_in_file(store, offset, len, &range) || range.len >= SHORTEST ||
	    !map_file(daemon, range.fd))
		return false;
	for (size_t done = 0; done < len; done += pieces[count++].iov_len) {
		if (count == MAX_PIECES)
			return false;
		if (is_mapped(mapping, store, offset + done, len - done, &range)) {
			pieces[count] = (struct iovec){ mapping->data + range.offset, range.len };
			continue;
		}
		pieces[count] = (struct iovec){ daemon->transfer + done, FW_MIN(len - done, STEP) };
		if (fw_store_read(store, offset + done, pieces[count].iov_base,
				  pieces[count].iov_len) < 0)
			return false;
	}
	if (fuse_reply_iov(request, pieces, count) == -EFAULT) {
		fw_set_error("the source could not be read");
		note_refusal(daemon);
		gather_close(daemon);
	} else if (offset + len < store->size) {
		prefetch(mapping, store, offset + len, FW_MIN(len, store->size - offset - len));
	}
	return true;
}
