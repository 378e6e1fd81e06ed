/* Makes the steps that carry dependences across calls, through unprepared code, and to other threads. */
#include "common/ir.h"
#include "daemon/trace/tracer.h"

/* The writers of the bytes of one EVENT_SEND. */
struct send {
	uint64_t step;
	size_t count;
	struct piece pieces[];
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
		step_add(tracer, frame->gathered);
		step_add_tags(tracer, frame, flow_at(frame)->uses);
	}
}

static void pass_arguments(struct tracer *tracer, struct frame *frame)
{
	const struct frame *caller = frame->parent;

	for (uint32_t i = 0; i < frame->function->parameter_count; i++) {
		const uint32_t *tags = flow_at(caller)->operands[i];

		if (tags[0] && !tags[1] && bundle_of(tracer, caller->tags[tags[0]]) &&
		    LLVMIsALoadInst(LLVMGetOperand(frame_site(caller)->instruction, i))) {
			frame->tags[i + 1] = caller->tags[tags[0]];
			continue;
		}
		step_begin(tracer, control_of(caller));
		step_add_tags(tracer, caller, tags);
		frame->tags[i + 1] = step_take(
			tracer, caller,
			&(struct subject){ STEP_ARGUMENT,
					   { .bytes = frame->call_slots + frame->function->parameters[i].offset },
					   i });
	}
}

static void take_callback_arguments(struct tracer *tracer, struct frame *frame)
{
	uint64_t step = frame->parent ? 0 : TAKE(thread_flow(tracer)->argument, 0);

	if (!step) {
		begin_outside(tracer, frame->parent);
		step = step_take(tracer, frame, &(struct subject){ STEP_CALLBACK });
	}
	for (uint32_t i = 0; i < frame->function->parameter_count; i++)
		frame->tags[i + 1] = step;
}

static void on_enter(struct observer *observer)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();
	const struct frame *caller = frame->parent;

	frame->entry_step = tracer->evaluator.shadow.steps;

	/* A step has a few causes of its own, and those of one site. */
	ARRAY_RESERVE(tracer->causes, frame->function->flow->tag_count + 8);
	if (caller) {
		if (frame->function->is_library && (caller->shown_id || !caller->function->is_library))
			frame->shown_id = caller->shown_id ?: caller->function->first_id + caller->site;
		step_begin(tracer, control_of(caller));
		step_add_tags(tracer, caller, operand_tags(caller, -1));
		frame->control = step_take(tracer, caller, &(struct subject){ STEP_CALL });
	}
	if (caller && !frame->is_callback)
		pass_arguments(tracer, frame);
	else if (frame->function->parameter_count && !frame->is_resumed)
		take_callback_arguments(tracer, frame);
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
	step_add(tracer, frame->gathered);
	if (is_call && !frame->gathered)
		step_add_tags(tracer, frame, flow_at(frame)->uses);

	uint64_t step = step_take(tracer, frame, &(struct subject){ is_call ? STEP_CALL : STEP_GLUE });

	/* A function that is only there to jump or to throw changes nothing of the program's. */
	shadow_return_outside(&tracer->evaluator.shadow, !is_call || never_returns(frame_site(frame)->instruction),
			      step);
	return step;
}

/* While the stack unwinds, `gathered` carries what decided on the jump or the exception. */
static void on_leave(struct observer *observer, bool is_unwinding)
{
	struct tracer *tracer = tracer_of(observer);
	const struct frame *frame = replay_frame();
	struct frame *caller = frame->parent;

	if (!caller && frame->result)
		map_set(&tracer->handed, thread_flow(tracer)->handle, frame->result);
	if (!caller)
		return;
	if (is_unwinding) {
		caller->gathered = take_jump(tracer, frame);
	} else if (frame->is_callback) {
		caller->gathered = step_join(tracer, caller->gathered, frame->result);
	} else {
		caller->tags[flow_at(caller)->tag] = frame->result;
	}
}

