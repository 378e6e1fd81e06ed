/* Opens the binaries of a sampled run, and finds the places and stacks of its operations in them. */
#include "daemon/analysis/sampled/places.h"

#include <inttypes.h>

#include "common/words.h"

/* Marks a module in run->binaries whose file the recording lacks. */
#define NO_BINARY 1

/* A file that is damaged costs an answer only its names. */
static Elf *open_part(struct sampled_run *run, uint32_t module, enum module_part part)
{
	uint8_t *bytes = NULL;
	size_t size = 0;
	_cleanup_(error_freep) struct error *error =
		sample_set_read_file(run->query->recording, module, part, &bytes, &size);

	if (error)
		limit_add(&run->query->limits, LIMIT_UNREADABLE_MODULE, run->samples.modules.items[module - 1].path,
			  error->message);
	ARRAY_PUSH(run->elf_images, bytes);
	return bytes ? elf_memory((char *)bytes, size) : NULL;
}

struct binary *module_binary(struct sampled_run *run, uint32_t module)
{
	uintptr_t binary = module ? map_get(&run->binaries, module) : NO_BINARY;

	if (!binary) {
		Elf *file = open_part(run, module, PART_BINARY);

		binary = file ? (uintptr_t)binary_new(file, open_part(run, module, PART_DEBUG),
						      open_part(run, module, PART_SUPPLEMENT), run->types)
			      : NO_BINARY;
		map_set(&run->binaries, module, binary);
	}
	return binary == NO_BINARY ? NULL : (struct binary *)binary;
}

void module_binaries_close(struct sampled_run *run)
{
	MAP_FOREACH(entry, &run->binaries)
		if (entry->value != NO_BINARY)
			binary_free((struct binary *)entry->value);
	ARRAY_FOREACH(image, run->elf_images)
		free(*image);
}

static const struct sampled_frame *frame_at(const struct sampled_run *run, uint32_t frame)
{
	return &run->samples.frames.items[frame - 1];
}

/* Code without line information is named by its module and offset. */
static void name_by_offset(const struct sampled_run *run, struct binary_place *place, const struct sampled_frame *frame)
{
	const char *module = frame->module ? basename(run->samples.modules.items[frame->module - 1].path) : "";

	if (place->function)
		place->function = xasprintf("%s (%s+%#" PRIx64 ")", place->function, module, frame->address);
	else
		place->function = xasprintf("%s%s%#" PRIx64, module, module[0] ? "+" : "", frame->address);
}

const struct frame_places *frame_places(struct sampled_run *run, uint32_t id)
{
	static const struct frame_places nowhere = { .count = 1 };

	if (!id)
		return &nowhere;

	const struct sampled_frame *frame = frame_at(run, id);
	uint64_t key = hash_mix(frame->module, frame->address);
	struct frame_places *places = map_get_pointer(&run->places, key);
	struct binary *binary = places ? NULL : module_binary(run, frame->module);

	if (places)
		return places;
	places = NEW(struct frame_places);
	places->count = binary ? binary_places(binary, frame->address, places->items, INLINED_MAX) : 1;
	if (!places->items[0].file)
		name_by_offset(run, places->items, frame);
	map_set_pointer(&run->places, key, places);
	return places;
}

static bool is_in_user_code(const struct binary_place *place)
{
	return place->file && !starts_with(place->file, "/usr/include/") && !starts_with(place->file, "/usr/lib/") &&
	       !strstr(place->file, "/include/c++/");
}

/* Where the access itself has no line, its module and offset say more than a caller's line. */
const struct binary_place *operation_place(const struct operation *operation)
{
	struct sampled_run *run = operation->run;
	uint32_t innermost = operation->sample ? operation->sample->frame : 0;

	for (uint32_t frame = innermost; frame && frame_places(run, frame)->items[0].file;
	     frame = frame_at(run, frame)->caller)
		for (size_t i = 0; i < frame_places(run, frame)->count; i++)
			if (is_in_user_code(&frame_places(run, frame)->items[i]))
				return &frame_places(run, frame)->items[i];
	return frame_places(run, innermost)->items;
}

bool operations_share_line(const struct operation *first, const struct operation *second)
{
	const struct binary_place *a = operation_place(first), *b = operation_place(second);

	return a->file && b->file && a->line == b->line && !strcmp(a->file, b->file);
}

const struct sampled_module *operation_module(const struct operation *operation)
{
	const struct sampled_run *run = operation->run;
	uint32_t id =
		operation->sample && operation->sample->frame ? frame_at(run, operation->sample->frame)->module : 0;

	return id ? &run->samples.modules.items[id - 1] : NULL;
}

static struct place place_from_binary(struct query *query, const struct binary_place *place)
{
	return (struct place){ .file = place->file,
			       .line = place->line,
			       .function = place->function,
			       .source = source_line(query, place->file, place->line) };
}

struct place place_of_operation(const struct operation *operation)
{
	struct query *query = operation->run->query;
	const struct sampled_module *module = operation_module(operation);
	const struct binary_place *found = operation_place(operation);
	struct place place = place_from_binary(query, found);

	place.column = found->column;
	place.pid = operation->thread ? operation->thread->pid : operation->sample->pid;
	if (operation->thread) {
		place.thread = operation->thread->number;
		place.thread_name = operation->thread->name;
	}
	if (module && module->hint[0])
		limit_add(&query->limits, LIMIT_NO_DEBUG_INFORMATION, module->path, module->hint);
	return place;
}

call_stack stack_of_operation(const struct operation *operation)
{
	struct sampled_run *run = operation->run;
	uint32_t id = operation->sample->frame;
	call_stack stack = { 0 };

	for (; id && stack.count < STACK_FRAMES_MAX; id = frame_at(run, id)->caller) {
		const struct frame_places *places = frame_places(run, id);

		for (size_t i = 0; i < places->count; i++)
			ARRAY_PUSH(stack, place_from_binary(run->query, &places->items[i]));
	}
	if (id)
		limit_add(&run->query->limits, LIMIT_DEEP_STACK, STACK_FRAMES_MAX);
	return stack;
}
