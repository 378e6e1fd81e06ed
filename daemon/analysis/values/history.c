/* Answers `history`: the writes to one object, over the life of that object which includes WHERE. */
#include "common/ir.h"
#include "daemon/analysis/races/scan.h"
#include "daemon/analysis/static/targets.h"
#include "daemon/debuginfo/format.h"
#include "daemon/debuginfo/path.h"
#include "daemon/timeline/index.h"
#include "daemon/trace/tracer.h"

/* As much of one write as is shown. */
#define SHOWN_BYTES 256

struct write {
	struct debug_place place;
	const struct thread *thread;
	uint64_t offset, size; /* in the object */
	uint8_t *bytes;	       /* then as many states */
};

/* A process from which the object was inherited. Its writes count until it forks `child`. */
struct ancestor {
	uint32_t process, thread, child;
	location location;
};

struct history {
	struct shadow *shadow;
	struct observer plain; /* the tracer's own hooks */
	__typeof__(((struct shadow *)NULL)->source) plain_source;
	struct where *where;
	const struct evaluation *target;
	bool is_past_moment;
	ARRAY(struct ancestor) ancestors;
	ARRAY(uint32_t) writers; /* of a private local: the ids of the sites that can write it, and of its function */

	uint64_t limit;
	uint64_t count;
	ARRAY(struct write) writes; /* a ring, once `limit` is reached */
	char *doubter;		    /* the first call that could have made others */
	bool has_unseen_write;
};

static struct history *history_of(struct observer *observer)
{
	return tracer_of(observer)->context;
}

/* Memory that is shared is the same object in all processes, and a local is inherited only by the thread that forks. */
static void find_ancestors(struct history *history)
{
	const struct evaluation *target = history->target;
	const struct thread *thread = inquiry.run.threads.items[target->thread - 1];
	uint64_t address = target->value.address;

	if (!target->entry_clock && target->location != locate_in(thread->process, 0) + address)
		return;
	for (uint32_t forker; (forker = map_get(&history->shadow->forkers, thread->process));) {
		if (target->entry_clock && !thread->stream->parent)
			return;

		uint32_t child = thread->process;
		thread = inquiry.run.threads.items[forker - 1];
		ARRAY_PUSH(history->ancestors, (struct ancestor){ thread->process, forker, child,
								  locate_in(thread->process, 0) + address });
	}
}

/* The ancestor that the current thread belongs to, if it has yet to fork. */
static const struct ancestor *current_ancestor(const struct history *history)
{
	ARRAY_FOREACH(ancestor, history->ancestors)
		if (ancestor->process == replay_thread()->process &&
		    !map_get(&history->shadow->forkers, ancestor->child))
			return ancestor;
	return NULL;
}

static bool is_in_target_frame(const struct history *history)
{
	const struct evaluation *target = history->target;
	const struct frame *frame = replay_frame();

	if (!frame || frame->entry_clock != target->entry_clock)
		return false;

	const struct ancestor *ancestor = current_ancestor(history);
	return replay_thread()->number == (ancestor ? ancestor->thread : target->thread);
}

/* The part of the object that a range covers: `address` is its offset. Sets *start to the object's own address. */
static struct range overlap(struct history *history, struct range range, uint64_t *start)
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

static void keep(struct history *history, const struct write *write)
{
	if (!history->limit || history->writes.count < history->limit) {
		ARRAY_PUSH(history->writes, *write);
	} else {
		free(history->writes.items[history->count % history->limit].bytes);
		history->writes.items[history->count % history->limit] = *write;
	}
	history->count++;
}

static void note_write(struct history *history, struct range range)
{
	uint64_t start;
	struct range part = overlap(history, range, &start);

	if (!part.size || spares_bit_field(&history->target->value, start, range))
		return;

	/* A write to some bytes of a number is shown as the number that it leaves. */
	struct type_path inner = type_path_find(history->target->value.type, part.address, part.size, 0);
	free(inner.text);
	if (type_size(inner.type) <= 16 || history->target->value.bit_size)
		part = history->target->value.bit_size ? (struct range){ 0, history->target->value.size }
						       : (struct range){ inner.offset, type_size(inner.type) };

	size_t shown = MIN(part.size, SHOWN_BYTES);
	struct write write = { replay_frame() ? path_place(path_of(replay_frame())->shown) : (struct debug_place){ 0 },
			       replay_thread(), part.address, part.size, xcalloc(2, shown) };
	for (size_t i = 0; i < shown; i++) {
		uint64_t address = start + part.address + i;
		const struct cells *cells = address & ADDRESS_PRIVATE ? NULL : shadow_cells(history->shadow, address);

		write.bytes[i] =
			cells ? cells->values[address % PAGE_BYTES] : *(const uint8_t *)(address - ADDRESS_PRIVATE);
		write.bytes[shown + i] =
			!cells || (cells->states[address % PAGE_BYTES] & CELL_KNOWN) ? BYTE_KNOWN : BYTE_UNKNOWN;
	}
	keep(history, &write);
}

