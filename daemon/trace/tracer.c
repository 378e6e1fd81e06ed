/* Makes the steps within a function: reads, writes and branches. */
#include "daemon/trace/tracer_private.h"

#include "daemon/replay/mirror.h"
#include "llvm/ir.h"

struct traced_thread *traced_thread(struct tracer *tracer)
{
	ARRAY_GROW(tracer->threads, replay_thread()->number);
	return &tracer->threads.items[replay_thread()->number - 1];
}

/* Of a library's work, only what it leaves in the heap and in globals means anything to its user. */
static bool shows_in_library(struct tracer *tracer, const struct step_detail *detail)
{
	const struct traced_thread *thread = traced_thread(tracer);
	uint64_t address = detail->access.address;

	if (detail->kind != STEP_WRITE && detail->kind != STEP_ATOMIC && detail->kind != STEP_OUTSIDE_WRITE)
		return detail->kind == STEP_SOURCE;
	return !(address & ADDRESS_PRIVATE) && (address < thread->stack_low || address >= thread->stack_high);
}

void tracer_flush(struct tracer *tracer)
{
	struct step_counter *counter = &tracer->shadow->counter;

	CHECK(counter->next <= tracer->output->pending + COUNT_OF(tracer->output->pending));
	if (tracer->output->trace)
		trace_append(tracer->output->trace, tracer->output->pending, counter->next);
	counter->next = tracer->output->pending;
}

/* Up to the limit, steps may be taken without a look at anything else. */
static void set_limit(struct tracer *tracer)
{
	struct step_counter *counter = &tracer->shadow->counter;
	uint64_t room =
		(tracer->output->pending + COUNT_OF(tracer->output->pending) - counter->next) / (QUICK_CAUSES_MAX + 1);
	uint64_t limit = MIN(counter->steps + room, counter->pause_at);

	counter->limit = tracer->output->reports_every_step	   ? 0
			 : tracer->output->wanted > counter->steps ? MIN(limit, tracer->output->wanted)
								   : limit;
}

static void add_pending(struct tracer *tracer, uint64_t head)
{
	struct step_counter *counter = &tracer->shadow->counter;
	size_t count = tracer->causes.count;

	if (unlikely(counter->next + count >= tracer->output->pending + COUNT_OF(tracer->output->pending) / 2))
		tracer_flush(tracer);
	if (!tracer->output->trace)
		return;
	if (likely(count < COUNT_OF(tracer->output->pending) / 2)) {
		*counter->next++ = head;
		for (size_t i = 0; i < count; i++)
			*counter->next++ = tracer->causes.items[i];
	} else {
		_cleanup_free_ uint64_t *words = xcalloc(count + 1, sizeof(*words));

		words[0] = head;
		memcpy(words + 1, tracer->causes.items, count * sizeof(*words));
		trace_append(tracer->output->trace, words, words + count + 1);
	}
}

void step_add(struct tracer *tracer, uint64_t cause)
{
	if (cause && (tracer->causes.count == 1 || ARRAY_LAST(tracer->causes) != cause))
		ARRAY_PUSH(tracer->causes, cause);
}

uint64_t step_take(struct tracer *tracer, const struct frame *frame, const struct step_detail *detail)
{
	uint64_t number = shadow_step(tracer->shadow);
	bool is_hidden = !frame || (unlikely(frame_steps(frame)->shown_id) && !shows_in_library(tracer, detail));
	uint32_t site = frame ? frame_steps(frame)->shown_id ?: frame->function->first_id + frame->site : 0;

	for (size_t i = 0; i < tracer->causes.count; i++)
		CHECK_SLOW(tracer->causes.items[i] < number || tracer->causes.items[i] == ROOT_STEP);
	add_pending(tracer, step_head(site, is_hidden ? STEP_GLUE : detail->kind, tracer->causes.count));
	if (unlikely(number == tracer->output->wanted))
		tracer->output->visit(tracer->output->context, detail);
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
	return step_take(tracer, replay_frame(), &(struct step_detail){ STEP_GLUE });
}

static uint64_t join_pieces(struct tracer *tracer, uint64_t size)
{
	const piece_list *pieces = &tracer->shadow->pieces;

	step_begin(tracer, 0);
	ARRAY_FOREACH(piece, *pieces)
		step_add(tracer, piece->writer);

	uint64_t step = step_take(tracer, replay_frame(), &(struct step_detail){ STEP_GLUE });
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
	return shadow_read(tracer->shadow, access) ?: join_pieces(tracer, access->size);
}

