/* Makes the steps within a function: reads, writes and branches. */
#include "daemon/trace/tracer.h"

#include "common/ir.h"
#include "daemon/timeline/index.h"

struct thread_flow *thread_flow(struct tracer *tracer)
{
	ARRAY_GROW(tracer->threads, replay_thread()->number);
	return &tracer->threads.items[replay_thread()->number - 1];
}

/* Of a library's work, only what it leaves in the heap and in globals means anything to its user. */
static bool shows_in_library(struct tracer *tracer, const struct subject *subject)
{
	const struct thread_flow *thread = thread_flow(tracer);
	uint64_t address = subject->access.address;

	if (subject->kind != STEP_WRITE && subject->kind != STEP_ATOMIC && subject->kind != STEP_OUTSIDE_WRITE)
		return subject->kind == STEP_SOURCE;
	return !(address & ADDRESS_PRIVATE) && (address < thread->stack_low || address >= thread->stack_high);
}

void tracer_flush(struct tracer *tracer)
{
	struct step_counter *counter = &tracer->evaluator.shadow.counter;

	if (tracer->is_recording)
		trace_append(tracer->trace, tracer->pending, counter->next);
	counter->next = tracer->pending;
}

/* Up to the limit, steps may be taken without a look at anything else. */
static void set_limit(struct tracer *tracer)
{
	struct step_counter *counter = &tracer->evaluator.shadow.counter;
	uint64_t room = (tracer->pending + COUNT_OF(tracer->pending) - counter->next) / (QUICK_CAUSES_MAX + 1);
	uint64_t limit = MIN(counter->steps + room, tracer->evaluator.next_pause);

	counter->limit = tracer->reports_every_step	   ? 0
			 : tracer->wanted > counter->steps ? MIN(limit, tracer->wanted)
							   : limit;
}

static void add_pending(struct tracer *tracer, uint64_t head)
{
	struct step_counter *counter = &tracer->evaluator.shadow.counter;
	size_t count = tracer->causes.count;

	if (unlikely(counter->next + count >= tracer->pending + COUNT_OF(tracer->pending) / 2))
		tracer_flush(tracer);
	if (!tracer->is_recording)
		return;
	if (likely(count < COUNT_OF(tracer->pending) / 2)) {
		*counter->next++ = head;
		for (size_t i = 0; i < count; i++)
			*counter->next++ = tracer->causes.items[i];
	} else {
		_cleanup_free_ uint64_t *words = xcalloc(count + 1, sizeof(*words));

		words[0] = head;
		memcpy(words + 1, tracer->causes.items, count * sizeof(*words));
		trace_append(tracer->trace, words, words + count + 1);
	}
}

uint64_t step_take(struct tracer *tracer, const struct frame *frame, const struct subject *subject)
{
	uint64_t number = shadow_step(&tracer->evaluator.shadow);
	bool is_hidden = !frame || (unlikely(frame->shown_id) && !shows_in_library(tracer, subject));
	uint32_t site = frame ? frame->shown_id ?: frame->function->first_id + frame->site : 0;

	add_pending(tracer, step_head(site, is_hidden ? STEP_GLUE : subject->kind, tracer->causes.count));
	if (unlikely(number == tracer->wanted))
		tracer->visit(tracer, subject);
	set_limit(tracer);
	return number;
}

uint64_t step_join(struct tracer *tracer, uint64_t first, uint64_t second)
{
	if (!first || !second || first == second)
		return first ?: second;
	step_begin(tracer, 0);
	step_add(tracer, first);
	step_add(tracer, second);
	return step_take(tracer, replay_frame(), &(struct subject){ STEP_GLUE });
}

static uint64_t join_pieces(struct tracer *tracer, uint64_t size)
{
	const piece_list *pieces = &tracer->evaluator.shadow.pieces;

	step_begin(tracer, 0);
	ARRAY_FOREACH(piece, *pieces)
		step_add(tracer, piece->writer);

	uint64_t step = step_take(tracer, replay_frame(), &(struct subject){ STEP_GLUE });
	if (size <= BUNDLE_BYTES) {
		struct bundle *bundle = &tracer->bundles[step % BUNDLES];

		*bundle = (struct bundle){ step };
		ARRAY_FOREACH(piece, *pieces)
			for (uint64_t i = 0; i < piece->size; i++)
				bundle->writers[piece->offset + i] = piece->writer;
	}
	return step;
}