static void on_land(struct observer *observer, uint32_t from, const uint8_t *result)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();
	bool has_jumped = from != frame->site;

	if (has_jumped) {
		uint32_t to = TAKE(frame->site, from);

		frame->gathered = take_jump(tracer, frame);
		frame->site = to;
	} else {
		shadow_return_outside(shadow_of(observer), true, 0); /* setjmp's first return */
	}
	step_begin(tracer, control_of(frame));
	step_add(tracer, TAKE(frame->gathered, 0));

	uint64_t step =
		step_take(tracer, frame,
			  &(struct subject){ frame_site(frame)->role == ROLE_LAND ? STEP_GLUE : STEP_OUTSIDE_RESULT,
					     { .bytes = result } });
	frame->tags[flow_at(frame)->tag] = step;
	if (has_jumped) {
		frame->join = 0;
		frame->control = step;
	}
}

static void on_expose(struct observer *observer, const uint8_t *arguments)
{
	struct tracer *tracer = tracer_of(observer);
	const struct frame *frame = replay_frame();
	const char *callee = ir_callee_name(frame_site(frame)->instruction);
	uint64_t lists[2];

	if (has_prefix(callee, "llvm.va_start")) {
		memcpy(lists, arguments, sizeof(lists[0]));
		trace_argument_list(tracer, lists[0]);
	} else if (has_prefix(callee, "llvm.va_copy")) {
		memcpy(lists, arguments, sizeof(lists));
		shadow_copy(&tracer->evaluator.shadow, &(struct access){ lists[0], VA_LIST_SIZE, NULL }, lists[1]);
	} else {
		begin_outside(tracer, frame);
		shadow_on_call_outside(observer, arguments, 0);
		shadow_return_outside(shadow_of(observer), false,
				      step_take(tracer, frame, &(struct subject){ STEP_CALL }));
	}
}

static void on_call_outside(struct observer *observer, const uint8_t *arguments, uint64_t target)
{
	/* An exception that is passed on keeps its cause. */
	if (frame_site(replay_frame())->role != ROLE_RESUME)
		replay_frame()->gathered = 0;
	libatomic_begin(&thread_flow(tracer_of(observer))->atomic_call, arguments);
	shadow_on_call_outside(observer, arguments, target);
}

static void on_return_outside(struct observer *observer, const uint8_t *result, bool is_modelled)
{
	struct tracer *tracer = tracer_of(observer);
	struct frame *frame = replay_frame();

	begin_outside(tracer, frame);

	uint64_t step = step_take(tracer, frame, &(struct subject){ STEP_OUTSIDE_RESULT, { .bytes = result } });
	frame->tags[flow_at(frame)->tag] = step;
	frame->gathered = 0;
	thread_flow(tracer)->received.count = 0;
	is_modelled |= TAKE(thread_flow(tracer)->atomic_call, (struct libatomic_call){ 0 }).is_shown;
	shadow_return_outside(shadow_of(observer), is_modelled, step);
}

uint64_t trace_outside_write(struct tracer *tracer, const struct access *access, uint64_t writer)
{
	const struct frame *frame = replay_frame();

	step_begin(tracer, frame ? control_of(frame) : 0);
	step_add(tracer, writer ?: frame ? frame->gathered : 0);
	if (frame)
		step_add_tags(tracer, frame, flow_at(frame)->uses);

	bool is_atomic = thread_flow(tracer)->atomic_call.is_shown;
	return step_take(tracer, frame, &(struct subject){ is_atomic ? STEP_ATOMIC : STEP_OUTSIDE_WRITE, *access });
}