static void on_read(void *context, const struct access *access)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();

	if (likely(access->bytes))
		*result_tag(frame) = trace_read(tracer, access);
	else if (frame)
		frame_steps(frame)->gathered =
			step_join(tracer, frame_steps(frame)->gathered, trace_read(tracer, access));
}

static inline struct shadow *shortcut_shadow(void)
{
	return ((struct tracer *)replay_shortcut_context())->shadow;
}

/* Much of a trace's time is spent here, and in store_quickly(). */
static const uint8_t *load_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	const struct shadow_page *cells =
		likely(now.clock != now.due) ? shadow_quick_cells(shortcut_shadow(), address, size) : NULL;
	const uint8_t *bytes = now.mirror + (uint32_t)address;
	struct frame *frame = replay_frame();

	if (unlikely(!cells || (address & ADDRESS_PRIVATE) ||
		     !FOR_SIZE(size, cells_are_settled, cells, address % PAGE_BYTES, bytes)))
		return replay_load(site, address, size);
	frame->site = site;
	frame_steps(frame)->tags[frame_steps(frame)->flows[site].tag] = cells->writers[address % PAGE_BYTES];
	return bytes;
}

static void store_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	struct frame *frame = replay_frame();
	const struct site_flow *flow = &frame_steps(frame)->flows[site];
	struct step_counter *counter = now.counter;
	uint64_t step = counter->steps + 1, *next = counter->next;
	struct shadow_page *cells = likely(now.clock != now.due && step < counter->limit)
					    ? shadow_quick_cells(shortcut_shadow(), address, size)
					    : NULL;

	if (unlikely(!cells || (address & ADDRESS_PRIVATE) || frame_steps(frame)->shown_id || !flow->is_quick ||
		     !FOR_SIZE(size, cells_write, cells, address % PAGE_BYTES, now.mirror + (uint32_t)address, step)))
		return replay_store(site, address, size);
	mirror_flag_write(now.mirror, address, size);
	frame->site = site;
	*++next = control_of(frame);
	for (const uint32_t *tag = flow->uses; *tag; tag++)
		*++next = frame_steps(frame)->tags[*tag];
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

		struct step_detail detail = { STEP_WRITE,
					      { access->address + start, end - start, access->bytes + start } };
		step_begin(tracer, control_of(frame));
		step_add(tracer, writers[start]);
		for (const uint32_t *tag = flow->uses; *tag; tag++)
			step_add(tracer, *tag == flow->moved ? 0 : frame_steps(frame)->tags[*tag]);
		shadow_write(tracer->shadow, &detail.access, step_take(tracer, frame, &detail));
	}
}

static void on_write(void *context, const struct access *access)
{
	struct tracer *tracer = context;
	const struct frame *frame = replay_frame();

	if (unlikely(replay_is_outside())) {
		trace_received_bytes(tracer, access);
		return;
	}

	const struct site_flow *flow = flow_at(frame);
	const struct bundle *bundle = flow->moved ? bundle_of(tracer, frame_steps(frame)->tags[flow->moved]) : NULL;
	if (unlikely(bundle) && flow->moved_offset + access->size <= BUNDLE_BYTES && flow->stores_struct) {
		unbundle(tracer, access, *bundle);
		return;
	}
	begin_statement(tracer, frame);
	shadow_write(tracer->shadow, access, step_take(tracer, frame, &(struct step_detail){ STEP_WRITE, *access }));
}

static uint64_t on_copied(void *context, const struct access *to, uint64_t writer)
{
	struct tracer *tracer = context;
	const struct frame *frame = replay_frame();

	if (replay_is_outside())
		return trace_outside_write(tracer, to, writer);
	step_begin(tracer, control_of(frame));
	step_add(tracer, writer);
	step_add_tags(tracer, frame, flow_at(frame)->uses);
	return step_take(tracer, frame, &(struct step_detail){ frame->site ? STEP_WRITE : STEP_GLUE, *to });
}

static void on_copy(void *context, const struct access *to, uint64_t from)
{
	shadow_copy(((struct tracer *)context)->shadow, to, from);
}

