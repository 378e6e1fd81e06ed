/* The places and stacks of operations. */
#include <inttypes.h>

#include "daemon/analysis/sampled/sampled_run.h"
#include "daemon/debuginfo/text.h"

static const struct sampled_frame *frame_at(uint32_t frame)
{
	return &survey.samples.frames.items[frame - 1];
}

/* Code without lines goes by its module and offset. */
static void name_by_offset(struct binary_place *place, const struct sampled_frame *frame)
{
	const char *path = frame->module ? survey.samples.modules.items[frame->module - 1].path : "";
	const char *module = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;

	if (place->function)
		place->function = xasprintf("%s (%s+%#" PRIx64 ")", place->function, module, frame->address);
	else
		place->function = xasprintf("%s%s%#" PRIx64, module, module[0] ? "+" : "", frame->address);
}

const struct places *places_of(uint32_t id)
{
	static const struct places nowhere = { .count = 1 };

	if (!id)
		return &nowhere;

	const struct sampled_frame *frame = frame_at(id);
	uint64_t key = hash_mix(frame->module, frame->address);
	struct places *places = map_get_pointer(&survey.places, key);
	struct binary *binary = places ? NULL : sampled_run_binary(frame->module);

	if (places)
		return places;
	places = NEW(struct places);
	places->count = binary ? binary_places(binary, frame->address, places->items, INLINED_MAX) : 1;
	if (!places->items[0].file)
		name_by_offset(places->items, frame);
	map_set_pointer(&survey.places, key, places);
	return places;
}

static bool is_users(const struct binary_place *place)
{
	return place->file && strncmp(place->file, "/usr/include/", strlen("/usr/include/")) != 0 &&
	       strncmp(place->file, "/usr/lib/", strlen("/usr/lib/")) != 0 && !strstr(place->file, "/include/c++/");
}

/* Where the access itself has no line, its module and offset say more than a caller's line. */
const struct binary_place *operation_place(const struct operation *operation)
{
	uint32_t innermost = operation->seen ? operation->seen->frame : 0;

	for (uint32_t frame = innermost; frame && places_of(frame)->items[0].file; frame = frame_at(frame)->caller)
		for (size_t i = 0; i < places_of(frame)->count; i++)
			if (is_users(&places_of(frame)->items[i]))
				return &places_of(frame)->items[i];
	return places_of(innermost)->items;
}

bool operations_share_line(const struct operation *first, const struct operation *second)
{
	const struct binary_place *a = operation_place(first), *b = operation_place(second);

	return a->file && b->file && a->line == b->line && !strcmp(a->file, b->file);
}

char *place_source(const struct binary_place *place)
{
	if (!place->file || !place->line)
		return NULL;

	uint64_t key = hash_mix(text_hash(place->file), place->line);
	char *text = map_get_pointer(&survey.lines, key);
	size_t size;
	const char *next = text ? NULL : recording_source(survey.query->recording, place->file, &size);

	for (unsigned line = 1; next && line < place->line; line++)
		next = strchr(next, '\n') ? strchr(next, '\n') + 1 : NULL;
	if (next) {
		text = quote_line(next);
		map_set_pointer(&survey.lines, key, text);
	}
	return text;
}

const struct sampled_module *operation_module(const struct operation *operation)
{
	uint32_t id = operation->seen && operation->seen->frame ? frame_at(operation->seen->frame)->module : 0;

	return id ? &survey.samples.modules.items[id - 1] : NULL;
}

static void hint_at_debug_information(const struct operation *operation)
{
	const struct sampled_module *module = operation_module(operation);

	if (module && module->hint[0])
		limit_add(&survey.query->limits, LIMIT_NO_DEBUG_INFORMATION, module->path, module->hint);
}

Ppd__Place *describe_operation(const struct operation *operation)
{
	const struct binary_place *place = operation_place(operation);
	Ppd__Place *described = MESSAGE_NEW(place);

	described->file = (char *)place->file;
	described->line = place->line;
	described->column = place->column;
	described->function = (char *)place->function;
	described->source = place_source(place);
	described->pid = operation->task ? operation->task->pid : operation->seen->pid;
	if (operation->task) {
		described->thread = operation->task->number;
		described->thread_name = (char *)operation->task->name;
	}
	hint_at_debug_information(operation);
	return described;
}

void describe_operation_stack(const struct operation *operation, Ppd__Access *access)
{
	uint32_t id = operation->seen->frame;

	for (; id && access->n_stack < STACK_FRAMES_MAX; id = frame_at(id)->caller) {
		const struct places *places = places_of(id);

		for (const struct binary_place *place = places->items; place < places->items + places->count; place++) {
			Ppd__Frame *frame = APPEND(access, stack, MESSAGE_NEW(frame));

			frame->file = (char *)place->file;
			frame->line = place->line;
			frame->function = (char *)place->function;
			frame->source = place_source(place);
		}
	}
	if (id)
		query_limit_stack(survey.query);
}
