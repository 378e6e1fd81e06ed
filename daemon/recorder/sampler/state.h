/* What the files that watch processes share. All but `inbox` belongs to whoever holds `turn`. */
#pragma once

#include <pthread.h>

#include "common/monotonic.h"
#include "daemon/recorder/sampler/broker_client.h"
#include "daemon/recorder/sampler/module.h"
#include "daemon/recorder/sampler/protect.h"
#include "daemon/recorder/sampler/sampler.h"

/* Beside those of proto/probe.h, the inbox has records of this kind: `pid` has been sent the arena. */
#define RECORD_JOINED 0x7000

struct loading {
	uint64_t start; /* of its code */
	uint64_t end;
	uint64_t bias;
	struct module *module;
};

struct address_range {
	uint64_t address;
	uint64_t size;
};

enum process_state {
	PROCESS_WAITING, /* it has not been seen to share memory */
	PROCESS_SAMPLED,
	PROCESS_PREPARED,
	PROCESS_ENDED, /* or it has run another program, or may not be traced */
};

/* One image of a process. */
struct process {
	pid_t pid;
	uint32_t image;
	enum process_state state;
	bool is_target;	  /* the client named it */
	bool has_threads; /* it was seen to start one */
	bool has_joined;  /* it was switched on, or forked by one that was */
	bool is_deadlocked;
	bool has_generated_code;
	bool is_in_window;
	uint64_t next_look;
	uint64_t sampled_from;
	uint64_t sampled_until;
	uint64_t covered; /* by its windows */
	uint32_t windows;
	char *name;
	region_list regions;
	ARRAY(struct loading) loadings; /* by address */
	struct protection protection;
	ARRAY(struct address_range) watches; /* what --watch names */
	ARRAY(struct sample) values;	     /* that the recorder read, for the next window */
};

typedef ARRAY(uint8_t) byte_list;

struct inbox {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	byte_list records; /* each is aligned for its struct */
	bool has_overflowed;
	bool is_allowed;
	bool is_closed;
	unsigned news;
	struct error *failure;
};

struct window {
	uint32_t number; /* from 1 */
	bool is_open;
	bool is_marked; /* all its records have come */
	bool is_cut;	/* nothing later can be trusted */
	uint64_t lost;	/* the count of lost events at its first hit */
	bool has_lost;
	struct sampled_window stored;
	ARRAY(struct sample) samples;
	struct map writes; /* from a thread to one more than the index of its last write */
	link_list links;
};

struct sampler {
	struct writer *writer;
	struct inbox inbox;
	pthread_mutex_t lock; /* the thread holds it, except while it waits between windows */
	byte_list spare;
	pthread_t thread;
	bool has_thread;
	int broker;
	ARRAY(char *) expressions;

	bool has_begun;
	enum probe_scope scope;
	double budget; /* a fraction */
	int64_t clock_offset;
	uint64_t last_stamp;
	_Atomic bool has_sampled; /* any thread may read it */
	bool have_probes_stopped; /* the probes have stopped */

	struct modules modules;
	ARRAY(struct process *) processes; /* but for those that ended unwatched */
	struct map by_pid;		   /* those that live */
	struct map tasks;		   /* the threads that have been stored */
	struct map stored_loadings;
	struct map spaces;   /* from a shared file to its space */
	uint32_t last_space; /* images take their numbers from these too */
	struct map words;    /* from a location to who has touched it */
	link_list timers;
	bool has_single_uprobes;

	struct window window;
	int64_t credit;	  /* the time that the processes may still lose */
	uint64_t charged; /* for traps and faults, in all */
	uint64_t charged_until;

	unsigned missed;     /* processes with threads that ended before any window */
	unsigned privileged; /* those that ran a set-user-ID program */
	char *first_privileged;
	struct error *failure;
};

/* Keeps the first error, which ends the watching. */
void sampler_keep_error(struct sampler *sampler, struct error *error);

/* The time on the probes' clock. */
static inline uint64_t sampler_now(const struct sampler *sampler)
{
	return monotonic_now() + sampler->clock_offset;
}

/* process.c */
void processes_note(struct sampler *sampler, const struct probe_record *record);
void processes_refresh(struct sampler *sampler);
void processes_release(struct sampler *sampler);
size_t processes_count_sampled(const struct sampler *sampler, uint64_t begin);
struct error *processes_report(struct sampler *sampler, uint64_t begin, struct writer *writer);
void processes_clear(struct sampler *sampler);
void process_note_thread(struct sampler *sampler, const struct process *process, pid_t tid);
void process_note_deadlock(struct sampler *sampler, struct process *process);
const struct loading *process_find_code(const struct process *process, uint64_t address);
const struct loading *process_find_data(const struct process *process, uint64_t address);
uint64_t process_locate(struct sampler *sampler, const struct process *process, uint64_t address);

/* watch.c: works out what the expressions name now. Fails if one names nothing in any process. */
struct error *watches_resolve(struct sampler *sampler);

/* stall.c: stores the deadlocks that stand now. Call it before the tasks and the modules are stored or copied. */
struct error *deadlocks_store(struct sampler *sampler, struct writer *writer);

/* stack.c */
#define STACK_DEPTH_MAX 32

struct stack {
	size_t depth;
	struct {
		struct module *module; /* may be NULL */
		uint64_t address;      /* in it, within the instruction */
	} frames[STACK_DEPTH_MAX];     /* innermost first */
};

void stack_unwind(struct stack *stack, const struct process *process, const struct probe_hit *hit);

/* The id of the stack from frame `first` outward. */
uint32_t stack_intern(struct sampler *sampler, const struct stack *stack, size_t first);

/* hit.c: takes what the probes saw in a watched process. */
void hit_take_record(struct sampler *sampler, struct process *process, const struct probe_record *record);

/* window.c */
void window_open(struct sampler *sampler);

/* Ends the window no later than `stamp`. */
void window_cut(struct sampler *sampler, uint64_t stamp);
void window_close(struct sampler *sampler);
void window_store(struct sampler *sampler);
