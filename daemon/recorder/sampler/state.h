/*
 * The sampler's state, which all its parts work on. All but `inbox` belongs to the thread that holds `lock`.
 * docs/internals/sampler.md explains the design.
 */
#pragma once

#include <pthread.h>

#include "common/monotonic.h"
#include "daemon/recorder/sampler/broker_client.h"
#include "daemon/recorder/sampler/process.h"

/* Beside those of proto/probe.h, the inbox has records of this kind: `pid` has been sent the arena. */
#define RECORD_JOINED 0x7000

typedef ARRAY(uint8_t) byte_list;

/* What the recorder's main thread and the sampler's thread pass to each other, under a lock of its own. */
struct inbox {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	byte_list records;   /* from the probes. Each is aligned for its struct */
	bool has_overflowed; /* records were dropped since it was last emptied */
	bool is_allowed;     /* by sampler_allow() */
	bool is_closed;	     /* it takes no more records */
	unsigned news;	     /* enum sampler_news. This and `failure` go back to the main thread */
	struct error *failure;
};

/* The window that is open, or else the last one. */
struct window {
	uint32_t number; /* from 1 */
	bool is_open;
	bool is_marked; /* a PROBE_MARK has shown that all its records have come */
	bool is_cut;	/* its end is fixed, as nothing later can be trusted */
	uint64_t lost;	/* the probes' count of lost events at its first hit */
	bool has_lost;	/* `lost` is set */
	struct sampled_window stored;
	ARRAY(struct sample) samples;
	struct map writes; /* from a thread to 1 + the index of a write whose value its next hit may bring */
	link_list links;   /* they keep its uprobes in place */
};

struct sampler {
	struct writer *writer;
	struct inbox inbox;
	pthread_mutex_t lock; /* the sampler's thread holds it, except while it waits between windows */
	byte_list spare;      /* an empty buffer, to swap with the inbox's */
	pthread_t thread;
	bool has_thread;
	int broker;		   /* the socket of proto/broker.h, or -1 */
	ARRAY(char *) expressions; /* of --watch */

	bool has_begun; /* PROBE_BEGIN has come, with the next three */
	enum probe_scope scope;
	double budget; /* the fraction of its time that a process may lose */
	int64_t clock_offset;
	uint64_t last_stamp;	  /* of any record so far */
	_Atomic bool has_sampled; /* any process. Any thread may read it */
	bool have_probes_stopped;

	struct modules modules;
	ARRAY(struct process *) processes; /* those that have an image number, live or ended */
	struct map by_pid;		   /* all that live */
	struct map tasks;		   /* from each thread that has been stored to its pid */
	struct map stored_loadings;	   /* a set of hashes */
	struct map spaces;		   /* from a shared file to its space, as in proto/location.h */
	uint32_t last_space;		   /* an image's number is that of its private space */
	struct map words;		   /* from a word's location / 8 to its first thread, with WORD_ flags */
	link_list timers;
	bool has_single_uprobes; /* the kernel needs a link for each */

	struct window window;
	int64_t credit;		/* the time that the processes may still lose */
	uint64_t charged;	/* the time that traps and faults have cost them, in all */
	uint64_t charged_until; /* the stamp of the last of those */

	unsigned missed;     /* processes with threads that ended before any window */
	unsigned privileged; /* those that ran a set-user-ID program */
	char *first_privileged;
	struct error *failure;
};

/* Takes over an error, or NULL. The first is kept, and ends the sampling. */
void sampler_keep_error(struct sampler *sampler, struct error *error);

/* The time on the probes' clock. */
static inline uint64_t sampler_now(const struct sampler *sampler)
{
	return monotonic_now() + sampler->clock_offset;
}

/* Whether the capture is of a cgroup or of the machine, in which nothing is sampled. */
static inline bool sampler_is_system_wide(const struct sampler *sampler)
{
	return sampler->scope == SCOPE_CGROUP || sampler->scope == SCOPE_EVERYTHING;
}

/* The location of an address, as proto/location.h has it. */
uint64_t sampler_locate(struct sampler *sampler, const struct process *process, uint64_t address);

/* Stores the thread's name, unless that was done lately. */
void sampler_store_thread(struct sampler *sampler, const struct process *process, pid_t tid);

/* Works out the process's `loadings` from its `regions`. It reads the modules that are new. */
void sampler_load_modules(struct sampler *sampler, struct process *process);
