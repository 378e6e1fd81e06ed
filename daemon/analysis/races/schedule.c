/* Puts in words the schedule that shows a predicted race: its last lock operations, and the delay that it needs. */
#include "daemon/analysis/races/exact.h"
#include "daemon/analysis/races/predict.h"

#define OPERATIONS_SHOWN 8

/* The start or the end of a critical section. */
struct lock_operation {
	uint64_t sequence;
	const struct ideal_thread *thread;
	const struct critical_section *section;
	bool is_end;
};

typedef ARRAY(struct lock_operation) lock_operation_list;

static size_t sections_entered(const struct ideal_thread *thread, const struct vector_clock *ideal)
{
	const struct critical_section *last =
		ARRAY_FLOOR(thread->sections, entered, ideal_time(ideal, thread->thread->number));

	return last ? (size_t)(last - thread->sections.items) + 1 : 0;
}

static void list_operations(lock_operation_list *operations, const struct ideal_thread *thread,
			    const struct vector_clock *ideal)
{
	for (size_t i = 0; i < sections_entered(thread, ideal); i++) {
		const struct critical_section *section = &thread->sections.items[i];

		ARRAY_PUSH(*operations, (struct lock_operation){ section->sequence, thread, section, false });
		if (section->ending && clock_covers(ideal, section->end.segment))
			ARRAY_PUSH(*operations, (struct lock_operation){ section->ending, thread, section, true });
	}
}

static char *describe_operation(const struct objects *objects, const struct lock_operation *operation)
{
	_cleanup_free_ char *lock = name_object_at(objects, operation->section->address);

	return xasprintf("Thread %u %s %s at %s.", operation->thread->thread->number,
			 operation->is_end ? "unlocks" : "locks", lock,
			 line_text(operation->section->paths[operation->is_end]));
}

static char *describe_delay(const struct prediction *prediction)
{
	const struct ideal_thread *thread = prediction->ideals->threads.items[prediction->pair.earlier->thread->number];
	size_t next = sections_entered(thread, prediction->ideal);

	if (next == thread->sections.count)
		return xasprintf("Thread %u is delayed just before %s.", thread->thread->number,
				 line_text(prediction->pair.earlier->path));

	_cleanup_free_ char *lock = name_object_at(prediction->pair.objects, thread->sections.items[next].address);
	return xasprintf("Thread %u is delayed just before %s, so it has not yet locked %s at %s.",
			 thread->thread->number, line_text(prediction->pair.earlier->path), lock,
			 line_text(thread->sections.items[next].paths[0]));
}

static const char *verb_of(const struct monitored_access *access)
{
	return access->kind == ACCESS_FREE ? "frees" : is_write(access->kind) ? "writes" : "reads";
}

void describe_schedule(struct race *race, const struct prediction *prediction)
{
	const struct monitored_access *earlier = prediction->pair.earlier, *later = prediction->pair.later;
	_cleanup_array_ lock_operation_list operations = { 0 };
	size_t delay = 0;

	ARRAY_FOREACH(thread, prediction->ideals->threads)
		if (*thread)
			list_operations(&operations, *thread, prediction->ideal);
	ARRAY_SORT_BY(operations, sequence);

	size_t first = operations.count - MIN(operations.count, OPERATIONS_SHOWN);
	if (first)
		ARRAY_PUSH(race->schedule, xasprintf("%zu lock operations run in their recorded order.", first));
	for (size_t i = first; i < operations.count; i++)
		if (operations.items[i].thread->thread == earlier->thread)
			delay = i + 1;
	for (size_t i = first; i <= operations.count; i++) {
		if (i == MAX(delay, first))
			ARRAY_PUSH(race->schedule, describe_delay(prediction));
		if (i < operations.count)
			ARRAY_PUSH(race->schedule, describe_operation(prediction->pair.objects, &operations.items[i]));
	}
	ARRAY_PUSH(race->schedule,
		   xasprintf("Thread %u %s %s at %s, while thread %u %s it at %s.", later->thread->number,
			     verb_of(later), race->variable, line_text(later->path), earlier->thread->number,
			     verb_of(earlier), line_text(earlier->path)));
}