/* A receive may fill several buffers, so its pieces are used up from the front. */
void trace_received_bytes(struct tracer *tracer, const struct access *access)
{
	piece_list *received = &thread_flow(tracer)->received;

	for (uint64_t done = 0, size; done < access->size; done += size) {
		struct piece *next = received->count ? &ARRAY_LAST(*received) : &(struct piece){ .size = access->size };
		struct access part = { access->address + done, size = MIN(next->size, access->size - done),
				       access->bytes ? access->bytes + done : NULL };

		shadow_write(&tracer->evaluator.shadow, &part, trace_outside_write(tracer, &part, next->writer));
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
	struct shadow *shadow = &tracer->evaluator.shadow;

	if (!event->operands[0] || !event->operands[1] || !replay_frame())
		return;
	shadow_read(shadow, &(struct access){ event->operands[1], event->operands[0], NULL });

	struct send *send = xcalloc(1, sizeof(*send) + shadow->pieces.count * sizeof(struct piece));
	send->count = shadow->pieces.count;
	memcpy(send->pieces, shadow->pieces.items, send->count * sizeof(struct piece));
	step_begin(tracer, control_of(replay_frame()));
	step_add_tags(tracer, replay_frame(), flow_at(replay_frame())->uses);
	send->step = step_take(tracer, replay_frame(), &(struct subject){ STEP_CALL });
	free(map_get_pointer(&tracer->sent, send_key(replay_thread()->order, event->stamp)));
	map_set_pointer(&tracer->sent, send_key(replay_thread()->order, event->stamp), send);
}

/* Adds the pieces of one origin, last first. */
static void receive_from(struct tracer *tracer, piece_list *received, const struct origin *origin)
{
	const struct send *send = map_get_pointer(&tracer->sent, send_key(origin->sender, origin->stamp));

	if (!send)
		ARRAY_PUSH(*received, (struct piece){ .size = origin->size });
	for (size_t i = send ? send->count : 0; i--;) {
		const struct piece *piece = &send->pieces[i];
		uint64_t low = MAX(piece->offset, origin->send_offset),
			 high = MIN(piece->offset + piece->size, origin->send_offset + origin->size);

		if (low < high)
			ARRAY_PUSH(*received, (struct piece){ .size = high - low,
							      .writer = step_join(tracer, piece->writer, send->step) });
	}
}

static void note_receive(struct tracer *tracer, const struct event *event)
{
	piece_list *received = &thread_flow(tracer)->received;
	uint64_t end = event->operands[0];
	size_t count;
	const struct origin *origins = order_origins(inquiry.run.order, &count);

	received->count = 0;
	while (count--) {
		uint64_t unexplained = end - (origins[count].receive_offset + origins[count].size);

		if (unexplained)
			ARRAY_PUSH(*received, (struct piece){ .size = unexplained });
		receive_from(tracer, received, &origins[count]);
		end = origins[count].receive_offset;
	}
	if (end && received->count)
		ARRAY_PUSH(*received, (struct piece){ .size = end });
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
	map_set(&tracer->handed, event->object, step_take(tracer, frame, &(struct subject){ STEP_CALL }));
}

/* What a call into libatomic writes must precede its release. One that only reads is shown after its acquire. */
static void on_event(struct observer *observer, const struct event *event)
{
	if (event->kind == EVENT_ATOMIC_CALL && (event->operands[1] & ATOMIC_WRITES))
		libatomic_show(&thread_flow(tracer_of(observer))->atomic_call, event, observer);
	shadow_on_event(observer, event);
}

static void on_ordered(struct observer *observer, const struct event *event, bool has_learned)
{
	struct tracer *tracer = tracer_of(observer);

	evaluator_on_ordered(observer, event, has_learned);
	if (tracer->learned && (has_learned || event->kind == EVENT_THREAD_START))
		tracer->learned(tracer, event);

	if (event->kind == EVENT_THREAD_CREATE) {
		note_creation(tracer, event);
	} else if (event->kind == EVENT_THREAD_START) {
		thread_flow(tracer)->argument = map_get(&tracer->handed, event->object);
		thread_flow(tracer)->handle = event->operands[0];
	} else if (event->kind == EVENT_THREAD_JOIN && replay_frame()) {
		replay_frame()->gathered = map_get(&tracer->handed, event->object);
		map_set(&tracer->handed, event->object, 0);
	} else if (event->kind == EVENT_SEND) {
		note_send(tracer, event);
	} else if (event->kind == EVENT_RECEIVE) {
		note_receive(tracer, event);
	} else if (event->kind == EVENT_ATOMIC_CALL) {
		libatomic_show(&thread_flow(tracer)->atomic_call, event, observer);
	}
}

void tracer_add_call_hooks(struct observer *observer)
{
	observer->enter = on_enter;
	observer->leave = on_leave;
	observer->land = on_land;
	observer->call_outside = on_call_outside;
	observer->return_outside = on_return_outside;
	observer->expose = on_expose;
	observer->event = on_event;
	observer->ordered = on_ordered;
}
