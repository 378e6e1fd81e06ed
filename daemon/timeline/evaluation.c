/* Evaluates the witness's expression against the world, and says how sure the result is. */
#include "daemon/timeline/evaluator.h"
#include "daemon/debuginfo/format.h"
#include "daemon/replay/code/flow.h"

#define WATCHED_MAX (64 << 10)
#define CANDIDATES_MAX 8

struct frame *frame_of_private(uint64_t address, uint64_t **tag)
{
	struct frame *frame = replay_frame();

	while (frame && address - ADDRESS_PRIVATE - (uintptr_t)frame->locals >= frame->function->locals_size)
		frame = frame->parent;
	*tag = NULL;
	for (uint32_t i = 1; frame && now.observer->variant == VARIANT_STEPS && i < frame->function->site_count; i++) {
		const struct site *site = &frame->function->sites[i];
		uint32_t scalar = frame->function->flow->sites[i].tag;

		if (site->role == ROLE_PRIVATE && local_address(frame, site) <= address)
			*tag = scalar ? &frame->tags[scalar] : NULL;
	}
	return frame;
}

static void add_writer(struct witness *witness, uint64_t writer)
{
	struct glimpse *glimpse = &witness->glimpse;

	glimpse->has_unwritten_bytes |= !writer;
	if (writer && (!glimpse->writers.count || ARRAY_LAST(glimpse->writers) != writer))
		ARRAY_PUSH(glimpse->writers, writer);
}

static void note(struct witness *witness, char *sentence)
{
	if (witness->glimpse.note)
		free(sentence);
	else
		witness->glimpse.note = sentence;
}

static uint8_t see_private(struct witness *witness, uint64_t address, uint8_t *value, uint64_t *writer)
{
	uint64_t *tag;
	const struct frame *frame = frame_of_private(address, &tag);

	if (!frame)
		return 0;
	*value = *(const uint8_t *)(address - ADDRESS_PRIVATE);
	*writer = tag ? *tag : world_cells(&witness->world, address)->writers[address % PAGE_BYTES];
	return *writer || !frame->is_resumed ? CELL_KNOWN : 0;
}

static bool has_different_values(const struct rivalry *rivalry)
{
	ARRAY_FOREACH(rival, rivalry->rivals)
		if (memcmp(rival->bytes, rivalry->rivals.items[0].bytes, rivalry->size))
			return true;
	return false;
}

static void note_doubts(struct witness *witness, const struct cells *cells, size_t offset, location where)
{
	const struct rivalry *rivalry = map_get_pointer(&witness->world.rivalries, where);
	const struct stretch *stretch =
		cells->writers[offset] ? world_stretch_of(&witness->world, cells->writers[offset]) : NULL;

	if (rivalry && !witness->rivalry && has_different_values(rivalry)) {
		witness->rivalry = rivalry;
		witness->guessed = where;
		note(witness, xstrdup("Writes to it raced, and no later read shows which came last."));
	} else if ((cells->states[offset] & CELL_UNCONFIRMED) && (cells->states[offset] & CELL_KNOWN) &&
		   cells->doubter) {
		struct debug_place place = path_place(cells->doubter->shown);

		note(witness, xasprintf("This is the value as last seen, before the call of %s at %s:%u, which was not "
					"recorded and could have changed it.",
					callee_name(path_site(cells->doubter)),
					place.file ? place.file->given_path : "?", place.line));
	} else if (stretch && !where_is_end_of_run(witness->where) &&
		   !clock_covers(&replay_thread()->order->clock, stretch->segment)) {
		note(witness, xasprintf("Thread %u wrote this value with nothing to order the write before that point, "
					"so it may have come just after.",
					stretch->thread));
	}
}

/* The allocator keeps its lists in free blocks, and the recording does not have those writes. */
static bool note_if_freed(struct witness *witness, uint64_t address)
{
	const struct block *block = objects_block_at(&witness->world.objects, address);

	if (block && block->freer && !witness->glimpse.note) {
		struct debug_place place = path_place(block->freer->shown);

		note(witness, xasprintf("It is in a block that was freed at %s:%u. Unless it was read again, this is "
					"its value from before.",
					place.file ? place.file->given_path : "?", place.line));
	}
	return block && block->freer;
}

static uint8_t see_shared(struct witness *witness, uint64_t address, uint8_t *value, uint64_t *writer)
{
	struct cells *cells = world_cells(&witness->world, address);
	size_t offset = address % PAGE_BYTES;
	location where = cells->owner->start + offset;
	uint64_t settled = map_get(&witness->settled, where);
	uint8_t state =
		(cells->states[offset] & ~CELL_WATCHED) | (note_if_freed(witness, address) ? CELL_UNCONFIRMED : 0);

	*value = settled ? (uint8_t)settled : cells->values[offset];
	*writer = settled ? settled >> 16 : cells->writers[offset];
	if (settled)
		return CELL_KNOWN;
	if (witness->guess && where - witness->guessed < witness->rivalry->size)
		*value = witness->guess->bytes[where - witness->guessed];
	if (state != CELL_KNOWN && witness->watched.count < WATCHED_MAX) {
		cells->states[offset] |= CELL_WATCHED;
		map_set(&witness->watched, where, pack_byte(*value, state, *writer));
	}
	note_doubts(witness, cells, offset, where);
	return state;
}

