/* Answers `history`: the writes to one object, over the life of that object which includes the moment asked about. */
#include "daemon/analysis/static/targets.h"
#include "daemon/analysis/values/values.h"
#include "daemon/debuginfo/path.h"
#include "daemon/debuginfo/print_value.h"
#include "daemon/memory/access.h"
#include "llvm/ir.h"

/* As much of one write as is shown. */
#define SHOWN_BYTES 256

struct kept_write {
	struct debug_place place;
	struct thread thread;  /* a copy, as restoring a checkpoint takes the original away */
	uint64_t offset, size; /* in the object */
	uint8_t *bytes;	       /* those that are shown, then whether each is BYTE_KNOWN */
};

/* A process from which the object was inherited. Its writes count until it forks `child`. */
struct ancestor {
	uint32_t process, thread, child;
	location location;
};

struct write_collector {
	struct shadow *shadow;
	struct timeline *timeline;
	struct where *where;
	const struct evaluation *target;
	bool is_past_moment;
	ARRAY(struct ancestor) ancestors;
	ARRAY(uint32_t) writers; /* of a private local: the ids of the sites that can write it, and of its function */

	uint64_t limit;
	uint64_t count;
	ARRAY(struct kept_write) writes; /* a ring, once `limit` is reached */
	char *unrecorded_call;		 /* the first call of unrecorded code that could have written it */
	bool has_unseen_write;
};

/* Memory that is shared is the same object in all processes, and a local is inherited only by the thread that forks. */
static void find_ancestors(struct write_collector *history)
{
	const struct evaluation *target = history->target;
	const struct thread *thread = now.replay->threads.items[target->thread.number - 1];
	uint64_t address = target->value.address;

	if (!target->entry_clock && target->location != locate_in(thread->process, 0) + address)
		return;
	for (uint32_t forker; (forker = map_get(&history->shadow->forkers, thread->process));) {
		if (target->entry_clock && !thread->stream->parent)
			return;

		uint32_t child = thread->process;
		thread = now.replay->threads.items[forker - 1];
		ARRAY_PUSH(history->ancestors, (struct ancestor){ thread->process, forker, child,
								  locate_in(thread->process, 0) + address });
	}
}

/* The ancestor that the current thread belongs to, if it has yet to fork. */
static const struct ancestor *current_ancestor(const struct write_collector *history)
{
	ARRAY_FOREACH(ancestor, history->ancestors)
		if (ancestor->process == replay_thread()->process &&
		    !map_get(&history->shadow->forkers, ancestor->child))
			return ancestor;
	return NULL;
}

static bool is_in_target_frame(const struct write_collector *history)
{
	const struct evaluation *target = history->target;
	const struct frame *frame = replay_frame();

	if (!frame || frame->entry_clock != target->entry_clock)
		return false;

	const struct ancestor *ancestor = current_ancestor(history);
	return replay_thread()->number == (ancestor ? ancestor->thread : target->thread.number);
}

/* The part of the object that a range covers: `address` is its offset. Sets *start to the object's own address. */
static struct range overlap(struct write_collector *history, struct range range, uint64_t *start)
{
	const struct evaluation *target = history->target;

	if (!target->entry_clock && !(range.address & ADDRESS_PRIVATE))
		*start = current_ancestor(history)
				 ? target->value.address
				 : ALIGN_DOWN(range.address, PAGE_BYTES) +
					   (target->location - pages_at(&history->shadow->pages, range.address)->start);
	else if (is_in_target_frame(history))
		*start = ((uintptr_t)replay_frame()->locals | ADDRESS_PRIVATE) + target->location;
	else
		return (struct range){ 0 };

	int64_t from = range.address - *start, low = MAX(from, 0),
		high = MIN(from + (int64_t)range.size, (int64_t)target->value.size);
	return (struct range){ low, high > low ? high - low : 0 };
}

/* A store to a bit-field puts its neighbours back as they were. */
static bool spares_bit_field(const struct value *field, uint64_t start, struct range range)
{
	const struct debug_access *access = field->bit_size && replay_frame() && !replay_is_outside()
						    ? site_access(frame_site(replay_frame()), true, range.size)
						    : NULL;

	if (!access || !access->bit_size)
		return false;

	int64_t first = 8 * (int64_t)(range.address - start) + access->bit_offset - field->bit_offset;
	return first >= field->bit_size || first + access->bit_size <= 0;
}

static void keep(struct write_collector *history, const struct kept_write *write)
{
	if (!history->limit || history->writes.count < history->limit) {
		ARRAY_PUSH(history->writes, *write);
	} else {
		free(history->writes.items[history->count % history->limit].bytes);
		history->writes.items[history->count % history->limit] = *write;
	}
	history->count++;
}

