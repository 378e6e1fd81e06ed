/* Makes the steps that carry dependences across calls, through unprepared code, and to other threads. */
#include "daemon/trace/tracer_private.h"
#include "llvm/ir.h"

/* The writers of the bytes of one EVENT_SEND. */
struct sent_bytes {
	uint64_t step;
	size_t count;
	struct written_piece pieces[];
};

static const uint32_t *operand_tags(const struct frame *frame, int index)
{
	int count = (int)flow_at(frame)->operand_count;

	return index < count && count ? flow_at(frame)->operands[index < 0 ? count - 1 : index] : NULL;
}

/* What unprepared code produces is taken to depend on all its arguments, and on all that it read. */
static void begin_outside(struct tracer *tracer, const struct frame *frame)
{
	step_begin(tracer, frame ? control_of(frame) : 0);
	if (frame) {
		step_add(tracer, frame_steps(frame)->gathered);
		step_add_tags(tracer, frame, flow_at(frame)->uses);
	}
}

static void pass_arguments(struct tracer *tracer, struct frame *frame)
{
	const struct frame *caller = frame->parent;

	for (uint32_t i = 0; i < frame->function->parameter_count; i++) {
		const uint32_t *tags = flow_at(caller)->operands[i];

		if (tags[0] && !tags[1] && bundle_of(tracer, frame_steps(caller)->tags[tags[0]]) &&
		    LLVMIsALoadInst(LLVMGetOperand(frame_site(caller)->instruction, i))) {
			frame_steps(frame)->tags[i + 1] = frame_steps(caller)->tags[tags[0]];
			continue;
		}
		step_begin(tracer, control_of(caller));
		step_add_tags(tracer, caller, tags);
		frame_steps(frame)->tags[i + 1] = step_take(
			tracer, caller,
			&(struct step_detail){ STEP_ARGUMENT,
					       { .bytes = frame->call_slots + frame->function->parameters[i].offset },
					       i });
	}
}

static void take_callback_arguments(struct tracer *tracer, struct frame *frame)
{
	uint64_t step = frame->parent ? 0 : TAKE(traced_thread(tracer)->argument, 0);

	if (!step) {
		begin_outside(tracer, frame->parent);
		step = step_take(tracer, frame, &(struct step_detail){ STEP_CALLBACK });
	}
	for (uint32_t i = 0; i < frame->function->parameter_count; i++)
		frame_steps(frame)->tags[i + 1] = step;
}

static void on_enter(void *context)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();
	const struct frame *caller = frame->parent;

	frame_steps(frame)->entry = tracer->shadow->counter.steps;

	/* A step has a few causes of its own, and those of one site. */
	ARRAY_RESERVE(tracer->causes, frame->function->flow->tag_count + 8);
	if (caller) {
		if (frame->function->is_library && (frame_steps(caller)->shown_id || !caller->function->is_library))
			frame_steps(frame)->shown_id =
				frame_steps(caller)->shown_id ?: caller->function->first_id + caller->site;
		step_begin(tracer, control_of(caller));
		step_add_tags(tracer, caller, operand_tags(caller, -1));
		frame_steps(frame)->control = step_take(tracer, caller, &(struct step_detail){ STEP_CALL });
	}
	if (caller && !frame_is_callback(frame))
		pass_arguments(tracer, frame);
	else if (frame->function->parameter_count && !frame->is_resumed)
		take_callback_arguments(tracer, frame);
}

static void on_inherit(void *context, uint32_t local, bool is_known)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();
	const struct site *site = &frame->function->sites[local];
	struct access access = { local_address(frame, site),
				 ir_alloca_size(frame->function->unit->layout, site->instruction),
				 frame->locals + site->offset };
	uint32_t scalar = frame_steps(frame)->flows[local].tag;
	uint64_t step = 0;

	if (is_known) {
		step_begin(tracer, 0);
		step = step_take(tracer, frame, &(struct step_detail){ STEP_SOURCE, access, SOURCE_EARLIER });
	}
	if (scalar)
		frame_steps(frame)->tags[scalar] = step;
	else
		shadow_write(tracer->shadow, &access, step);
}

static bool never_returns(LLVMValueRef call)
{
	return ir_attribute(call, LLVMAttributeFunctionIndex, "noreturn");
}

/* The frame's current call does not return. A handler's jump may also cut a frame short at any other site. */
static uint64_t take_jump(struct tracer *tracer, const struct frame *frame)
{
	bool is_call = frame->site && flow_at(frame)->operands && ir_is_call(frame_site(frame)->instruction);

	step_begin(tracer, control_of(frame));
	step_add(tracer, frame_steps(frame)->gathered);
	if (is_call && !frame_steps(frame)->gathered)
		step_add_tags(tracer, frame, flow_at(frame)->uses);

	uint64_t step = step_take(tracer, frame, &(struct step_detail){ is_call ? STEP_CALL : STEP_GLUE });

	/* A function that is only there to jump or to throw changes nothing of the program's. */
	shadow_return_outside(tracer->shadow, !is_call || never_returns(frame_site(frame)->instruction), step);
	return step;
}