/* The text behind a pointer is shown, but the pointer's value does not depend on it. */
static enum byte_state see(struct witness *witness, uint64_t address, uint8_t *value)
{
	const struct value *result = &witness->glimpse.value;
	uint64_t writer = 0, *tag;

	/* A private local that points to another holds the replay's own address of that. */
	if (frame_of_private(address | ADDRESS_PRIVATE, &tag))
		address |= ADDRESS_PRIVATE;

	uint8_t state = (address & ADDRESS_PRIVATE ? see_private : see_shared)(witness, address, value, &writer);

	if (!witness->is_formatting ||
	    (result->is_lvalue && (address - result->address) % ADDRESS_PRIVATE < result->size))
		add_writer(witness, writer);
	return state & CELL_KNOWN ? BYTE_KNOWN : state & CELL_UNINITIALISED ? BYTE_UNINITIALISED : BYTE_UNKNOWN;
}

static struct error *read_operand(void *context, uint64_t address, size_t size, void *bytes)
{
	struct witness *witness = CONTAINER_OF(context, struct witness, scope);
	bool is_known = true;

	for (size_t i = 0; i < size; i++)
		is_known &= see(witness, address + i, (uint8_t *)bytes + i) == BYTE_KNOWN;
	if (is_known)
		return NULL;

	_cleanup_free_ char *name = name_memory(&witness->world.objects, (struct range){ address, size }, NULL);
	return error_new(ERROR_UNKNOWN,
			 "the value of %s is not in the recording, as no prepared code wrote or read it: ask at a line "
			 "that uses it",
			 name);
}

static struct error *read_for_format(void *witness, uint64_t address, size_t size, void *bytes, uint8_t *states)
{
	for (size_t i = 0; i < size; i++)
		states[i] = see(witness, address + i, (uint8_t *)bytes + i);
	return NULL;
}

static struct error *evaluate(struct witness *witness, char **text)
{
	struct format_memory memory = { witness, read_for_format, scope_symbol_at };

	witness->is_formatting = false;
	TRY(expression_evaluate_text(witness->expression, &witness->scope.environment, &witness->glimpse.value));
	witness->is_formatting = true;
	return format_value(&witness->glimpse.value, &memory, text);
}

/* One of the racing writes may have left a pointer that the expression cannot follow. */
static char *evaluate_candidate(struct witness *witness, const struct rival *rival)
{
	struct value value = witness->glimpse.value;
	char *text = NULL;

	witness->guess = rival;
	error_free(evaluate(witness, &text));
	witness->glimpse.value = value;
	return text ?: xstrdup("<no value>");
}

static void list_candidates(struct witness *witness)
{
	char *texts[CANDIDATES_MAX + 1] = { witness->glimpse.text };
	size_t count = 1;

	for (size_t i = 0; i < witness->rivalry->rivals.count && count <= CANDIDATES_MAX; i++) {
		size_t same = 0;

		texts[count] = evaluate_candidate(witness, &witness->rivalry->rivals.items[i]);
		while (strcmp(texts[same], texts[count]))
			same++;
		if (same < count)
			continue;
		witness->glimpse.text =
			xasprintf("%s or %s", witness->glimpse.text, count < CANDIDATES_MAX ? texts[count] : "...");
		count++;
	}
}

static void locate_value(struct glimpse *glimpse)
{
	uint64_t *tag;
	const struct frame *frame =
		glimpse->value.address & ADDRESS_PRIVATE ? frame_of_private(glimpse->value.address, &tag) : NULL;

	glimpse->location = frame ? glimpse->value.address - ADDRESS_PRIVATE - (uintptr_t)frame->locals
				  : locate(glimpse->value.address);
	glimpse->owner = frame ? frame->function : NULL;
	glimpse->entry_clock = frame ? frame->entry_clock : 0;
	glimpse->entry_step = frame ? frame->entry_step : 0;
}

void take_glimpse(struct witness *witness, struct frame *frame)
{
	struct glimpse *glimpse = &witness->glimpse;

	/* At a crash inside a library's header, the names that the user knows are those of their own frame. */
	while (witness->where->crashed && !witness->where->asked->frame && frame && frame->function->is_library &&
	       frame->parent)
		frame = frame->parent;

	ARRAY_FREE(glimpse->writers);
	*glimpse = (struct glimpse){ .has_happened = true,
				     .thread = replay_thread()->number,
				     .steps = witness->world.steps };
	glimpse->place =
		describe_place(frame ? path_place(path_of(frame)) : (struct debug_place){ 0 }, replay_thread());
	scope_init(&witness->scope, frame);
	witness->scope.environment.read = read_operand;
	witness->guess = NULL;
	witness->rivalry = NULL;

	glimpse->error = evaluate(witness, &glimpse->text);
	if (witness->rivalry && glimpse->error)
		glimpse->error = error_wrap(glimpse->error, "with one of the values that racing writes may have left");
	else if (witness->rivalry)
		list_candidates(witness);
	if (!glimpse->error && glimpse->value.size > FORMAT_READ_LIMIT)
		glimpse->note = xasprintf("Only its first %lu MiB were looked at: name a later part with `@`.",
					  FORMAT_READ_LIMIT >> 20);
	if (!glimpse->error && glimpse->value.is_lvalue)
		locate_value(glimpse);
	if (witness->where->has_several_threads)
		note(witness, xasprintf("Several threads %s. This is thread %u: pick another with --thread.",
					witness->where->crashed ? "crashed" : "ran that line", glimpse->thread));
}
