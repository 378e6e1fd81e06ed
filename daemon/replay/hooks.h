/* What replayed code calls. It reaches them through a table, so the code holds no address of the worker's. */
#pragma once

#include "daemon/replay/replay.h"

/* Each takes the site first. Where one returns bool, true means that the function must unwind. */
struct hooks {
	/* memory.c. A load yields where its bytes are. A store has been made by the time that it is reported. */
	const uint8_t *(*load)(uint32_t site, uint64_t address, uint64_t size);
	void (*store)(uint32_t site, uint64_t address, uint64_t size);
	void (*copy)(uint32_t site, uint64_t to, uint64_t from, uint64_t size);
	void (*fill)(uint32_t site, uint64_t to, uint64_t byte, uint64_t size);
	void (*atomic_begin)(uint32_t site, uint64_t address, uint64_t size, uint8_t *value);
	void (*atomic_end)(uint32_t site, const uint8_t *value);
	void (*observe)(uint32_t site, uint8_t *value);
	void (*expose)(uint32_t site, const uint8_t *arguments);
	void (*local)(uint32_t site, uint64_t size);

	/* control.c */
	bool (*tick)(uint32_t site); /* only when the clock has reached `due` */
	bool (*call)(uint32_t site, uint8_t *blob, uint64_t target);
	bool (*trap)(uint32_t site);
	uint32_t (*land)(uint32_t site, uint8_t *blob); /* yields the site to go on from, or 0 to unwind further */
	void (*step)(uint32_t site, uint64_t value);
	void (*probe)(uint32_t site);
};

/* A function as it is replayed. It returns true if it is unwinding. */
typedef bool native_function(struct registers *registers, const struct hooks *hooks, struct frame *frame);

void add_memory_hooks(struct hooks *hooks);
