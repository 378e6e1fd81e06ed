/* What every question about a prepared program starts from: its code, a way to replay it, and words for places. */
#pragma once

#include "daemon/analysis/answer.h"
#include "daemon/replay/replay.h"

#include "daemon/replay/parallel/shard.h"

struct observer {
	enum variant variant;
	bool ignores_locks;
	bool needs_no_order;
	bool sees_lead_in;
	bool sees_atomic_calls;

	struct step_counter *counter;

	const uint8_t *(*load)(uint32_t site, uint64_t address, uint64_t size);
	void (*store)(uint32_t site, uint64_t address, uint64_t size);

	const uint64_t *(*words)(struct observer *observer, const uint64_t *records);

	bool (*takes)(struct observer *observer, const struct thread *thread);
	void (*turn)(struct observer *observer);
	void (*stamp)(struct observer *observer);

	void (*read)(struct observer *observer, const struct access *access);
	void (*write)(struct observer *observer, const struct access *access);
	void (*copy)(struct observer *observer, const struct access *to, uint64_t from);
	void (*fill)(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte);

	void (*atomic)(struct observer *observer, const struct event *event, const uint8_t *before,
		       const uint8_t *after);

	void (*local)(struct observer *observer, uint64_t address, uint64_t size);

	void (*event)(struct observer *observer, const struct event *event);
	void (*ordered)(struct observer *observer, const struct event *event, bool has_learned);

	void (*fork)(struct observer *observer, struct thread *child);

	void (*enter)(struct observer *observer);
	void (*leave)(struct observer *observer, bool is_unwinding);

	void (*inherit)(struct observer *observer, uint32_t local, bool is_known);

	void (*call_outside)(struct observer *observer, const uint8_t *arguments, uint64_t target);
	void (*return_outside)(struct observer *observer, const uint8_t *result, bool is_modelled);

	void (*expose)(struct observer *observer, const uint8_t *arguments);
	void (*land)(struct observer *observer, uint32_t from, const uint8_t *result);

	void (*step)(struct observer *observer, uint64_t value);

	void (*assembly)(struct observer *observer);

	void (*ran)(struct observer *observer, uint32_t site, uint64_t count);

	bool (*pause)(struct observer *observer);

	void (*breakpoint)(struct observer *observer);
	void (*end)(struct observer *observer, enum ending ending);

	void (*progress)(struct observer *observer, uint64_t done, uint64_t total);
};

struct inquiry {
	struct query *query;
	struct code *code;
	struct replay run;
	const char *stage;
};

/* The one inquiry of this worker, once inquiry_open() has succeeded. */
extern struct inquiry inquiry;

struct error *inquiry_open(struct query *query);

/* Replays, with progress under the name `stage`. */
struct error *inquiry_replay(struct observer *observer, const char *stage);

/* The same as a scan: see scan.h. */
struct error *inquiry_scan(struct observer *observer, const char *stage);

/* The same from a checkpoint that has just been restored. */
struct error *inquiry_resume(struct observer *observer, const char *stage);

/* Adds what the recording's shape and code leave unseen to the answer's limits. Call it after a replay. */
void inquiry_note_limits(void);

/* An observer's `end` may call this to have a thread's unknown tail named in the limits. */
void inquiry_note_ending(enum ending ending);

/* `thread` may be NULL. */
Ppd__Place *describe_place(struct debug_place place, const struct thread *thread);

/* The place of the part of the path that is shown. `path` may be NULL. */
Ppd__Place *describe_path(const struct call_path *path, const struct thread *thread);

void describe_stack(const struct call_path *path, Ppd__Frame ***frames, size_t *count);

/* The name of the function that a site calls, for a person. */
#define callee_name(site) site_callee_name(inquiry.code, site)

struct pages;
struct error *races_find_racy_bytes(struct query *query, const char *stage, struct pages *racy);
