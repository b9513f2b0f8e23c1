#include "fuse/caches/leases.h"

#define LEASE_US 30000
/* The kernel rounds a lease up to its tick, which is at most this long. */
#define TICK_US 10000
/* A lease starts when its caller wakes up, which on a busy machine is later than we replied. */
#define LATEST_START_US 1000000
/* No lease is given so soon after a change, so that a run of changes waits only once. */
#define PAUSE_US 1000000

void leases_note_listing(struct daemon *daemon)
{
	daemon->listed_at = fw_monotonic_us();
}

double lease_for(struct daemon *daemon, const struct fw_node *node)
{
	int64_t now = fw_monotonic_us();

	/* These can change, or change their meaning, without an edit. */
	if (!node->structure || node->row->kind == FW_BLOCK || node->absent || node->unlisted ||
	    daemon->former.dir)
		return 0;
	if (daemon->writers || now - daemon->listed_at > LEASE_US ||
	    now - daemon->changed_at < PAUSE_US)
		return 0;
	daemon->leased_at = now;
	return LEASE_US / 1e6;
}

void leases_wait_out(struct daemon *daemon)
{
	struct timespec left = { .tv_nsec = (LEASE_US + 2 * TICK_US) * 1000L };

	if (daemon->leased_at && fw_monotonic_us() - daemon->leased_at < LATEST_START_US)
		while (nanosleep(&left, &left) && errno == EINTR)
			continue;
	daemon->leased_at = 0;
	daemon->changed_at = fw_monotonic_us();
}
