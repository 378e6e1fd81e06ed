/* Tells which object of the program an address is in, and what the source calls it. */
#pragma once

#include "daemon/debuginfo/ir/naming.h"
#include "daemon/memory/pages.h"

/* Memory from malloc(), mmap() or their kin. A freed one stays until its addresses are used again. */
struct block {
	location start;
	uint64_t size;
	uint64_t address;
	const struct call_path *path;
	const struct thread *thread;
	bool is_zeroed;
	const struct call_path *freer; /* NULL unless prepared code has freed it */
};

struct objects {
	struct block_node *blocks; /* a search tree */
};

struct object {
	uint64_t address;
	uint64_t size; /* 0 if the address is in no known object */
	const struct debug_variable *variable;
	LLVMValueRef global;
	const struct block *block; /* lasts until the next event */
};

/* Keeps the struct objects that is its context up to date. The two functions are its callbacks, for use by hand. */
extern const struct sync_observer objects_observer;
void objects_follow(struct objects *objects, const struct event *event);
void objects_fork(struct objects *objects, const struct thread *child);
void objects_clear(struct objects *objects);

/* These take addresses of the current thread. */
const struct block *objects_block_at(const struct objects *objects, uint64_t address);
struct object objects_find(const struct objects *objects, uint64_t address);

/* Where a local of a frame is: with ADDRESS_PRIVATE if it is private, and 0 if it has no place yet. */
uint64_t local_address(const struct frame *frame, const struct site *local);

/* The private local that the frame's current site, a store, has just set as a whole. */
struct access stored_scalar(const struct frame *frame);

/* What the site's code calls the `size` bytes that it reads, or writes. NULL if it has no name for them. */
const struct debug_access *site_access(const struct site *site, bool is_write, uint64_t size);

/* Names a range. `access`, which may be NULL, is how the user's code got at it. The caller frees the name. */
char *name_memory(const struct objects *objects, struct range range, const struct debug_access *access);

/* Formats bytes that were at an address, by the type of `access` or else of the object. The caller frees it. */
char *format_memory(const struct objects *objects, const struct access *bytes, const struct debug_access *access);

/* "mutex totals_lock", for the object of an event. The caller frees it. */
char *name_event_object(const struct objects *objects, const struct event *event);

/* The name of a lock or another whole object that starts at an address. The caller frees it. */
char *name_object_at(const struct objects *objects, uint64_t address);