static void on_doubted(struct shadow *shadow, struct range range)
{
	struct history *history = history_of(&shadow->observer);
	uint64_t start;

	if (history->doubter || !overlap(history, range, &start).size)
		return;

	const struct call_path *path = path_of(replay_frame());
	struct debug_place place = path_place(path->shown);
	history->doubter = xasprintf("%s at %s:%u", callee_name(path_site(path)),
				     place.file ? place.file->given_path : "?", place.line);
}

static uint64_t on_source(struct shadow *shadow, const struct access *bytes, enum source source,
			  const struct cells *cells)
{
	struct history *history = history_of(&shadow->observer);
	uint64_t start;

	if (source == SOURCE_OUTSIDE && overlap(history, (struct range){ bytes->address, bytes->size }, &start).size)
		history->has_unseen_write = true;
	return history->plain_source(shadow, bytes, source, cells);
}

static void on_write(struct observer *observer, const struct access *access)
{
	history_of(observer)->plain.write(observer, access);
	note_write(history_of(observer), (struct range){ access->address, access->size });
}

static void on_copy(struct observer *observer, const struct access *to, uint64_t from)
{
	history_of(observer)->plain.copy(observer, to, from);
	note_write(history_of(observer), (struct range){ to->address, to->size });
}

static void on_fill(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte)
{
	history_of(observer)->plain.fill(observer, address, size, byte);
	note_write(history_of(observer), (struct range){ address, size });
}

static void on_atomic(struct observer *observer, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	history_of(observer)->plain.atomic(observer, event, before, after);
	if (after)
		note_write(history_of(observer), (struct range){ event->object, event->operands[0] });
}

/* The tracer's hook comes last, as it may pause. */
static void on_step(struct observer *observer, uint64_t value)
{
	const struct frame *frame = replay_frame();

	if (is_in_target_frame(history_of(observer)) && frame_site(frame)->role == ROLE_STORE)
		note_write(history_of(observer),
			   (struct range){ stored_scalar(frame).address, stored_scalar(frame).size });
	history_of(observer)->plain.step(observer, value);
}

static void on_leave(struct observer *observer, bool is_unwinding)
{
	if (is_in_target_frame(history_of(observer)) &&
	    replay_frame()->entry_step == history_of(observer)->target->entry_step)
		replay_stop(NULL);
	history_of(observer)->plain.leave(observer, is_unwinding);
}

/* The memory has a new owner: before the moment that is the object, and after it another. */
static void note_renewal(struct history *history, struct range range)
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
	free(TAKE_PTR(history->doubter));
}

static void on_local(struct observer *observer, uint64_t address, uint64_t size)
{
	history_of(observer)->plain.local(observer, address, size);
	note_renewal(history_of(observer), (struct range){ address, size });
}

static void on_event(struct observer *observer, const struct event *event)
{
	history_of(observer)->plain.event(observer, event);
	note_renewal(history_of(observer), shadow_of(observer)->renewed);
}

static void on_breakpoint(struct observer *observer)
{
	history_of(observer)->is_past_moment |= where_is_at_breakpoint(history_of(observer)->where);
}

static void on_end(struct observer *observer, _unused_ enum ending ending)
{
	history_of(observer)->is_past_moment |= where_is_at_end(history_of(observer)->where);
}

static bool writes_target(const struct evaluation *target, LLVMValueRef instruction, unsigned operand)
{
	const struct function *function = target->owner;

	if (!(operand_mode(instruction, operand) & TOUCH_WRITES))
		return false;

	const struct site *local =
		&function->sites[function_site_of(function, ir_base_pointer(LLVMGetOperand(instruction, operand)))];
	return local->role == ROLE_PRIVATE && local->offset < target->location + MAX(target->value.size, 1) &&
	       target->location < local->offset + ir_alloca_size(function->unit->layout, local->instruction);
}

/* No pointer can reach a private local, however wild, so its definitions in the code are all that it has. */
static void list_writers(struct history *history)
{
	const struct function *function = function_index(history->target->owner);

	ARRAY_PUSH(history->writers, function->first_id);
	for (uint32_t i = 1; i < function->site_count; i++)
		for (int operand = 0; operand < MIN(LLVMGetNumOperands(function->sites[i].instruction), 2); operand++)
			if (writes_target(history->target, function->sites[i].instruction, operand))
				ARRAY_PUSH(history->writers, function->first_id + i);
}

