/* Evaluates the evaluator's expression against the shadow memory, and says how sure the result is. */
#include "daemon/debuginfo/print_value.h"
#include "daemon/replay/code/flow.h"
#include "daemon/timeline/moment/evaluator.h"

#define UNSETTLED_MAX (64 << 10)
#define CANDIDATES_MAX 8

/* The frame that holds a private local of the current thread, and the tag of that local if it is a scalar. */
static struct frame *frame_of_private(uint64_t address, uint64_t **tag)
{
	struct frame *frame = replay_frame();

	while (frame && address - ADDRESS_PRIVATE - (uintptr_t)frame->locals >= frame->function->locals_size)
		frame = frame->parent;
	*tag = NULL;
	for (uint32_t i = 1; frame && i < frame->function->site_count; i++) {
		const struct site *site = &frame->function->sites[i];
		uint32_t scalar = frame->function->flow->sites[i].tag;

		if (site->role == ROLE_PRIVATE && local_address(frame, site) <= address)
			*tag = scalar ? &frame_steps(frame)->tags[scalar] : NULL;
	}
	return frame;
}

static void add_writer(struct evaluator *evaluator, uint64_t writer)
{
	struct evaluation *evaluation = &evaluator->evaluation;

	evaluation->has_unwritten_bytes |= !writer;
	if (writer && (!evaluation->writers.count || ARRAY_LAST(evaluation->writers) != writer))
		ARRAY_PUSH(evaluation->writers, writer);
}

/* Takes a row of the table of limits. The first note stays. */
static _printf_(3, 4) void note(struct evaluator *evaluator, char *code, const char *format, ...)
{
	va_list arguments;

	if (evaluator->evaluation.note.sentence)
		return;
	va_start(arguments, format);
	evaluator->evaluation.note = (struct limit){ code, xvasprintf(format, arguments) };
	va_end(arguments);
}

static uint8_t read_byte_private(struct evaluator *evaluator, uint64_t address, uint8_t *value, uint64_t *writer)
{
	uint64_t *tag;
	const struct frame *frame = frame_of_private(address, &tag);

	if (!frame)
		return 0;
	*value = *(const uint8_t *)(address - ADDRESS_PRIVATE);
	*writer = tag ? *tag : shadow_cells(evaluator_shadow(evaluator), address)->writers[address % PAGE_BYTES];
	return *writer || !frame->is_resumed ? CELL_KNOWN : 0;
}

static bool has_different_values(const struct write_race *write_race)
{
	ARRAY_FOREACH(racing, write_race->writes)
		if (memcmp(racing->bytes, write_race->writes.items[0].bytes, write_race->size))
			return true;
	return false;
}

static void note_why_unsure(struct evaluator *evaluator, const struct shadow_page *cells, size_t offset, location where)
{
	const struct write_race *write_race = map_get_pointer(&evaluator_shadow(evaluator)->write_races, where);
	const struct step_range *range =
		cells->writers[offset] ? shadow_step_range_of(evaluator_shadow(evaluator), cells->writers[offset])
				       : NULL;

	if (write_race && !evaluator->write_race && has_different_values(write_race)) {
		evaluator->write_race = write_race;
		evaluator->guessed = where;
		note(evaluator, LIMIT_RACING_WRITES);
	} else if ((cells->states[offset] & CELL_UNCONFIRMED) && (cells->states[offset] & CELL_KNOWN) &&
		   cells->exposed_by) {
		struct debug_place place = path_place(cells->exposed_by->shown);

		note(evaluator, LIMIT_UNCONFIRMED_VALUE, site_callee_name(replay_code(), path_site(cells->exposed_by)),
		     place.file ? place.file->given_path : "?", place.line);
	} else if (range && !where_is_end_of_run(&evaluator->where) &&
		   !clock_covers(&replay_thread()->order->clock, range->segment)) {
		note(evaluator, LIMIT_UNORDERED_WRITE, range->thread);
	}
}