static void note_write(struct write_collector *history, struct range range)
{
	uint64_t start;
	struct range part = overlap(history, range, &start);

	if (!part.size || spares_bit_field(&history->target->value, start, range))
		return;

	/* A write to some bytes of a number is shown as the number that it leaves. */
	struct type_path inner = type_path_find(history->target->value.type, part.address, part.size, 0);
	free(inner.text);
	if (history->target->value.bit_size)
		part = (struct range){ 0, history->target->value.size };
	else if (type_size(inner.type) <= 16)
		part = (struct range){ inner.offset, type_size(inner.type) };

	size_t shown = MIN(part.size, SHOWN_BYTES);
	struct kept_write write = { replay_frame() ? path_place(path_of(replay_frame())->shown)
						   : (struct debug_place){ 0 },
				    *replay_thread(), part.address, part.size, xcalloc(2, shown) };
	for (size_t i = 0; i < shown; i++) {
		uint64_t address = start + part.address + i;
		const struct shadow_page *cells =
			address & ADDRESS_PRIVATE ? NULL : shadow_cells(history->shadow, address);

		write.bytes[i] =
			cells ? cells->values[address % PAGE_BYTES] : *(const uint8_t *)(address - ADDRESS_PRIVATE);
		write.bytes[shown + i] =
			!cells || (cells->states[address % PAGE_BYTES] & CELL_KNOWN) ? BYTE_KNOWN : BYTE_UNKNOWN;
	}
	keep(history, &write);
}

static void on_exposed(void *context, struct range range)
{
	struct write_collector *history = context;
	uint64_t start;

	if (history->unrecorded_call || !overlap(history, range, &start).size)
		return;

	const struct call_path *path = path_of(replay_frame());
	struct debug_place place = path_place(path->shown);
	history->unrecorded_call = xasprintf("%s at %s:%u", site_callee_name(replay_code(), path_site(path)),
					     place.file ? place.file->given_path : "?", place.line);
}

static void on_changed_outside(void *context, struct range range)
{
	struct write_collector *history = context;
	uint64_t start;

	history->has_unseen_write |= !!overlap(history, range, &start).size;
}

static void on_write(void *context, const struct access *access)
{
	note_write(context, (struct range){ access->address, access->size });
}

static void on_atomic(void *context, const struct event *event, _unused_ const uint8_t *before, const uint8_t *after)
{
	if (after)
		note_write(context, (struct range){ event->object, event->operands[0] });
}

static void on_step(void *context, _unused_ uint64_t value)
{
	const struct frame *frame = replay_frame();

	if (is_in_target_frame(context) && frame_site(frame)->role == ROLE_STORE)
		note_write(context, (struct range){ stored_scalar(frame).address, stored_scalar(frame).size });
}

static void on_leave(void *context, _unused_ bool is_unwinding)
{
	struct write_collector *history = context;

	if (is_in_target_frame(context) && frame_steps(replay_frame())->entry == history->target->entry_step)
		replay_stop(NULL);
}

/* The memory begins a new life. Before the moment that discards the writes so far, and after it the history ends. */
static void note_renewal(struct write_collector *history, struct range range)
{
	uint64_t start;

	if (!range.size || history->target->entry_clock || !overlap(history, range, &start).size)
		return;
	if (history->is_past_moment)
		replay_stop(NULL);
	ARRAY_FOREACH(write, history->writes)
		free(write->bytes);
	history->writes.count = history->count = 0;
	history->has_unseen_write = false;
	free(TAKE_PTR(history->unrecorded_call));
}

static void on_local(void *context, uint64_t address, uint64_t size)
{
	note_renewal(context, (struct range){ address, size });
}

static void on_event(void *context, const struct event *event)
{
	note_renewal(context, range_renewed_by(event));
}

static void on_line(void *context)
{
	struct write_collector *history = context;

	history->is_past_moment |= where_is_at_line(history->where);
}

static void on_end(void *context, _unused_ enum ending ending)
{
	struct write_collector *history = context;

	history->is_past_moment |= where_is_at_end(history->where);
}

static bool writes_target(const struct evaluation *target, LLVMValueRef instruction, unsigned operand)
{
	const struct function *function = target->owner;

	if (!(operand_mode(instruction, operand) & OPERAND_WRITES))
		return false;

	const struct site *local =
		&function->sites[function_site_of(function, ir_base_pointer(LLVMGetOperand(instruction, operand)))];
	return local->role == ROLE_PRIVATE && local->offset < target->location + MAX(target->value.size, 1) &&
	       target->location < local->offset + ir_alloca_size(function->unit->layout, local->instruction);
}

/* No pointer can reach a private local, however wild, so its definitions in the code are all that it has. */
static void list_writers(struct write_collector *history)
{
	const struct function *function = function_index(history->target->owner);

	ARRAY_PUSH(history->writers, function->first_id);
	for (uint32_t i = 1; i < function->site_count; i++)
		for (int operand = 0; operand < MIN(LLVMGetNumOperands(function->sites[i].instruction), 2); operand++)
			if (writes_target(history->target, function->sites[i].instruction, operand))
				ARRAY_PUSH(history->writers, function->first_id + i);
}

/* The index has a library function's steps under the site of its caller, so any interval may hold one. */
static bool may_write_local(const struct write_collector *history, size_t interval)
{
	const bool *has_run = index_sites(&history->timeline->index, interval);

	return history->target->owner->is_library || ARRAY_ANY(site, history->writers, has_run[*site]);
}