static inline uint64_t trace_read(struct tracer *tracer, const struct access *access)
{
	return shadow_read(&tracer->evaluator.shadow, access) ?: join_pieces(tracer, access->size);
}

static void on_read(struct observer *observer, const struct access *access)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();

	if (likely(access->bytes))
		frame->tags[flow_at(frame)->tag] = trace_read(tracer, access);
	else if (frame)
		frame->gathered = step_join(tracer, frame->gathered, trace_read(tracer, access));
}

/* Much of a trace's time is spent here, and in store_quickly(). */
static const uint8_t *load_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	const struct cells *cells =
		likely(now.clock != now.due) ? shadow_quick_cells(shadow_of(now.observer), address, size) : NULL;
	const uint8_t *bytes = now.mirror + (uint32_t)address;
	struct frame *frame = replay_frame();

	if (unlikely(!cells || (address & ADDRESS_PRIVATE) ||
		     !FOR_SIZE(size, cells_are_settled, cells, address % PAGE_BYTES, bytes)))
		return replay_load(site, address, size);
	frame->site = site;
	frame->tags[frame->flows[site].tag] = cells->writers[address % PAGE_BYTES];
	return bytes;
}

static void store_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	struct frame *frame = replay_frame();
	const struct site_flow *flow = &frame->flows[site];
	struct step_counter *counter = now.counter;
	uint64_t step = counter->steps + 1, *next = counter->next;
	struct cells *cells = likely(now.clock != now.due && step < counter->limit)
				      ? shadow_quick_cells(shadow_of(now.observer), address, size)
				      : NULL;

	if (unlikely(!cells || (address & ADDRESS_PRIVATE) || frame->shown_id || !flow->is_quick ||
		     !FOR_SIZE(size, cells_write, cells, address % PAGE_BYTES, now.mirror + (uint32_t)address, step)))
		return replay_store(site, address, size);
	replay_note_store(address, size);
	frame->site = site;
	*++next = control_of(frame);
	for (const uint32_t *tag = flow->uses; *tag; tag++)
		*++next = frame->tags[*tag];
	*counter->next = step_head(frame->function->first_id + site, STEP_WRITE, next - counter->next);
	counter->next = next + 1;
	counter->steps = step;
}

static inline void begin_statement(struct tracer *tracer, const struct frame *frame)
{
	step_begin(tracer, control_of(frame));
	step_add_tags(tracer, frame, flow_at(frame)->uses);
}

/* Each run of the bundle's bytes is a write of its own, which depends on its own writer alone. */
static void unbundle(struct tracer *tracer, const struct access *access, struct bundle bundle)
{
	const struct frame *frame = replay_frame();
	const struct site_flow *flow = flow_at(frame);
	const uint64_t *writers = bundle.writers + flow->moved_offset;

	for (uint64_t start = 0, end; start < access->size; start = end) {
		for (end = start + 1; end < access->size && writers[end] == writers[start];)
			end++;

		struct subject subject = { STEP_WRITE,
					   { access->address + start, end - start, access->bytes + start } };
		step_begin(tracer, control_of(frame));
		step_add(tracer, writers[start]);
		for (const uint32_t *tag = flow->uses; *tag; tag++)
			step_add(tracer, *tag == flow->moved ? 0 : frame->tags[*tag]);
		shadow_write(&tracer->evaluator.shadow, &subject.access, step_take(tracer, frame, &subject));
	}
}

static void on_write(struct observer *observer, const struct access *access)
{
	struct tracer *tracer = tracer_of(observer);
	const struct frame *frame = replay_frame();

	if (unlikely(replay_is_outside())) {
		trace_received_bytes(tracer, access);
		return;
	}

	const struct site_flow *flow = flow_at(frame);
	const struct bundle *bundle = flow->moved ? bundle_of(tracer, frame->tags[flow->moved]) : NULL;
	if (unlikely(bundle) && flow->moved_offset + access->size <= BUNDLE_BYTES && flow->stores_struct) {
		unbundle(tracer, access, *bundle);
		return;
	}
	begin_statement(tracer, frame);
	shadow_write(&tracer->evaluator.shadow, access,
		     step_take(tracer, frame, &(struct subject){ STEP_WRITE, *access }));
}

static uint64_t on_copied(struct shadow *shadow, const struct access *to, uint64_t writer)
{
	struct tracer *tracer = tracer_of(&shadow->observer);
	const struct frame *frame = replay_frame();

	if (replay_is_outside())
		return trace_outside_write(tracer, to, writer);
	step_begin(tracer, control_of(frame));
	step_add(tracer, writer);
	step_add_tags(tracer, frame, flow_at(frame)->uses);
	return step_take(tracer, frame, &(struct subject){ frame->site ? STEP_WRITE : STEP_GLUE, *to });
}

