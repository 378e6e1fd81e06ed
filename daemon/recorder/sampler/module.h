/* The executables and libraries of the sampled processes, and their copies in the recording. */
#pragma once

#include "daemon/recorder/inspect/procfs.h"
#include "daemon/recorder/sampler/plan.h"
#include "daemon/store/writer.h"

struct module {
	uint32_t id;
	char *path;
	char *hint;		 /* how to get its debug information, or NULL if that was found */
	int root;		 /* a descriptor of the root folder of the first process that had it */
	int files[MODULE_PARTS]; /* -1 for each that is missing */
	struct plan plan;	 /* without a binary if the file could not be read */
	struct map frame_rules;	 /* from an address to a struct binary_frame_rule */
	char *failure;		 /* why a window lacked its probes, or NULL */
	bool is_needed;		 /* an answer may name its code or its variables */
};

/* Zeroed to start with. */
struct modules {
	ARRAY(struct module *) all;
	struct map by_file;
	struct type_pool *types;
	ARRAY(struct sampled_frame) frames;
	struct map frame_ids;
	int64_t reserved; /* bytes of the disk, by modules_reserve() */
};

/* The module that a process maps in an executable region. The first call for a file reads it, and plans for it. */
struct module *modules_get(struct modules *modules, int broker, pid_t pid, const struct region *region);

/* The id of a frame. `module` may be NULL. */
uint32_t modules_intern_frame(struct modules *modules, uint32_t caller, struct module *module, uint64_t address);

/* Has the writer keep room for the files that are needed so far, until the second call. */
void modules_reserve(struct modules *modules, struct writer *writer);
void modules_release(struct modules *modules, struct writer *writer);

/* Stores the modules, the frames and the sources of those. */
struct error *modules_store(const struct modules *modules, struct writer *writer);
void modules_clear(struct modules *modules);