/* While the stack unwinds, `gathered` carries what decided on the jump or the exception. */
static void on_leave(void *context, bool is_unwinding)
{
	struct tracer *tracer = context;
	const struct frame *frame = replay_frame();
	struct frame *caller = frame->parent;

	if (!caller && frame_steps(frame)->result)
		map_set(&tracer->handed, traced_thread(tracer)->handle, frame_steps(frame)->result);
	if (!caller)
		return;
	if (is_unwinding) {
		frame_steps(caller)->gathered = take_jump(tracer, frame);
	} else if (frame_is_callback(frame)) {
		frame_steps(caller)->gathered =
			step_join(tracer, frame_steps(caller)->gathered, frame_steps(frame)->result);
	} else {
		*result_tag(caller) = frame_steps(frame)->result;
	}
}

static void on_land(void *context, uint32_t from, const uint8_t *result)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();
	bool has_jumped = from != frame->site;

	if (has_jumped) {
		uint32_t to = TAKE(frame->site, from);

		frame_steps(frame)->gathered = take_jump(tracer, frame);
		frame->site = to;
	} else {
		shadow_return_outside(tracer->shadow, true, 0); /* setjmp's first return */
	}
	step_begin(tracer, control_of(frame));
	step_add(tracer, TAKE(frame_steps(frame)->gathered, 0));

	uint64_t step =
		step_take(tracer, frame,
			  &(struct step_detail){ frame_site(frame)->role == ROLE_LAND ? STEP_GLUE : STEP_OUTSIDE_RESULT,
						 { .bytes = result } });
	*result_tag(frame) = step;
	if (has_jumped) {
		frame_steps(frame)->join = 0;
		frame_steps(frame)->control = step;
	}
}

static void on_expose(void *context, const uint8_t *arguments)
{
	struct tracer *tracer = context;
	const struct frame *frame = replay_frame();
	const char *callee = ir_callee_name(frame_site(frame)->instruction);
	uint64_t lists[2];

	if (starts_with(callee, "llvm.va_start")) {
		memcpy(lists, arguments, sizeof(lists[0]));
		trace_argument_list(tracer, lists[0]);
	} else if (starts_with(callee, "llvm.va_copy")) {
		memcpy(lists, arguments, sizeof(lists));
		shadow_copy(tracer->shadow, &(struct access){ lists[0], VA_LIST_SIZE, NULL }, lists[1]);
	} else {
		begin_outside(tracer, frame);
		shadow_call_outside(tracer->shadow, arguments);
		shadow_return_outside(tracer->shadow, false,
				      step_take(tracer, frame, &(struct step_detail){ STEP_CALL }));
	}
}

static void on_call_outside(void *context, const uint8_t *arguments, _unused_ uint64_t target)
{
	/* An exception that is passed on keeps its cause. */
	if (frame_site(replay_frame())->role != ROLE_RESUME)
		frame_steps(replay_frame())->gathered = 0;
	libatomic_begin(&traced_thread(context)->atomic_call, arguments);
	shadow_call_outside(((struct tracer *)context)->shadow, arguments);
}

static void on_return_outside(void *context, const uint8_t *result, bool is_modelled)
{
	struct tracer *tracer = context;
	struct frame *frame = replay_frame();

	begin_outside(tracer, frame);

	uint64_t step = step_take(tracer, frame, &(struct step_detail){ STEP_OUTSIDE_RESULT, { .bytes = result } });
	*result_tag(frame) = step;
	frame_steps(frame)->gathered = 0;
	traced_thread(tracer)->received.count = 0;
	is_modelled |= TAKE(traced_thread(tracer)->atomic_call, (struct libatomic_call){ 0 }).is_shown;
	shadow_return_outside(tracer->shadow, is_modelled, step);
}

uint64_t trace_outside_write(struct tracer *tracer, const struct access *access, uint64_t writer)
{
	const struct frame *frame = replay_frame();

	step_begin(tracer, frame ? control_of(frame) : 0);
	step_add(tracer, writer ?: frame ? frame_steps(frame)->gathered : 0);
	if (frame)
		step_add_tags(tracer, frame, flow_at(frame)->uses);

	bool is_atomic = traced_thread(tracer)->atomic_call.is_shown;
	return step_take(tracer, frame, &(struct step_detail){ is_atomic ? STEP_ATOMIC : STEP_OUTSIDE_WRITE, *access });
}

/* A receive may fill several buffers, so its pieces are used up from the front. */
void trace_received_bytes(struct tracer *tracer, const struct access *access)
{
	piece_list *received = &traced_thread(tracer)->received;

	for (uint64_t done = 0, size; done < access->size; done += size) {
		struct written_piece *next =
			received->count ? &ARRAY_LAST(*received) : &(struct written_piece){ .size = access->size };
		struct access part = { access->address + done, size = MIN(next->size, access->size - done),
				       access->bytes ? access->bytes + done : NULL };

		shadow_write(tracer->shadow, &part, trace_outside_write(tracer, &part, next->writer));
		if (!(next->size -= size) && received->count)
			received->count--;
	}
}

