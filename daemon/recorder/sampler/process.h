/* What the sampler knows of one process image: a process from its start or an exec, to its next exec or its exit. */
#pragma once

#include "daemon/recorder/sampler/module.h"
#include "daemon/recorder/sampler/protect.h"

/* A module as one process has it loaded. */
struct loading {
	uint64_t start; /* of its code */
	uint64_t end;
	uint64_t bias; /* what the process adds to the addresses in the module's file */
	struct module *module;
};

struct address_range {
	uint64_t address;
	uint64_t size;
};

enum process_state {
	PROCESS_WAITING, /* it has not been seen to share memory */
	PROCESS_SAMPLED,
	PROCESS_PREPARED, /* it logs to the arena, and needs no probes */
	PROCESS_ENDED,	  /* or it has run another program, or may not be traced */
};

struct process {
	pid_t pid;
	uint32_t image; /* its number in the recording, or 0 while the recording says nothing of it */
	enum process_state state;
	bool is_target;	  /* the client named it */
	bool has_threads; /* it was seen to start one */
	bool has_joined;  /* it was switched on, or forked by one that was */
	bool is_deadlocked;
	bool has_generated_code;
	bool is_in_window;
	uint64_t next_look; /* when to check again whether it shares memory */
	uint64_t sampled_from;
	uint64_t sampled_until; /* 0 while it is sampled */
	uint64_t covered;	/* the time that it has spent in windows */
	uint32_t windows;
	char *name;
	region_list regions;
	ARRAY(struct loading) loadings; /* by address */
	struct protection protection;
	ARRAY(struct address_range) watches; /* what the expressions of --watch name in it */
	ARRAY(struct sample) values;	     /* read while those were evaluated. They go into the next window */
};

void process_free(struct process *process);

/* The module whose code, or whose writable data, holds the address. NULL if there is none. */
const struct loading *process_find_code(const struct process *process, uint64_t address);
const struct loading *process_find_data(const struct process *process, uint64_t address);