static void on_fill(void *context, uint64_t address, uint64_t size, uint8_t byte)
{
	struct tracer *tracer = context;
	uint8_t bytes[64];
	struct step_detail detail = { STEP_WRITE,
				      { address, size, size <= sizeof(bytes) ? memset(bytes, byte, size) : NULL } };

	begin_statement(tracer, replay_frame());
	shadow_fill(tracer->shadow, (struct range){ address, size }, byte, step_take(tracer, replay_frame(), &detail));
}

static void on_atomic(void *context, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();
	struct step_detail detail = { STEP_ATOMIC, { event->object, event->operands[0], after } };
	uint64_t earlier =
		before ? trace_read(tracer, &(struct access){ event->object, event->operands[0], before }) : 0;
	LLVMValueRef atomic = frame_site(frame)->instruction;

	*result_tag(frame) = earlier;
	if (!after)
		return;
	begin_statement(tracer, frame);
	if (!LLVMIsAAtomicRMWInst(atomic) || LLVMGetAtomicRMWBinOp(atomic) != LLVMAtomicRMWBinOpXchg)
		step_add(tracer, earlier);
	shadow_write(tracer->shadow, &detail.access, step_take(tracer, frame, &detail));
}

static uint64_t on_source(void *context, const struct access *bytes, enum byte_source source,
			  const struct shadow_page *cells)
{
	struct tracer *tracer = context;
	const struct global *global =
		source == SOURCE_INITIAL ? program_global_from(replay_thread()->program, bytes->address) : NULL;

	step_begin(tracer, 0);
	if (source == SOURCE_OUTSIDE)
		step_add(tracer, cells->exposed_step);

	uint64_t step = step_take(tracer, replay_frame(), &(struct step_detail){ STEP_SOURCE, *bytes, source });
	if (global && global->address <= bytes->address)
		map_set_pointer(&tracer->initialisers, step, global);
	return step;
}

static void take_branch(struct tracer *tracer, struct frame *frame, uint32_t join, uint64_t value)
{
	uint64_t step = step_take(tracer, frame, &(struct step_detail){ STEP_BRANCH, .number = value });

	if (frame_steps(frame)->join != join)
		frame_steps(frame)->tags[join + 1] = TAKE(frame_steps(frame)->join, join);
	frame_steps(frame)->tags[join] = step;
}

static void on_step(void *context, uint64_t value)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();
	const struct site_flow *flow = flow_at(frame);

	step_begin(tracer, control_of(frame));
	step_add_tags(tracer, frame, flow->operands ? flow->operands[value] : flow->uses);
	if (flow->scalar)
		frame_steps(frame)->tags[flow->scalar] = step_take(tracer, frame, &(struct step_detail){ STEP_SCALAR });
	else if (flow->branches_to)
		take_branch(tracer, frame, flow->branches_to, value);
	else if (flow->operands)
		frame_steps(frame)->tags[flow->tag] = step_take(tracer, frame, &(struct step_detail){ STEP_GLUE });
	else if (flow->moved && bundle_of(tracer, frame_steps(frame)->tags[flow->moved]))
		frame_steps(frame)->result = frame_steps(frame)->tags[flow->moved];
	else
		frame_steps(frame)->result =
			step_take(tracer, frame, &(struct step_detail){ STEP_RETURN, { .bytes = frame->call_slots } });
}

static void on_local(void *context, uint64_t address, uint64_t size)
{
	struct traced_thread *thread = traced_thread(context);

	thread->stack_low = thread->stack_low ? MIN(thread->stack_low, address) : address;
	thread->stack_high = MAX(thread->stack_high, address + size);
}

void tracer_observe(struct tracer *tracer, struct shadow *shadow, struct replay_options *options,
		    struct trace_output *output)
{
	static const struct step_maker maker = { on_source, on_copied };
	static const struct statement_observer on_statements = { .step = on_step };
	static const struct memory_observer on_memory = { .read = on_read,
							  .write = on_write,
							  .copy = on_copy,
							  .fill = on_fill,
							  .atomic = on_atomic,
							  .local = on_local,
							  .load = load_quickly,
							  .store = store_quickly };

	tracer->shadow = shadow;
	tracer->output = output;
	ARRAY_RESERVE(tracer->causes, 1);
	shadow->counter.next = output->pending;
	shadow_observe(shadow, options, &maker, tracer);
	OBSERVE(options, memory, &on_memory, tracer);
	OBSERVE(options, statements, &on_statements, tracer);
	OBSERVE(options, calls, &tracer_call_observer, tracer);
	OBSERVE(options, sync, &tracer_sync_observer, tracer);
}
