/* Loads the samples and the kernel's events, and puts them in one order of time. */
#include "daemon/analysis/sampled/sampled_run.h"

struct error *sampled_run_open(struct query *query)
{
	struct sampled_run *run = query->sampled = NEW(struct sampled_run);

	run->query = query;
	run->types = type_pool_new();
	elf_version(EV_CURRENT);
	return sample_set_read(&run->samples, query->recording);
}

void sampled_run_close(struct sampled_run *run)
{
	if (!run)
		return;
	module_binaries_close(run);
	type_pool_free(run->types);
	sample_set_clear(&run->samples);
}

/* A system call that may wait is placed at its end, and any other at its start, so a waiter follows its waker. */
static uint64_t stamp_of(const struct kernel_event *event)
{
	if (event->kind == PROBE_FUTEX)
		return futex_command_waits(event->operands[0]) ? event->end : event->start;
	return event->kind == PROBE_SEMOP && (int64_t)event->operands[1] <= 0 ? event->end : event->start;
}

static int compare_operations(const void *first, const void *second)
{
	const struct operation *a = first, *b = second;

	return COMPARE(a->stamp, b->stamp) ?: COMPARE((uintptr_t)a->sample, (uintptr_t)b->sample) ?: COMPARE((uintptr_t)a->kernel, (uintptr_t)b->kernel);
}

/* The maps are by tid, which the kernel may give to several threads in turn. */
struct thread_numbering {
	struct sampled_run *run;
	uint32_t last_number;
	struct map by_tid; /* to the thread that has the tid at this point of the run */
	struct map names;
	struct map births; /* to the operation that created the thread */
};

static struct sampled_thread *thread_of(struct thread_numbering *numbering, int32_t pid, int32_t tid)
{
	struct sampled_thread *thread = map_get_pointer(&numbering->by_tid, (uint32_t)tid);

	if (thread && thread->pid == pid)
		return thread;
	thread = *ARRAY_PUSH(numbering->run->threads, NEW(struct sampled_thread));
	*thread = (struct sampled_thread){ ++numbering->last_number, pid, tid,
					   map_get_pointer(&numbering->names, (uint32_t)tid),
					   map_get_pointer(&numbering->births, (uint32_t)tid) };
	map_set_pointer(&numbering->by_tid, (uint32_t)tid, thread);
	return thread;
}

static void chain(struct operation *operation)
{
	struct operation *last = operation->thread->last;

	if (last && operation->kernel && operation->kernel->kind == PROBE_FUTEX &&
	    !futex_command_waits(operation->kernel->operands[0]))
		last->precedes_wake = true;
	if (!operation_is_chained(operation))
		return;
	if (last && operation->window && last->window == operation->window) {
		last->next = operation;
		operation->previous = last;
	}
	operation->thread->last = operation;
}

static void assign_threads(struct sampled_run *run, uint32_t thread_count)
{
	struct thread_numbering numbering = { run, thread_count };

	ARRAY_FOREACH(thread, run->samples.tasks)
		map_set_pointer(&numbering.names, (uint32_t)thread->tid, thread->name);
	/* The threads that were there from the start get their numbers in the order of their ids. */
	ARRAY_FOREACH(operation, run->operations)
		if (operation->kernel && operation->kernel->kind == PROBE_CLONE)
			map_set_pointer(&numbering.births, (uint32_t)operation->kernel->object, operation);
	ARRAY_FOREACH(thread, run->samples.tasks)
		if (!map_get(&numbering.births, (uint32_t)thread->tid))
			thread_of(&numbering, thread->pid, thread->tid);
	map_clear(&numbering.births);
	ARRAY_FOREACH(operation, run->operations) {
		if (operation->sample && operation->sample->kind == SAMPLE_VALUE)
			continue;
		operation->thread = operation->sample
					    ? thread_of(&numbering, operation->sample->pid, operation->sample->tid)
					    : thread_of(&numbering, operation->kernel->pid, operation->kernel->tid);
		chain(operation);
		if (operation->kernel && operation->kernel->kind == PROBE_CLONE) {
			map_set(&numbering.by_tid, (uint32_t)operation->kernel->object, 0);
			map_set_pointer(&numbering.births, (uint32_t)operation->kernel->object, operation);
		}
	}
}

