/* Loads the samples and the kernel's events, and puts them in one order of time. */
#include "daemon/analysis/sampled/sampled_run.h"

struct sampled_run survey;

struct error *sampled_run_open(struct query *query)
{
	survey.query = query;
	query->sampled = &survey;
	survey.types = type_pool_new();
	elf_version(EV_CURRENT);
	return sample_set_read(&survey.samples, query->recording);
}

/* A file that is damaged costs an answer only its names. */
static Elf *open_part(uint32_t module, enum module_part part)
{
	uint8_t *bytes = NULL;
	size_t size = 0;
	_cleanup_(error_freep) struct error *error =
		sample_set_read_file(survey.query->recording, module, part, &bytes, &size);

	if (error)
		limit_add(&survey.query->limits, LIMIT_UNREADABLE_MODULE, survey.samples.modules.items[module - 1].path,
			  error->message);
	return bytes ? elf_memory((char *)bytes, size) : NULL;
}

struct binary *sampled_run_binary(uint32_t module)
{
	static char missing;
	void *binary = module ? map_get_pointer(&survey.binaries, module) : &missing;

	if (!binary) {
		Elf *file = open_part(module, PART_BINARY);

		binary = file ? (void *)binary_new(file, open_part(module, PART_DEBUG),
						   open_part(module, PART_SUPPLEMENT), survey.types)
			      : &missing;
		map_set_pointer(&survey.binaries, module, binary);
	}
	return binary == &missing ? NULL : binary;
}

/* A call that releases does so no sooner than it begins. */
static uint64_t stamp_of(const struct kernel_event *event)
{
	if (event->kind == PROBE_FUTEX)
		return futex_command_waits(event->operands[0]) ? event->end : event->start;
	return event->kind == PROBE_SEMOP && (int64_t)event->operands[1] <= 0 ? event->end : event->start;
}

static int compare_steps(const void *first, const void *second)
{
	const struct operation *a = first, *b = second;

	return COMPARE(a->stamp, b->stamp) ?: COMPARE((uintptr_t)a->seen, (uintptr_t)b->seen) ?: COMPARE((uintptr_t)a->kernel, (uintptr_t)b->kernel);
}

struct roll {
	uint32_t numbered;
	struct map by_tid;
	struct map names;
	struct map births;
};

static struct sampled_thread *task_of(struct roll *roll, int32_t pid, int32_t tid)
{
	struct sampled_thread *task = map_get_pointer(&roll->by_tid, (uint32_t)tid);

	if (task && task->pid == pid)
		return task;
	task = *ARRAY_PUSH(survey.tasks, NEW(struct sampled_thread));
	*task = (struct sampled_thread){ ++roll->numbered, pid, tid, map_get_pointer(&roll->names, (uint32_t)tid),
					 map_get_pointer(&roll->births, (uint32_t)tid) };
	map_set_pointer(&roll->by_tid, (uint32_t)tid, task);
	return task;
}

static void chain(struct operation *operation)
{
	struct operation *last = operation->task->last;

	if (last && operation->kernel && operation->kernel->kind == PROBE_FUTEX &&
	    !futex_command_waits(operation->kernel->operands[0]))
		last->precedes_wake = true;
	if (!operation_is_chained(operation))
		return;
	if (last && operation->window && last->window == operation->window) {
		last->next = operation;
		operation->previous = last;
	}
	operation->task->last = operation;
}

static void assign_tasks(uint32_t thread_count)
{
	struct roll roll = { .numbered = thread_count };

	ARRAY_FOREACH(task, survey.samples.tasks)
		map_set_pointer(&roll.names, (uint32_t)task->tid, task->name);
	/* The threads that were there from the start get their numbers in the order of their ids. */
	ARRAY_FOREACH(operation, survey.operations)
		if (operation->kernel && operation->kernel->kind == PROBE_CLONE)
			map_set_pointer(&roll.births, (uint32_t)operation->kernel->object, operation);
	ARRAY_FOREACH(task, survey.samples.tasks)
		if (!map_get(&roll.births, (uint32_t)task->tid))
			task_of(&roll, task->pid, task->tid);
	map_clear(&roll.births);
	ARRAY_FOREACH(operation, survey.operations) {
		if (operation->seen && operation->seen->kind == SAMPLE_VALUE)
			continue;
		operation->task = operation->seen ? task_of(&roll, operation->seen->pid, operation->seen->tid)
						  : task_of(&roll, operation->kernel->pid, operation->kernel->tid);
		chain(operation);
		if (operation->kernel && operation->kernel->kind == PROBE_CLONE) {
			map_set(&roll.by_tid, (uint32_t)operation->kernel->object, 0);
			map_set_pointer(&roll.births, (uint32_t)operation->kernel->object, operation);
		}
	}
	map_clear(&roll.by_tid);
	map_clear(&roll.names);
	map_clear(&roll.births);
}