static void on_copy(struct observer *observer, const struct access *to, uint64_t from)
{
	shadow_copy(shadow_of(observer), to, from);
}

static void on_fill(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte)
{
	struct tracer *tracer = tracer_of(observer);
	uint8_t bytes[64];
	struct subject subject = { STEP_WRITE,
				   { address, size, size <= sizeof(bytes) ? memset(bytes, byte, size) : NULL } };

	begin_statement(tracer, replay_frame());
	shadow_fill(shadow_of(observer), (struct range){ address, size }, byte,
		    step_take(tracer, replay_frame(), &subject));
}

static void on_atomic(struct observer *observer, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();
	struct subject subject = { STEP_ATOMIC, { event->object, event->operands[0], after } };
	uint64_t earlier =
		before ? trace_read(tracer, &(struct access){ event->object, event->operands[0], before }) : 0;
	LLVMValueRef atomic = frame_site(frame)->instruction;

	frame->tags[flow_at(frame)->tag] = earlier;
	if (!after)
		return;
	begin_statement(tracer, frame);
	if (!LLVMIsAAtomicRMWInst(atomic) || LLVMGetAtomicRMWBinOp(atomic) != LLVMAtomicRMWBinOpXchg)
		step_add(tracer, earlier);
	shadow_write(shadow_of(observer), &subject.access, step_take(tracer, frame, &subject));
}

static uint64_t on_source(struct shadow *shadow, const struct access *bytes, enum source source,
			  const struct cells *cells)
{
	struct tracer *tracer = tracer_of(&shadow->observer);
	const struct global *global =
		source == SOURCE_INITIAL ? program_global_from(replay_thread()->program, bytes->address) : NULL;

	step_begin(tracer, 0);
	if (source == SOURCE_OUTSIDE)
		step_add(tracer, cells->doubter_step);

	uint64_t step = step_take(tracer, replay_frame(), &(struct subject){ STEP_SOURCE, *bytes, source, cells });
	if (global && global->address <= bytes->address)
		map_set_pointer(&tracer->initialisers, step, global);
	return step;
}

static void take_branch(struct tracer *tracer, struct frame *frame, uint32_t join, uint64_t value)
{
	uint64_t step = step_take(tracer, frame, &(struct subject){ STEP_BRANCH, .number = value });

	if (frame->join != join)
		frame->tags[join + 1] = TAKE(frame->join, join);
	frame->tags[join] = step;
}

static void on_step(struct observer *observer, uint64_t value)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();
	const struct site_flow *flow = flow_at(frame);

	step_begin(tracer, control_of(frame));
	step_add_tags(tracer, frame, flow->operands ? flow->operands[value] : flow->uses);
	if (flow->scalar)
		frame->tags[flow->scalar] = step_take(tracer, frame, &(struct subject){ STEP_SCALAR });
	else if (flow->branches_to)
		take_branch(tracer, frame, flow->branches_to, value);
	else if (flow->operands)
		frame->tags[flow->tag] = step_take(tracer, frame, &(struct subject){ STEP_GLUE });
	else if (flow->moved && bundle_of(tracer, frame->tags[flow->moved]))
		frame->result = frame->tags[flow->moved];
	else
		frame->result =
			step_take(tracer, frame, &(struct subject){ STEP_RETURN, { .bytes = frame->call_slots } });
	if (unlikely(tracer->evaluator.shadow.steps >= tracer->evaluator.next_pause))
		replay_pause();
}

static void on_local(struct observer *observer, uint64_t address, uint64_t size)
{
	struct thread_flow *thread = thread_flow(tracer_of(observer));

	thread->stack_low = thread->stack_low ? MIN(thread->stack_low, address) : address;
	thread->stack_high = MAX(thread->stack_high, address + size);
	shadow_on_local(observer, address, size);
}

static void on_inherit(struct observer *observer, uint32_t local, bool is_known)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();
	const struct site *site = &frame->function->sites[local];
	struct access access = { local_address(frame, site),
				 ir_alloca_size(frame->function->unit->layout, site->instruction),
				 frame->locals + site->offset };
	uint32_t scalar = frame->flows[local].tag;
	uint64_t step = 0;

	if (is_known) {
		step_begin(tracer, 0);
		step = step_take(tracer, frame, &(struct subject){ STEP_SOURCE, access, SOURCE_EARLIER });
	}
	if (scalar)
		frame->tags[scalar] = step;
	else
		shadow_write(&tracer->evaluator.shadow, &access, step);
}

