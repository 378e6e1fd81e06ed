/* Finds the moment and the object of a question, and the values that were last seen there. */
#include "daemon/analysis/sampled/subject.h"

#include <inttypes.h>

#include "common/monotonic.h"
#include "daemon/debuginfo/dwarf/scope.h"
#include "daemon/debuginfo/format.h"
#include "daemon/debuginfo/text.h"

#define PAGE_BITS 12

struct seen_scope {
	struct binary_scope scope;
	const struct subject *subject;
	const struct operation *witness;
};

static const struct operation *end_of_steps(void)
{
	return survey.operations.count ? survey.operations.items + survey.operations.count : NULL;
}

static bool is_on_line(const struct operation *operation, const char *tail, size_t length, unsigned line)
{
	const struct binary_place *place = operation_place(operation);

	return place->file && place->line == line && text_has_tail(place->file, tail, length, '/');
}

static struct error *find_moment(struct subject *subject, const Ppd__Where *where)
{
	const char *colon = strrchr(where->at, ':');
	char *end = NULL;
	unsigned line = colon ? strtoul(colon + 1, &end, 10) : 0;

	subject->moment = end_of_steps();
	if (where->crash || where->frame || strchr(where->at, '#'))
		return error_new(ERROR_UNSUPPORTED,
				 "an unprepared process is seen only in part, so a place in it can only be the "
				 "last time that a line was seen: use --at FILE:LINE, or build with ppd-cc");
	if (!where->at[0])
		return NULL;
	if (!line || *end)
		return error_new(ERROR_USAGE, "%s is no place: write FILE:LINE", where->at);
	for (size_t i = survey.operations.count; i-- > 0;) {
		const struct operation *operation = &survey.operations.items[i];

		if (!operation->task || (where->thread && operation->task->number != where->thread) ||
		    !is_on_line(operation, where->at, colon - where->at, line))
			continue;
		while (operation->previous && operations_share_line(operation->previous, operation) &&
		       operation->previous->seen->frame != survey.operations.items[i].seen->frame)
			operation = operation->previous;
		subject->moment = operation;
		subject->is_at_line = true;
		return NULL;
	}
	return error_new(ERROR_NOT_FOUND, "no probe saw %s run: pick a line that `ppdctl history` shows", where->at);
}

/* A sample of the same page tells whether it is shared. */
static location locate(uint32_t image, uint64_t address)
{
	for (size_t i = survey.operations.count; i-- > 0;) {
		const struct sample *seen = survey.operations.items[i].seen;

		if (seen && seen->image == image && seen->address >> PAGE_BITS == address >> PAGE_BITS)
			return seen->location + (address - seen->address);
	}
	return (uint64_t)image << LOCATION_OFFSET_BITS | address % (1ull << LOCATION_OFFSET_BITS);
}

/* `settled` marks the bytes that a later operation has shown, or has changed to something unseen. */
static void take_bytes(struct seen_scope *scope, const struct operation *operation, location start, size_t size,
		       uint8_t *bytes, uint8_t *states, bool *settled)
{
	const struct sample *seen = operation->seen;

	if (!seen || seen->kind > SAMPLE_FREE || !(seen->flags & SAMPLE_HAS_VALUE || seen->kind != SAMPLE_READ))
		return;
	for (location at = MAX(start, seen->location); at < MIN(start + size, seen->location + seen->size); at++) {
		if (TAKE(settled[at - start], true) || !(seen->flags & SAMPLE_HAS_VALUE))
			continue;
		bytes[at - start] = seen->value[at - seen->location];
		states[at - start] = BYTE_KNOWN;
		scope->witness = scope->witness ?: operation;
	}
}

/* What a line read before it wrote anything is what was there just before it. */
static struct error *read_seen(void *context, uint64_t address, size_t size, void *bytes, uint8_t *states)
{
	struct seen_scope *scope = context;
	const struct subject *subject = scope->subject;
	location start = locate(subject->image, address);
	_cleanup_free_ bool *settled = xcalloc(size + 1, sizeof(bool));

	memset(bytes, 0, size);
	memset(states, BYTE_UNKNOWN, size);
	for (const struct operation *operation = subject->is_at_line ? subject->moment : NULL;
	     operation && operation->seen && operation->seen->kind == SAMPLE_READ &&
	     operations_share_line(operation, subject->moment);
	     operation = operation->next)
		take_bytes(scope, operation, start, size, bytes, states, settled);
	for (const struct operation *operation = subject->moment; operation && operation > survey.operations.items;)
		take_bytes(scope, --operation, start, size, bytes, states, settled);
	return NULL;
}