uint8_t bytes_in_word(const struct sample *seen, uint64_t word)
{
	uint64_t start = MAX(seen->location, word * 8), end = MIN(seen->location + seen->size, word * 8 + 8);

	return start < end ? ((1u << (end - start)) - 1) << start % 8 : 0;
}

bool operation_is_atomic(const struct operation *operation)
{
	uint64_t word = operation->seen->location / 8;

	return operation->seen->size <= SAMPLE_VALUE_MAX &&
	       map_get(&survey.atomics, word) & bytes_in_word(operation->seen, word);
}

/* On x86 an atomic load or store is an ordinary mov, so only the source can tell. */
static bool is_declared_atomic(const struct operation *operation)
{
	const struct places *places = places_of(operation->seen->frame);
	struct name name = name_of_operation(operation, 0);

	free(name.text);
	for (size_t i = 0; i < places->count; i++) {
		const char *file = places->items[i].file ?: "", *text = place_source(&places->items[i]) ?: "";

		if (strstr(file, "/bits/atomic_base.h") || strstr(file, "/__atomic/") || strstr(text, "atomic_load") ||
		    strstr(text, "atomic_store") || strstr(text, "__sync_lock_release"))
			return true;
	}
	return name.is_atomic;
}

static void find_atomics(void)
{
	enum {
		PLAIN = 1,
		ATOMIC
	};
	_cleanup_(map_clear) struct map verdicts = { 0 };

	ARRAY_FOREACH(operation, survey.operations) {
		const struct sample *seen = operation->seen;

		if (!seen || !seen->size || seen->size > SAMPLE_VALUE_MAX)
			continue;
		if (operation_is_access(operation) && !map_get(&verdicts, seen->frame))
			map_set(&verdicts, seen->frame, is_declared_atomic(operation) ? ATOMIC : PLAIN);
		if (operation_is_access(operation) ? map_get(&verdicts, seen->frame) != ATOMIC
						   : seen->kind != SAMPLE_ATOMIC && seen->kind < SAMPLE_FUTEX_WAIT)
			continue;
		for (uint64_t word = seen->location / 8; bytes_in_word(seen, word); word++)
			map_set(&survey.atomics, word, map_get(&survey.atomics, word) | bytes_in_word(seen, word));
	}
}

/* With prepared processes there too, the kernel's events that matter here are those of the watched ones. */
static struct error *add_kernel_events(bool only_watched)
{
	_cleanup_(map_clear) struct map watched = { 0 };
	const struct kernel_event *events;
	size_t count;

	TRY(recording_kernel_events(survey.query->recording, ALL_KERNEL_EVENTS, &events, &count));
	ARRAY_FOREACH(task, survey.samples.tasks)
		map_set(&watched, (uint32_t)task->pid, 1);
	for (size_t i = 0; i < count; i++) {
		uint64_t stamp = stamp_of(&events[i]);
		const struct sampled_window *window = ARRAY_FLOOR(survey.samples.windows, start, stamp);

		if (!only_watched || (!events[i].stream && map_get(&watched, (uint32_t)events[i].pid)))
			ARRAY_PUSH(survey.operations,
				   (struct operation){ .stamp = stamp,
						       .kernel = &events[i],
						       .window = window && stamp <= window->end ? window : NULL });
	}
	return NULL;
}

struct error *sampled_run_load(uint32_t thread_count)
{
	query_progress(survey.query, "reading the observations", 0, 0);
	TRY(sample_set_read_windows(&survey.samples, survey.query->recording));
	TRY(add_kernel_events(thread_count > 0));
	ARRAY_FOREACH(window, survey.samples.windows)
		for (const struct sample *seen = window->samples; seen < window->samples + window->count; seen++)
			ARRAY_PUSH(survey.operations,
				   (struct operation){ .stamp = seen->stamp, .window = window, .seen = seen });
	ARRAY_SORT(survey.operations, compare_steps);
	assign_tasks(thread_count);
	find_atomics();
	return NULL;
}