/* On x86 an atomic load or store is an ordinary mov, so only the source can tell. */
static bool is_declared_atomic(const struct operation *operation)
{
	const struct frame_places *places = frame_places(operation->run, operation->sample->frame);
	struct sampled_name name = operation_name(operation, 0);

	free(name.text);
	for (size_t i = 0; i < places->count; i++) {
		const char *file = places->items[i].file ?: "";
		const char *text =
			source_line(operation->run->query, places->items[i].file, places->items[i].line) ?: "";

		if (strstr(file, "/bits/atomic_base.h") || strstr(file, "/__atomic/") || strstr(text, "atomic_load") ||
		    strstr(text, "atomic_store") || strstr(text, "__sync_lock_release"))
			return true;
	}
	return name.is_atomic;
}

static void find_atomics(struct sampled_run *run)
{
	enum {
		PLAIN = 1,
		ATOMIC
	};
	_cleanup_(map_clear) struct map by_frame = { 0 }; /* whether the access at a frame is PLAIN or ATOMIC */

	ARRAY_FOREACH(operation, run->operations) {
		const struct sample *sample = operation->sample;

		if (!sample || !sample->size || sample->size > SAMPLE_VALUE_MAX)
			continue;
		if (operation_is_access(operation) && !map_get(&by_frame, sample->frame))
			map_set(&by_frame, sample->frame, is_declared_atomic(operation) ? ATOMIC : PLAIN);
		if (operation_is_access(operation) ? map_get(&by_frame, sample->frame) != ATOMIC
						   : sample->kind != SAMPLE_ATOMIC && sample->kind < SAMPLE_FUTEX_WAIT)
			continue;
		for (uint64_t word = sample->location / 8; bytes_in_word(sample, word); word++)
			map_set(&run->atomics, word, map_get(&run->atomics, word) | bytes_in_word(sample, word));
	}
}

/* With prepared processes there too, the kernel's events that matter here are those of the sampled ones. */
static struct error *add_kernel_events(struct sampled_run *run, bool only_sampled)
{
	_cleanup_(map_clear) struct map sampled = { 0 };
	const struct kernel_event *events;
	size_t count;

	TRY(recording_kernel_events(run->query->recording, ALL_KERNEL_EVENTS, &events, &count));
	ARRAY_FOREACH(thread, run->samples.tasks)
		map_set(&sampled, (uint32_t)thread->pid, 1);
	for (size_t i = 0; i < count; i++) {
		uint64_t stamp = stamp_of(&events[i]);
		const struct sampled_window *window = ARRAY_FLOOR(run->samples.windows, start, stamp);

		if (!only_sampled || (!events[i].stream && map_get(&sampled, (uint32_t)events[i].pid)))
			ARRAY_PUSH(run->operations,
				   (struct operation){ .stamp = stamp,
						       .run = run,
						       .kernel = &events[i],
						       .window = window && stamp <= window->end ? window : NULL });
	}
	return NULL;
}

struct error *sampled_run_read(struct sampled_run *run, uint32_t thread_count)
{
	run->query->progress("reading the observations", 0, 0);
	TRY(sample_set_read_windows(&run->samples, run->query->recording));
	TRY(add_kernel_events(run, thread_count > 0));
	ARRAY_FOREACH(window, run->samples.windows)
		for (const struct sample *sample = window->samples; sample < window->samples + window->count; sample++)
			ARRAY_PUSH(run->operations,
				   (struct operation){
					   .stamp = sample->stamp, .run = run, .window = window, .sample = sample });
	ARRAY_SORT(run->operations, compare_operations);
	assign_threads(run, thread_count);
	find_atomics(run);
	return NULL;
}