/* A library's steps go by the site of its caller. */
static bool may_write_local(const struct history *history, size_t interval)
{
	const bool *flags = index_sites(interval);

	ARRAY_FOREACH(site, history->writers)
		if (flags[*site])
			return true;
	return history->target->owner->is_library;
}

static bool may_write_memory(const struct history *history, size_t interval)
{
	uint64_t size = MAX(history->target->value.size, 1);

	ARRAY_FOREACH(ancestor, history->ancestors)
		if (index_touches(interval, ancestor->location, size))
			return true;
	return index_touches(interval, history->target->location, size);
}

/* A private local lives as long as its frame. Of other memory, the index knows which intervals write to it. */
static size_t choose(struct evaluator *evaluator, size_t from)
{
	struct history *history = history_of(&evaluator->shadow.observer);
	const struct evaluation *target = history->target;

	if (target->entry_clock)
		from = MAX(from, index_interval_of(target->entry_step));
	while (from < index_interval_count() &&
	       !(target->entry_clock ? may_write_local : may_write_memory)(history, from))
		from++;
	history->is_past_moment = from > history->where->interval;
	return from < index_interval_count() ? from : NO_INTERVAL;
}

static struct error *collect(struct history *history, struct tracer *tracer)
{
	struct observer *observer = &tracer->evaluator.shadow.observer;

	tracer->context = history;
	history->shadow = &tracer->evaluator.shadow;
	history->plain = *observer;
	find_ancestors(history);
	if (history->target->entry_clock) {
		list_writers(history);
		tracer->reports_every_step = true;
		observer->step = on_step;
		observer->leave = on_leave;
	}
	history->plain_source = TAKE(history->shadow->source, on_source);
	history->shadow->doubted = on_doubted;
	observer->store = NULL;
	observer->write = on_write;
	observer->copy = on_copy;
	observer->fill = on_fill;
	observer->atomic = on_atomic;
	observer->local = on_local;
	observer->event = on_event;
	observer->breakpoint = on_breakpoint;
	observer->end = on_end;
	return evaluator_visit(&tracer->evaluator, choose, "collecting the writes");
}

static Ppd__Write *describe_write(const struct write *write, const struct value *value, const char *expression)
{
	Ppd__Write *described = MESSAGE_NEW(write);
	struct type_path path = type_path_find(value->type, write->offset, write->size, 0);
	size_t shown = MIN(write->size, SHOWN_BYTES);

	described->place = describe_place(write->place, write->thread);
	described->variable = type_path_join(expression, value->bit_size ? "" : path.text);
	described->value = value->bit_size ? format_bit_field(value->type, write->bytes, write->bytes + shown,
							      value->bit_offset, value->bit_size)
					   : format_bytes(path.is_exact ? path.type : NULL, write->bytes,
							  write->bytes + shown, shown, NULL);
	free(path.text);
	return described;
}

static void find_racy(void *found, struct page *page, size_t offset, size_t size)
{
	for (size_t i = offset; page->data && i < offset + size; i++)
		*(bool *)found |= is_racy(page->data, i);
}

static bool has_racy_byte(const struct history *history)
{
	const struct evaluation *target = history->target;
	bool found = false;

	if (target->entry_clock)
		return false;
	pages_visit(index_racy(), target->location, target->value.size, find_racy, &found);
	ARRAY_FOREACH(ancestor, history->ancestors)
		pages_visit(index_racy(), ancestor->location, target->value.size, find_racy, &found);
	return found;
}

struct error *answer_history(struct query *query, const Ppd__HistoryRequest *request, Ppd__History *answer)
{
	static struct history history;
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, request->where, request->expression));
	TRY(evaluator_ask(&tracer->evaluator, "finding the variable"));

	const struct evaluation *target = history.target = &tracer->evaluator.evaluation;
	if (!target->value.is_lvalue)
		return error_new(
			ERROR_USAGE,
			"`%s` is a value that is computed, so nothing writes it: name a variable, or ask `why`",
			request->expression);
	history.where = tracer->evaluator.where;
	history.limit = request->limit;
	TRY(collect(&history, tracer));

	answer->omitted = history.count - history.writes.count;
	for (uint64_t i = answer->omitted; i < history.count; i++)
		APPEND(answer, writes,
		       describe_write(&history.writes.items[i % history.writes.count], &target->value,
				      request->expression));
	if (history.has_unseen_write)
		limit_add(&query->limits, LIMIT_UNRECORDED_WRITES, request->expression);
	if (history.doubter)
		limit_add(&query->limits, LIMIT_UNRECORDED_CALL, history.doubter, request->expression);
	if (has_racy_byte(&history))
		limit_add(&query->limits, LIMIT_UNORDERED_HISTORY, request->expression);
	return NULL;
}
