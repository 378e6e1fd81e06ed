/* Makes a process's next writes fault, so that the probes see which instructions write where. */
#pragma once

#include "daemon/recorder/sampler/inject.h"

enum protection_way {
	WAY_UNDECIDED,
	WAY_USERFAULTFD,
	WAY_SOFT_DIRTY,
	WAY_NONE, /* timer samples have to do */
};

/* Zeroed to start with. */
struct protection {
	enum protection_way way;
	int faults;  /* the userfaultfd. Closing it undoes all */
	int pagemap; /* both are open in WAY_USERFAULTFD */
	unsigned tries;
	char *refusal;	 /* why the way is not WAY_USERFAULTFD, or NULL */
	uint64_t cursor; /* where the last round stopped */
};

/* Picks the best way that works, or leaves that to a later call. */
void protection_start(struct protection *protection, pid_t pid, const region_list *regions, struct gadgets gadgets);

/* Protects some of the pages that were written since they were last protected. */
void protection_renew(struct protection *protection, pid_t pid, const region_list *regions);

/* The same for a few pages, in regions that a round has been through. */
void protection_renew_range(const struct protection *protection, uint64_t address, uint64_t size);

void protection_clear(struct protection *protection);