/* The allocator keeps its lists in free blocks, and the recording does not have those writes. */
static bool note_if_freed(struct evaluator *evaluator, uint64_t address)
{
	const struct block *block = objects_block_at(&evaluator_shadow(evaluator)->objects, address);

	if (block && block->freer) {
		struct debug_place place = path_place(block->freer->shown);

		note(evaluator, LIMIT_FREED_BLOCK, place.file ? place.file->given_path : "?", place.line);
	}
	return block && block->freer;
}

static uint8_t read_byte_shared(struct evaluator *evaluator, uint64_t address, uint8_t *value, uint64_t *writer)
{
	struct shadow_page *cells = shadow_cells(evaluator_shadow(evaluator), address);
	size_t offset = address % PAGE_BYTES;
	location where = cells->owner->start + offset;
	uint64_t settled = map_get(&evaluator->settled, where);
	uint8_t state =
		(cells->states[offset] & ~CELL_MONITORED) | (note_if_freed(evaluator, address) ? CELL_UNCONFIRMED : 0);

	*value = settled ? (uint8_t)settled : cells->values[offset];
	*writer = settled ? settled >> 16 : cells->writers[offset];
	if (settled)
		return CELL_KNOWN;
	if (evaluator->guess && where - evaluator->guessed < evaluator->write_race->size)
		*value = evaluator->guess->bytes[where - evaluator->guessed];
	if (state != CELL_KNOWN && evaluator->unsettled.count < UNSETTLED_MAX) {
		cells->states[offset] |= CELL_MONITORED;
		map_set(&evaluator->unsettled, where, pack_byte(*value, state, *writer));
	}
	note_why_unsure(evaluator, cells, offset, where);
	return state;
}

/* The text behind a pointer is shown, but the pointer's value does not depend on it. */
static enum byte_state read_byte(struct evaluator *evaluator, uint64_t address, uint8_t *value)
{
	const struct value *result = &evaluator->evaluation.value;
	uint64_t writer = 0, *tag;

	/* A private local that points to another holds the replay's own address of that. */
	if (frame_of_private(address | ADDRESS_PRIVATE, &tag))
		address |= ADDRESS_PRIVATE;

	uint8_t state =
		(address & ADDRESS_PRIVATE ? read_byte_private : read_byte_shared)(evaluator, address, value, &writer);

	if (!evaluator->is_formatting ||
	    (result->is_lvalue && (address - result->address) % ADDRESS_PRIVATE < result->size))
		add_writer(evaluator, writer);
	return state & CELL_KNOWN ? BYTE_KNOWN : state & CELL_UNINITIALISED ? BYTE_UNINITIALISED : BYTE_UNKNOWN;
}

static struct error *read_operand(void *context, uint64_t address, size_t size, void *bytes)
{
	struct evaluator *evaluator = CONTAINER_OF(context, struct evaluator, scope);
	bool is_known = true;

	for (size_t i = 0; i < size; i++)
		is_known &= read_byte(evaluator, address + i, (uint8_t *)bytes + i) == BYTE_KNOWN;
	if (is_known)
		return NULL;

	_cleanup_free_ char *name =
		name_memory(&evaluator_shadow(evaluator)->objects, (struct range){ address, size }, NULL);
	return error_new(ERROR_UNKNOWN,
			 "the value of %s is not in the recording, as no prepared code wrote or read it: ask at a line "
			 "that uses it",
			 name);
}

static struct error *read_for_format(void *evaluator, uint64_t address, size_t size, void *bytes, uint8_t *states)
{
	for (size_t i = 0; i < size; i++)
		states[i] = read_byte(evaluator, address + i, (uint8_t *)bytes + i);
	return NULL;
}

static struct error *evaluate(struct evaluator *evaluator, char **text)
{
	struct format_memory memory = { evaluator, read_for_format, scope_symbol_at };

	evaluator->is_formatting = false;
	TRY(expression_evaluate_text(evaluator->expression, &evaluator->scope.environment,
				     &evaluator->evaluation.value));
	evaluator->is_formatting = true;
	TRY(format_value(&evaluator->evaluation.value, &memory, text));
	*text = xadopt(*text);
	return NULL;
}