void tracer_mark_value(struct evaluator *evaluator)
{
	const struct value *value = &evaluator->evaluation.value;
	uint64_t *tag = NULL;

	if (!value->is_lvalue)
		replay_stop(error_new(ERROR_USAGE,
				      "`%s` is a value that is computed, so no statement reads it: name a variable",
				      evaluator->expression));
	if (evaluator->evaluation.has_unwritten_bytes || evaluator->evaluation.writers.count > 1)
		limit_add(&inquiry.query->limits, LIMIT_NO_SINGLE_WRITE);
	if (value->address & ADDRESS_PRIVATE)
		frame_of_private(value->address, &tag);
	if (tag)
		*tag = ROOT_STEP;
	for (uint64_t i = 0; !tag && i < value->size; i++)
		shadow_cells(&evaluator->shadow, value->address + i)->writers[(value->address + i) % PAGE_BYTES] =
			ROOT_STEP;
}

static void begin_replay(struct evaluator *evaluator)
{
	struct tracer *tracer = CONTAINER_OF(evaluator, struct tracer, evaluator);

	ARRAY_RESERVE(tracer->causes, 1);
	evaluator->shadow.counter.next = tracer->pending;
}

static void finish_replay(struct evaluator *evaluator)
{
	struct tracer *tracer = CONTAINER_OF(evaluator, struct tracer, evaluator);

	tracer_flush(tracer);
	if (TAKE(tracer->is_recording, false))
		trace_close(tracer->trace);
}

static void begin_afresh(struct evaluator *evaluator)
{
	struct tracer *tracer = CONTAINER_OF(evaluator, struct tracer, evaluator);

	memset(tracer->bundles, 0, sizeof(tracer->bundles));
	map_clear(&tracer->handed);
	MAP_FOREACH(send, &tracer->sent)
		free(send->pointer);
	map_clear(&tracer->sent);
	ARRAY_FOREACH(thread, tracer->threads)
		ARRAY_FREE(thread->received);
	tracer->threads.count = 0;
	begin_replay(evaluator);
}

void tracer_list(struct tracer *tracer, extent_list *extents)
{
	shadow_list(&tracer->evaluator.shadow, extents);
	ADD_EXTENT(extents, tracer->causes);
	ADD_EXTENT(extents, tracer->bundles);
	ADD_EXTENT(extents, tracer->initialisers);
	ADD_EXTENT(extents, tracer->handed);
	ADD_EXTENT(extents, tracer->sent);
	ADD_EXTENT(extents, tracer->threads);
}

void tracer_init(struct tracer *tracer, const struct pages *racy)
{
	struct shadow *shadow = &tracer->evaluator.shadow;

	evaluator_init(&tracer->evaluator, racy);
	tracer->evaluator.begin = begin_replay;
	tracer->evaluator.finish = finish_replay;
	tracer->learned = NULL;

	shadow->source = on_source;
	shadow->copied = on_copied;
	shadow->observer.load = load_quickly;
	shadow->observer.store = store_quickly;
	shadow->observer.read = on_read;
	shadow->observer.write = on_write;
	shadow->observer.copy = on_copy;
	shadow->observer.fill = on_fill;
	shadow->observer.atomic = on_atomic;
	shadow->observer.step = on_step;
	shadow->observer.local = on_local;
	shadow->observer.inherit = on_inherit;
	tracer_add_call_hooks(&shadow->observer);
}

struct tracer *tracer_new(struct where *where, const char *expression)
{
	struct tracer *tracer = NEW(struct tracer);

	tracer_init(tracer, where->racy);
	tracer->evaluator.where = where;
	tracer->evaluator.expression = expression;
	tracer->evaluator.begin = begin_afresh;
	tracer->trace = trace_new(NEW(struct blob_store), 0);
	tracer->is_recording = true;
	return tracer;
}

struct error *tracer_open(struct tracer **out, struct query *query, const Ppd__Where *asked, const char *expression)
{
	static struct where where;

	TRY(inquiry_open(query));
	TRY(where_parse(&where, asked));
	TRY(index_open(out));
	(*out)->evaluator.where = &where;
	(*out)->evaluator.expression = expression;
	(*out)->is_indexed = true;
	return where_find(&where);
}
