/* Finds the moment and the object of a question, and the values that were last seen there. */
#include "daemon/analysis/sampled/subject.h"

#include <inttypes.h>

#include "common/monotonic.h"
#include "daemon/debuginfo/dwarf/scope.h"
#include "daemon/debuginfo/print_value.h"
#include "daemon/debuginfo/text.h"

struct seen_scope {
	struct binary_scope scope;
	const struct sampled_object *object;
	const struct operation *seen_by;
};

static bool is_on_line(const struct operation *operation, const char *tail, unsigned line)
{
	const struct binary_place *place = operation_place(operation);

	return place->file && place->line == line && text_has_tail(place->file, tail, strlen(tail), '/');
}

static struct error *find_moment(struct sampled_object *object, const struct where_request *where)
{
	_cleanup_free_ char *file = NULL;
	unsigned line;
	const char *rest = parse_file_line(where->at, &file, &line);

	object->moment = object->run->operations.count ? &ARRAY_LAST(object->run->operations) + 1 : NULL;
	if (where->crash || where->frame || strchr(where->at, '#'))
		return error_new(ERROR_UNSUPPORTED,
				 "an unprepared process is seen only in part, so a place in it can only be the "
				 "last time that a line was seen: use --at FILE:LINE, or build with ppd-cc");
	if (!where->at[0])
		return NULL;
	if (!rest || *rest)
		return error_new(ERROR_USAGE, "%s is no place: write FILE:LINE", where->at);
	for (size_t i = object->run->operations.count; i-- > 0;) {
		const struct operation *operation = &object->run->operations.items[i];

		if (!operation->thread || (where->thread && operation->thread->number != where->thread) ||
		    !is_on_line(operation, file, line))
			continue;
		while (operation->previous && operations_share_line(operation->previous, operation) &&
		       operation->previous->sample->frame != object->run->operations.items[i].sample->frame)
			operation = operation->previous;
		object->moment = operation;
		object->is_at_line = true;
		return NULL;
	}
	return error_new(ERROR_NOT_FOUND, "no probe saw %s run: pick a line that `ppdctl history` shows", where->at);
}

/* A sample of the same page tells whether it is shared. */
static location locate_in_image(const struct sampled_object *object, uint64_t address)
{
	uint32_t image = object->image;

	for (size_t i = object->run->operations.count; i-- > 0;) {
		const struct sample *seen = object->run->operations.items[i].sample;

		if (seen && seen->image == image && seen->address >> PAGE_BITS == address >> PAGE_BITS)
			return seen->location + (address - seen->address);
	}
	return (uint64_t)image << LOCATION_OFFSET_BITS | address % (1ull << LOCATION_OFFSET_BITS);
}

/* `settled` marks the bytes that a later operation has shown, or has changed to something unseen. */
static void take_bytes(struct seen_scope *scope, const struct operation *operation, location start, size_t size,
		       uint8_t *bytes, uint8_t *states, bool *settled)
{
	const struct sample *seen = operation->sample;

	if (!seen || seen->kind > SAMPLE_FREE || !(seen->flags & SAMPLE_HAS_VALUE || seen->kind != SAMPLE_READ))
		return;
	for (location at = MAX(start, seen->location); at < MIN(start + size, seen->location + seen->size); at++) {
		if (TAKE(settled[at - start], true) || !(seen->flags & SAMPLE_HAS_VALUE))
			continue;
		bytes[at - start] = seen->value[at - seen->location];
		states[at - start] = BYTE_KNOWN;
		scope->seen_by = scope->seen_by ?: operation;
	}
}

/* What a line read before it wrote anything is what was there just before it. */
static struct error *read_seen(void *context, uint64_t address, size_t size, void *bytes, uint8_t *states)
{
	struct seen_scope *scope = context;
	const struct sampled_object *object = scope->object;
	location start = locate_in_image(object, address);
	_cleanup_free_ bool *settled = xcalloc(size + 1, sizeof(bool));

	memset(bytes, 0, size);
	memset(states, BYTE_UNKNOWN, size);
	for (const struct operation *operation = object->is_at_line ? object->moment : NULL;
	     operation && operation->sample && operation->sample->kind == SAMPLE_READ &&
	     operations_share_line(operation, object->moment);
	     operation = operation->next)
		take_bytes(scope, operation, start, size, bytes, states, settled);
	for (const struct operation *operation = object->moment;
	     operation && operation > object->run->operations.items;)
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

static struct error *evaluate_in(struct sampled_object *object, uint32_t image, const char *expression)
{
	struct seen_scope seen = { { .types = object->run->types, .read = read_known }, object };