static struct error *read_known(struct binary_scope *scope, uint64_t address, size_t size, void *bytes)
{
	_cleanup_free_ uint8_t *states = xcalloc(size + 1, 1);

	TRY(read_seen(CONTAINER_OF(scope, struct seen_scope, scope), address, size, bytes, states));
	if (memchr(states, BYTE_UNKNOWN, size))
		return error_new(ERROR_UNKNOWN,
				 "no probe saw the value at %#" PRIx64
				 ": attach again with --watch and this expression",
				 address);
	return NULL;
}

static struct error *evaluate_in(struct subject *subject, uint32_t image, const char *expression)
{
	struct seen_scope seen = { { .types = survey.types, .read = read_known }, subject };

	subject->image = image;
	ARRAY_FOREACH(loading, survey.samples.loadings)
		if (loading->image == image && sampled_run_binary(loading->module))
			ARRAY_PUSH(seen.scope.binaries,
				   (struct loaded_binary){ sampled_run_binary(loading->module), loading->bias });

	struct error *error = binary_scope_evaluate(&seen.scope, expression, &subject->value);

	ARRAY_FREE(seen.scope.binaries);
	subject->location = error || !subject->value.is_lvalue ? 0 : locate(image, subject->value.address);
	if (error && error->code == ERROR_NOT_FOUND)
		return error_wrap(error,
				  "of an unprepared process, only global and static variables can be asked about");
	return error;
}

bool subject_is_touched(const struct subject *subject, const struct operation *operation)
{
	return operation->seen && operation->seen->kind <= SAMPLE_VALUE && subject->value.is_lvalue &&
	       ranges_overlap(subject->location, subject->value.size, operation->seen->location, operation->seen->size);
}

static bool is_ever_written(const struct subject *subject)
{
	ARRAY_FOREACH(operation, survey.operations)
		if (operation_writes(operation) && subject_is_touched(subject, operation))
			return true;
	return false;
}

/* The image of the place or the thread that the question names, or 0. */
static uint32_t image_asked(const struct subject *subject, const Ppd__Where *where)
{
	if (subject->is_at_line)
		return subject->moment->seen->image;
	for (size_t i = survey.operations.count; where->thread && i-- > 0;)
		if (survey.operations.items[i].seen && survey.operations.items[i].task &&
		    survey.operations.items[i].task->number == where->thread)
			return survey.operations.items[i].seen->image;
	return 0;
}

/* Where several processes have the name, it is the first in which it was seen written. */
struct error *subject_find(struct subject *subject, const char *expression, const Ppd__Where *where)
{
	_cleanup_(error_freep) struct error *failure = NULL;
	_cleanup_(map_clear) struct map tried = { 0 };
	struct subject trial = { 0 };

	TRY(find_moment(&trial, where));
	if (image_asked(&trial, where)) {
		*subject = trial;
		return evaluate_in(subject, image_asked(&trial, where), expression);
	}
	*subject = (struct subject){ 0 };
	ARRAY_FOREACH(loading, survey.samples.loadings) {
		if (map_get(&tried, loading->image))
			continue;
		map_set(&tried, loading->image, 1);

		struct error *error = evaluate_in(&trial, loading->image, expression);
		bool is_written = !error && is_ever_written(&trial);

		if (is_written || (!error && !subject->image))
			*subject = trial;
		error_free(failure ? error : TAKE(failure, error));
		if (is_written)
			break;
	}
	if (subject->image && tried.count > 1)
		limit_add(&survey.query->limits, LIMIT_SAMPLED_SEVERAL_PROCESSES);
	if (subject->image)
		return NULL;
	return TAKE_PTR(failure)
		       ?: error_new(ERROR_UNKNOWN,
				    "the recording holds no accesses: attach to a process, or build with ppd-cc");
}

struct error *subject_format(const struct subject *subject, char **text, const struct operation **witness)
{
	struct seen_scope seen = { .subject = subject };

	TRY(format_value(&subject->value, &(struct format_memory){ &seen, read_seen }, text));
	*witness = seen.witness;
	return NULL;
}

char *subject_staleness(const struct subject *subject, const struct operation *witness)
{
	uint64_t then = subject->is_at_line ? subject->moment->stamp : recording_summary(survey.query->recording)->end;

	if (!witness)
		return xstrdup("from the values that were last seen, which may have changed since");
	if (subject->is_at_line && witness >= subject->moment)
		return xstrdup("as that line read it, the last time that it was seen to run");
	return xasprintf("last seen %.3f s before %s, and may have changed since",
			 (double)(then - MIN(then, witness->stamp)) / SECOND, subject->is_at_line ? "that" : "the end");
}