/* One of the racing writes may have left a pointer that the expression cannot follow. */
static char *evaluate_candidate(struct evaluator *evaluator, const struct racing_write *racing)
{
	struct value value = evaluator->evaluation.value;
	char *text = NULL;

	evaluator->guess = racing;
	error_free(evaluate(evaluator, &text));
	evaluator->evaluation.value = value;
	return text ?: xstrdup("<no value>");
}

static void list_candidates(struct evaluator *evaluator)
{
	char *texts[CANDIDATES_MAX + 1] = { evaluator->evaluation.text };
	size_t count = 1;

	for (size_t i = 0; i < evaluator->write_race->writes.count && count <= CANDIDATES_MAX; i++) {
		size_t same = 0;

		texts[count] = evaluate_candidate(evaluator, &evaluator->write_race->writes.items[i]);
		while (strcmp(texts[same], texts[count]))
			same++;
		if (same < count)
			continue;
		evaluator->evaluation.text = xasprintf("%s or %s", evaluator->evaluation.text,
						       count < CANDIDATES_MAX ? texts[count] : "...");
		count++;
	}
}

static void locate_value(struct evaluation *evaluation)
{
	uint64_t *tag;
	const struct frame *frame =
		evaluation->value.address & ADDRESS_PRIVATE ? frame_of_private(evaluation->value.address, &tag) : NULL;

	evaluation->location = frame ? evaluation->value.address - ADDRESS_PRIVATE - (uintptr_t)frame->locals
				     : locate(evaluation->value.address);
	evaluation->owner = frame ? frame->function : NULL;
	evaluation->entry_clock = frame ? frame->entry_clock : 0;
	evaluation->entry_step = frame ? frame_steps(frame)->entry : 0;
}

void evaluate_now(struct evaluator *evaluator, struct frame *frame)
{
	struct evaluation *evaluation = &evaluator->evaluation;

	/* At a crash inside a library's header, the names that the user knows are those of their own frame. */
	while (evaluator->where.crashed && !evaluator->where.asked.frame && frame && frame->function->is_library &&
	       frame->parent)
		frame = frame->parent;

	ARRAY_FREE(evaluation->writers);
	error_free(evaluation->error);
	*evaluation = (struct evaluation){ .has_happened = true,
					   .thread = *replay_thread(),
					   .steps = evaluator_shadow(evaluator)->counter.steps };
	if (frame)
		evaluation->place = path_place(path_of(frame));
	scope_init(&evaluator->scope, frame);
	evaluator->scope.environment.read = read_operand;
	evaluator->guess = NULL;
	evaluator->write_race = NULL;

	evaluation->error = evaluate(evaluator, &evaluation->text);
	if (evaluator->write_race && evaluation->error)
		evaluation->error =
			error_wrap(evaluation->error, "with one of the values that racing writes may have left");
	else if (evaluator->write_race)
		list_candidates(evaluator);
	if (!evaluation->error && evaluation->value.size > FORMAT_READ_LIMIT) {
		evaluation->note.sentence = NULL;
		note(evaluator, LIMIT_LARGE_VALUE, FORMAT_READ_LIMIT >> 20);
	}
	if (!evaluation->error && evaluation->value.is_lvalue)
		locate_value(evaluation);
	if (evaluator->where.has_several_threads)
		note(evaluator, LIMIT_SEVERAL_THREADS, evaluator->where.crashed ? "crashed" : "ran that line",
		     evaluation->thread.number);
}

void mark_value(struct evaluator *evaluator)
{
	const struct value *value = &evaluator->evaluation.value;
	uint64_t *tag = NULL;

	if (!value->is_lvalue)
		replay_stop(error_new(ERROR_USAGE,
				      "`%s` is a value that is computed, so no statement reads it: name a variable",
				      evaluator->expression));
	if (value->address & ADDRESS_PRIVATE)
		frame_of_private(value->address, &tag);
	if (tag)
		*tag = ROOT_STEP;
	for (uint64_t i = 0; !tag && i < value->size; i++)
		shadow_cells(evaluator_shadow(evaluator), value->address + i)
			->writers[(value->address + i) % PAGE_BYTES] = ROOT_STEP;
}