static bool may_write_memory(const struct write_collector *history, size_t interval)
{
	struct index *index = &history->timeline->index;
	uint64_t size = MAX(history->target->value.size, 1);

	return index_touches(index, interval, history->target->location, size) ||
	       ARRAY_ANY(ancestor, history->ancestors, index_touches(index, interval, ancestor->location, size));
}

/* A private local lives as long as its frame. Of other memory, the index knows which intervals write to it. */
static size_t choose(void *context, size_t from)
{
	struct write_collector *history = context;
	const struct evaluation *target = history->target;

	if (target->entry_clock)
		from = MAX(from, index_interval_of(&history->timeline->index, target->entry_step));
	while (from < index_interval_count(&history->timeline->index) &&
	       !(target->entry_clock ? may_write_local : may_write_memory)(history, from))
		from++;
	history->is_past_moment = from > history->where->interval;
	return from < index_interval_count(&history->timeline->index) ? from : NO_INTERVAL;
}

static void observe(void *context, struct replay_options *options, size_t interval)
{
	static const struct shadow_monitor monitor = { .exposed = on_exposed, .changed_outside = on_changed_outside };
	static const struct memory_observer on_memory = { .write = on_write, .atomic = on_atomic, .local = on_local };
	static const struct sync_observer on_sync = { .event = on_event };
	static const struct statement_observer on_lines = { .line = on_line }, on_steps = { .step = on_step };
	static const struct stream_observer on_streams = { .end = on_end };
	static const struct call_observer on_calls = { .leave = on_leave };
	struct write_collector *history = context;

	where_resume(history->where, interval);
	shadow_set_monitor(history->shadow, &monitor, history);
	OBSERVE(options, memory, &on_memory, history);
	OBSERVE(options, sync, &on_sync, history);
	OBSERVE(options, statements, &on_lines, history);
	OBSERVE(options, streams, &on_streams, history);
	if (history->target->entry_clock) {
		OBSERVE(options, statements, &on_steps, history);
		OBSERVE(options, calls, &on_calls, history);
	}
}

static struct error *collect(struct write_collector *history)
{
	struct trace_output *output = NEW(struct trace_output);

	find_ancestors(history);
	if (history->target->entry_clock) {
		list_writers(history);
		output->reports_every_step = true;
	}
	return timeline_visit(history->timeline, &(struct timeline_visit){ "collecting the writes", output, choose,
									   NULL, observe, history });
}

static struct listed_write describe_write(struct query *query, const struct kept_write *write,
					  const struct value *value, const char *expression)
{
	struct type_path path = type_path_find(value->type, write->offset, write->size, 0);
	size_t shown = MIN(write->size, SHOWN_BYTES);
	_cleanup_free_ char *part = path.text;
	char *text = value->bit_size ? format_bit_field(value->type, write->bytes, write->bytes + shown,
							value->bit_offset, value->bit_size)
				     : format_bytes(path.is_exact ? path.type : NULL, write->bytes,
						    write->bytes + shown, shown, NULL);

	return (struct listed_write){ place_at(query, write->place, &write->thread),
				      xadopt(type_path_join(expression, value->bit_size ? "" : part)), xadopt(text) };
}

static void find_racy(void *found, struct page *page, size_t offset, size_t size)
{
	for (size_t i = offset; page->data && i < offset + size; i++)
		*(bool *)found |= is_racy(page->data, i);
}

static bool has_racy_byte(const struct write_collector *history)
{
	const struct evaluation *target = history->target;
	bool found = false;

	if (target->entry_clock)
		return false;
	pages_visit(&history->timeline->state->racy, target->location, target->value.size, find_racy, &found);
	ARRAY_FOREACH(ancestor, history->ancestors)
		pages_visit(&history->timeline->state->racy, ancestor->location, target->value.size, find_racy, &found);
	return found;
}

struct error *values_history(struct query *query, const struct value_question *question, uint64_t limit,
			     struct write_history *found)
{
	struct evaluator evaluator;
	const struct evaluation *target = &evaluator.evaluation;

	TRY(values_prepare(query, question, &evaluator));
	TRY(evaluator_run(&evaluator, NULL, "finding the variable"));
	if (!target->value.is_lvalue)
		return error_new(
			ERROR_USAGE,
			"`%s` is a value that is computed, so nothing writes it: name a variable, or ask `why`",
			question->expression);

	struct write_collector history = { evaluator_shadow(&evaluator), query->timeline, &evaluator.where, target,
					   .limit = limit };
	TRY(collect(&history));

	found->omitted = history.count - history.writes.count;
	for (uint64_t i = found->omitted; i < history.count; i++)
		ARRAY_PUSH(found->writes, describe_write(query, &history.writes.items[i % history.writes.count],
							 &target->value, question->expression));
	if (history.has_unseen_write)
		limit_add(&query->limits, LIMIT_UNRECORDED_WRITES, question->expression);
	if (history.unrecorded_call)
		limit_add(&query->limits, LIMIT_UNRECORDED_CALL, history.unrecorded_call, question->expression);
	if (has_racy_byte(&history))
		limit_add(&query->limits, LIMIT_UNORDERED_HISTORY, question->expression);
	return NULL;
}