	object->image = image;
	ARRAY_FOREACH(loading, object->run->samples.loadings)
		if (loading->image == image && module_binary(object->run, loading->module))
			ARRAY_PUSH(
				seen.scope.binaries,
				(struct loaded_binary){ module_binary(object->run, loading->module), loading->bias });

	struct error *error = binary_scope_evaluate(&seen.scope, expression, &object->value);

	object->location = error || !object->value.is_lvalue ? 0 : locate_in_image(object, object->value.address);
	if (error && error->code == ERROR_NOT_FOUND)
		return error_wrap(error,
				  "of an unprepared process, only global and static variables can be asked about");
	return error;
}

bool sampled_object_is_touched(const struct sampled_object *object, const struct operation *operation)
{
	return operation->sample && operation->sample->kind <= SAMPLE_VALUE && object->value.is_lvalue &&
	       ranges_overlap(object->location, object->value.size, operation->sample->location,
			      operation->sample->size);
}

static bool is_ever_written(const struct sampled_object *object)
{
	return ARRAY_ANY(each, object->run->operations,
			 operation_writes(each) && sampled_object_is_touched(object, each));
}

/* The image of the place or the thread that the question names, or 0. */
static uint32_t image_asked(const struct sampled_object *object, const struct where_request *where)
{
	if (object->is_at_line)
		return object->moment->sample->image;
	for (size_t i = object->run->operations.count; where->thread && i-- > 0;)
		if (object->run->operations.items[i].sample && object->run->operations.items[i].thread &&
		    object->run->operations.items[i].thread->number == where->thread)
			return object->run->operations.items[i].sample->image;
	return 0;
}

/* Where several processes have the name, it is the first in which it was seen written. */
struct error *sampled_object_find(struct sampled_object *object, struct sampled_run *run,
				  const struct value_question *question)
{
	_cleanup_(error_freep) struct error *failure = NULL;
	struct map tried = { 0 };
	const struct where_request *where = &question->where;
	const char *expression = question->expression;
	struct sampled_object trial = { run };

	TRY(find_moment(&trial, where));
	if (image_asked(&trial, where)) {
		*object = trial;
		return evaluate_in(object, image_asked(&trial, where), expression);
	}
	*object = (struct sampled_object){ run };
	ARRAY_FOREACH(loading, object->run->samples.loadings) {
		if (map_get(&tried, loading->image))
			continue;
		map_set(&tried, loading->image, 1);

		struct error *error = evaluate_in(&trial, loading->image, expression);
		bool is_written = !error && is_ever_written(&trial);

		if (is_written || (!error && !object->image))
			*object = trial;
		error_free(failure ? error : TAKE(failure, error));
		if (is_written)
			break;
	}
	if (object->image && tried.count > 1)
		limit_add(&object->run->query->limits, LIMIT_SAMPLED_SEVERAL_PROCESSES);
	if (object->image)
		return NULL;
	return TAKE_PTR(failure)
		       ?: error_new(ERROR_UNKNOWN,
				    "the recording holds no accesses: attach to a process, or build with ppd-cc");
}

struct error *sampled_object_format(const struct sampled_object *object, const char **text,
				    const struct operation **seen_by)
{
	struct seen_scope seen = { .object = object };
	char *formatted;

	TRY(format_value(&object->value, &(struct format_memory){ &seen, read_seen }, &formatted));
	*text = xadopt(formatted);
	*seen_by = seen.seen_by;
	return NULL;
}

char *sampled_object_staleness(const struct sampled_object *object, const struct operation *seen_by)
{
	uint64_t then =
		object->is_at_line ? object->moment->stamp : recording_summary(object->run->query->recording)->end;

	if (!seen_by)
		return xstrdup("from the values that were last seen, which may have changed since");
	if (object->is_at_line && seen_by >= object->moment)
		return xstrdup("as that line read it, the last time that it was seen to run");
	return xasprintf("last seen %.3f s before %s, and may have changed since",
			 (double)(then - MIN(then, seen_by->stamp)) / SECOND, object->is_at_line ? "that" : "the end");
}