static uint64_t send_key(const struct order_thread *sender, uint64_t stamp)
{
	return hash_mix((uintptr_t)sender, stamp);
}

static void note_send(struct tracer *tracer, const struct event *event)
{
	struct shadow *shadow = tracer->shadow;

	if (!event->operands[0] || !event->operands[1] || !replay_frame())
		return;
	shadow_read(shadow, &(struct access){ event->operands[1], event->operands[0], NULL });

	struct sent_bytes *send = xcalloc(1, sizeof(*send) + shadow->pieces.count * sizeof(struct written_piece));
	send->count = shadow->pieces.count;
	memcpy(send->pieces, shadow->pieces.items, send->count * sizeof(struct written_piece));
	step_begin(tracer, control_of(replay_frame()));
	step_add_tags(tracer, replay_frame(), flow_at(replay_frame())->uses);
	send->step = step_take(tracer, replay_frame(), &(struct step_detail){ STEP_CALL });
	free(map_get_pointer(&tracer->sent, send_key(replay_thread()->order, event->stamp)));
	map_set_pointer(&tracer->sent, send_key(replay_thread()->order, event->stamp), send);
}

/* Adds the pieces of one origin, last first. */
static void receive_from(struct tracer *tracer, piece_list *received, const struct origin *origin)
{
	const struct sent_bytes *send = map_get_pointer(&tracer->sent, send_key(origin->sender, origin->stamp));

	if (!send)
		ARRAY_PUSH(*received, (struct written_piece){ .size = origin->size });
	for (size_t i = send ? send->count : 0; i--;) {
		const struct written_piece *piece = &send->pieces[i];
		uint64_t low = MAX(piece->offset, origin->send_offset),
			 high = MIN(piece->offset + piece->size, origin->send_offset + origin->size);

		if (low < high)
			ARRAY_PUSH(*received,
				   (struct written_piece){ .size = high - low,
							   .writer = step_join(tracer, piece->writer, send->step) });
	}
}

static void note_receive(struct tracer *tracer, const struct event *event)
{
	piece_list *received = &traced_thread(tracer)->received;
	uint64_t end = event->operands[0];
	size_t count;
	const struct origin *origins = order_origins(replay_order(), &count);

	received->count = 0;
	while (count--) {
		uint64_t unexplained = end - (origins[count].receive_offset + origins[count].size);

		if (unexplained)
			ARRAY_PUSH(*received, (struct written_piece){ .size = unexplained });
		receive_from(tracer, received, &origins[count]);
		end = origins[count].receive_offset;
	}
	if (end && received->count)
		ARRAY_PUSH(*received, (struct written_piece){ .size = end });
}

/* A thread's argument is the last that its creator passes. */
static void note_creation(struct tracer *tracer, const struct event *event)
{
	const struct frame *frame = replay_frame();

	if (!frame || !ir_is_call(frame_site(frame)->instruction))
		return;
	step_begin(tracer, control_of(frame));
	step_add_tags(tracer, frame,
		      operand_tags(frame, (int)LLVMGetNumArgOperands(frame_site(frame)->instruction) - 1));
	map_set(&tracer->handed, event->object, step_take(tracer, frame, &(struct step_detail){ STEP_CALL }));
}

/* What a call into libatomic writes must precede its release. One that only reads is shown after its acquire. */
static void on_event(void *context, const struct event *event)
{
	if (event->kind == EVENT_ATOMIC_CALL && (event->operands[1] & ATOMIC_WRITES))
		libatomic_show(&traced_thread(context)->atomic_call, event);
}

static void on_ordered(void *context, const struct event *event, bool has_learned)
{
	struct tracer *tracer = context;

	if (tracer->output->learned && (has_learned || event->kind == EVENT_THREAD_START))
		tracer->output->learned(tracer->output->context, event);

	if (event->kind == EVENT_THREAD_CREATE) {
		note_creation(tracer, event);
	} else if (event->kind == EVENT_THREAD_START) {
		traced_thread(tracer)->argument = map_get(&tracer->handed, event->object);
		traced_thread(tracer)->handle = event->operands[0];
	} else if (event->kind == EVENT_THREAD_JOIN && replay_frame()) {
		frame_steps(replay_frame())->gathered = map_get(&tracer->handed, event->object);
		map_set(&tracer->handed, event->object, 0);
	} else if (event->kind == EVENT_SEND) {
		note_send(tracer, event);
	} else if (event->kind == EVENT_RECEIVE) {
		note_receive(tracer, event);
	} else if (event->kind == EVENT_ATOMIC_CALL) {
		libatomic_show(&traced_thread(tracer)->atomic_call, event);
	}
}

const struct call_observer tracer_call_observer = { .enter = on_enter,
						    .leave = on_leave,
						    .inherit = on_inherit,
						    .call_outside = on_call_outside,
						    .return_outside = on_return_outside,
						    .expose = on_expose,
						    .land = on_land };

const struct sync_observer tracer_sync_observer = { .event = on_event, .ordered = on_ordered };
