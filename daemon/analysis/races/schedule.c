/* Tells, in steps, the schedule that shows a predicted race. */
#include "daemon/analysis/races/predict.h"
#include "daemon/analysis/races/report.h"

#define OPERATIONS_SHOWN 8

struct lock_operation {
	uint64_t sequence;
	const struct runner *runner;
	const struct section *section;
	bool is_end;
};

typedef ARRAY(struct lock_operation) lock_operation_list;

static int compare_operations(const void *left, const void *right)
{
	return COMPARE(((const struct lock_operation *)left)->sequence,
		       ((const struct lock_operation *)right)->sequence);
}

static size_t sections_entered(const struct runner *runner, const struct vector_clock *ideal)
{
	const struct section *last = ARRAY_FLOOR(runner->sections, entered, ideal_time(ideal, runner->thread->number));

	return last ? (size_t)(last - runner->sections.items) + 1 : 0;
}

static void list_operations(lock_operation_list *operations, const struct runner *runner,
			    const struct vector_clock *ideal)
{
	for (size_t i = 0; i < sections_entered(runner, ideal); i++) {
		const struct section *section = &runner->sections.items[i];

		ARRAY_PUSH(*operations, (struct lock_operation){ section->sequence, runner, section, false });
		if (section->ending && clock_covers(ideal, section->end.segment))
			ARRAY_PUSH(*operations, (struct lock_operation){ section->ending, runner, section, true });
	}
}

static char *describe_operation(const struct objects *objects, const struct lock_operation *operation)
{
	_cleanup_free_ char *lock = name_object_at(objects, operation->section->address);

	return xasprintf("Thread %u %s %s at %s.", operation->runner->thread->number,
			 operation->is_end ? "unlocks" : "locks", lock,
			 line_text(operation->section->paths[operation->is_end]));
}

static char *describe_pause(const struct prediction *prediction)
{
	const struct runner *runner = prediction->ideals->runners.items[prediction->earlier->thread->number];
	size_t next = sections_entered(runner, prediction->ideal);

	if (next == runner->sections.count)
		return xasprintf("Thread %u is delayed just before %s.", runner->thread->number,
				 line_text(prediction->earlier->path));

	_cleanup_free_ char *lock = name_object_at(prediction->objects, runner->sections.items[next].address);
	return xasprintf("Thread %u is delayed just before %s, so it has not yet locked %s at %s.",
			 runner->thread->number, line_text(prediction->earlier->path), lock,
			 line_text(runner->sections.items[next].paths[0]));
}

static const char *verb_of(const struct sighting *sighting)
{
	return sighting->kind == ACCESS_FREE ? "frees" : is_write(sighting->kind) ? "writes" : "reads";
}

void describe_schedule(struct race *race, const struct prediction *prediction)
{
	const struct sighting *earlier = prediction->earlier, *later = prediction->later;
	_cleanup_array_ lock_operation_list operations = { 0 };
	size_t pause = 0;

	ARRAY_FOREACH(runner, prediction->ideals->runners)
		if (*runner)
			list_operations(&operations, *runner, prediction->ideal);
	ARRAY_SORT(operations, compare_operations);

	size_t first = operations.count - MIN(operations.count, OPERATIONS_SHOWN);
	if (first)
		ARRAY_PUSH(race->schedule, xasprintf("%zu lock operations run in their recorded order.", first));
	for (size_t i = first; i < operations.count; i++)
		if (operations.items[i].runner->thread == earlier->thread)
			pause = i + 1;
	for (size_t i = first; i <= operations.count; i++) {
		if (i == MAX(pause, first))
			ARRAY_PUSH(race->schedule, describe_pause(prediction));
		if (i < operations.count)
			ARRAY_PUSH(race->schedule, describe_operation(prediction->objects, &operations.items[i]));
	}
	ARRAY_PUSH(race->schedule,
		   xasprintf("Thread %u %s %s at %s, while thread %u %s it at %s.", later->thread->number,
			     verb_of(later), race->variable, line_text(later->path), earlier->thread->number,
			     verb_of(earlier), line_text(earlier->path)));
}
