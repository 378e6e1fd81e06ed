/*
 * Replays calls, returns and jumps.
 *
 * To unwind, a function returns true and leaves the entry that caused it unused. Each caller in turn looks at
 * that entry, until one finds that it is meant.
 */
#include <alloca.h>

#include "daemon/replay/code/flow.h"
#include "daemon/replay/code/leaf.h"
#include "daemon/replay/codegen/jit.h"
#include "daemon/replay/replay_private.h"
#include "llvm/ir.h"

/* No call was made at clock 0. */
#define NO_CALL 0

struct hooks hooks;

static bool run_outside(uint64_t call_clock, uint8_t *result, size_t result_size);

static bool leave_due_clock(_unused_ uint32_t site)
{
	while (use_unplaced_entry() || use_epoch_entry())
		;
	if (now.clock != now.due)
		return false;
	if (next_entry()->kind == ENTRY_END)
		end_stream(ENDING_UNKNOWN);
	if (next_entry()->kind != ENTRY_RESET)
		diverge("the code passed by an entry of the log");
	return run_outside(NO_CALL, NULL, 0);
}

static inline bool tick(void)
{
	if (unlikely(now.clock == now.due) && leave_due_clock(0))
		return true;
	now.clock++;
	return false;
}

static void *compile(struct function *function)
{
	uint32_t mode = fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	struct error *error = jit_compile(function_index(function), current_options.variant);

	if (error)
		replay_stop(error);
	if (current_options.variant == VARIANT_STEPS)
		function_flow(function);
	fiber_swap_float_mode(mode);
	return function->native[current_options.variant];
}

static native_function *tier_up(_unused_ uint32_t site)
{
	struct function *function = now.frame->function;

	return jit_improve(function, current_options.variant) ? function->native[current_options.variant] : NULL;
}

/* The caller's code put a copy of each such argument on the stack, where the callee finds it. */
static void copy_arguments(struct frame *frame)
{
	for (uint32_t i = 0; i < frame->function->parameter_count; i++) {
		struct parameter parameter = frame->function->parameters[i];
		uint64_t original, address;

		if (!parameter.copied)
			continue;
		address = logged_word(SITE_OUTSIDE, i);
		memcpy(&original, frame->call_slots + parameter.offset, sizeof(original));
		memcpy(frame->call_slots + parameter.offset, &address, sizeof(address));
		NOTIFY(memory, local, address, parameter.copied);
		if (original != address)
			replay_report_copy(&(struct access){ address, parameter.copied, NULL }, original);
	}
}

void *frame_data(const struct frame *frame)
{
	return (uint8_t *)frame - current_options.frame_data_size;
}

/* On the stack come the analysis's data, the frame, its steps if there are any, and then the locals. */
static inline size_t locals_offset(const struct function *function)
{
	size_t offset = current_options.frame_data_size + sizeof(struct frame);

	if (current_options.variant != VARIANT_STEPS)
		return offset;
	return offset + sizeof(struct frame_steps) + function->flow->tag_count * sizeof(uint64_t);
}

/* Makes the current frame in `memory`, as that of a call from the one before. */
static inline struct frame *push_frame(uint8_t *memory, struct function *function, const struct image *image,
				       bool is_callback)
{
	struct frame *frame = (struct frame *)(memory + current_options.frame_data_size);

	if (unlikely(current_options.frame_data_size))
		memset(memory, 0, current_options.frame_data_size);
	*frame = (struct frame){ .parent = now.frame,
				 .function = function,
				 .image = image,
				 .locals = memory + locals_offset(function),
				 .entry_clock = now.clock,
				 .known_since = now.clock,
				 .callback = is_callback ? frame : now.frame->callback };
	memset(frame->locals, 0, function->locals_size);
	if (current_options.variant == VARIANT_STEPS) {
		*frame_steps(frame) = (struct frame_steps){ function->flow->sites };
		memset(frame_steps(frame)->tags, 0, function->flow->lasting_tags * sizeof(uint64_t));
	}
	return now.frame = frame;
}

static bool run_function(struct function *function, const struct image *image, uint8_t *call_slots, bool is_callback)
{
	if (tick())
		return true;

	native_function *native = function->native[current_options.variant] ?: compile(function);
	uint8_t *memory = alloca(locals_offset(function) + function->locals_size);
	struct frame *frame = push_frame(memory, function, image, is_callback);
	bool is_reported = is_callback || current_options.variant != VARIANT_SCAN;

	frame->call_slots = call_slots;
	if (is_reported)
		NOTIFY(calls, enter);
	if (unlikely(function->copies_arguments))
		copy_arguments(frame);

	bool is_unwinding = native(&now, &hooks, frame, NULL, NULL);
	if (is_reported)
		NOTIFY(calls, leave, is_unwinding);
	now.frame = frame->parent;
	return is_unwinding;
}

static const struct body *find_body(uint64_t address)
{
	return program_find_body(now.thread->program, address, now.stream->stamp);
}

static void run_callback(void)
{
	const struct body *body = find_body(next_entry()->address);
	uint8_t call_slots[BLOB_MAX];

	if (!body)
		diverge("a function was called whose unit is not in the recording");
	entry_copy_blob(next_entry(), call_slots,
			MIN(function_index(body->function)->arguments_size, sizeof(call_slots)));
	advance();
	now.stream->is_outside = false;
	if (!run_function(body->function, body->image, call_slots, true))
		tick();
	now.stream->is_outside = true;
}

static native_function *compile_for_resuming(struct function *function)
{
	uint32_t mode = fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	void *entry = NULL;
	struct error *error = jit_compile_baseline(function, current_options.variant, &entry);

	if (error)
		replay_stop(error);
	fiber_swap_float_mode(mode);
	return entry;
}

/* Runs the rest of a call that began before the log does. */
static void run_resumed(void)
{
	const struct image *image = program_find_image(now.thread->program, next_entry()->address, now.stream->stamp);

	if (!image || next_entry()->value >= image->unit->prepared.count)
		diverge("a function goes on whose unit is not in the recording");

	struct function *function = image->unit->prepared.items[next_entry()->value];
	if (!function->native[current_options.variant])
		compile(function);

	native_function *native = compile_for_resuming(function);
	size_t size = locals_offset(function) + function->locals_size + function->crossing_size + BLOB_MAX;
	uint8_t *memory = alloca(size);
	struct frame *frame = push_frame(memset(memory, 0, size), function, image, true);
	uint8_t *crossing = frame->locals + function->locals_size;

	frame->call_slots = crossing + function->crossing_size;
	frame->entry_clock = frame->known_since = now.clock + 1;
	frame->is_resumed = true;
	now.stream->is_outside = false;
	restore_frame(crossing);

	bool is_unwinding = tick() || native(&now, &hooks, frame, crossing, NULL);
	NOTIFY(calls, leave, is_unwinding);
	now.frame = NULL;
	now.stream->is_outside = true;
}

static void use_effect(void)
{
	const struct entry *entry = next_entry();
	struct access access = { entry->address, entry->size, NULL };

	if (entry->kind == ENTRY_READ) {
		NOTIFY(memory, read, &access);
	} else if (entry->kind == ENTRY_COPY) {
		mirror_copy(now.mirror, entry->address, entry->detail, entry->size, memmove);
		mark_mirror_used(entry->address, entry->size);
		replay_report_copy(&access, entry->detail);
	} else {
		if (entry->detail && entry->size <= MIRROR_SLACK)
			access.bytes = now.mirror + (uint32_t)entry->address;
		NOTIFY(memory, write, &access);
	}
	advance();
}

static void use_return(uint8_t *result, size_t result_size)
{
	const struct entry *entry = next_entry();

	now.stream->postlog = postlog_mix(now.stream->postlog, now.digest);
	if (entry->value != POSTLOG_UNCHECKED && postlog_check(now.stream->postlog) != entry->value)
		diverge("a call has other arguments");
	entry_copy_blob(entry, result, result_size);
	NOTIFY(calls, return_outside, result, entry->kind == ENTRY_RETURN_MODELLED);
	advance();
}

static bool is_return(const struct entry *entry)
{
	return entry->kind == ENTRY_RETURN || entry->kind == ENTRY_RETURN_MODELLED;
}

/* Whether the next entry, a return or a landing, is for another context or for a frame that the replay does not have.
 */
static bool follow_elsewhere(uint64_t call_clock)
{
	if (resume_context(call_clock))
		return true;
	if (!now.stream->is_late)
		return false;
	if (!now.frame)
		advance();
	else if (frame_site(now.frame)->switches_context && is_return(next_entry()) &&
		 now.clock - next_entry()->detail != call_clock)
		start_context(call_clock);
	else
		return false;
	return true;
}

/* Uses the next entry, unless it is one that takes control back to prepared code. */
static bool use_outside_entry(uint64_t call_clock)
{
	const struct entry *entry = next_entry();
	/* Below its first frame, a late stream may have any number that tick, return and catch unseen. */
	bool is_below = unlikely(now.stream->is_late) && !now.frame;

	if (is_below)
		now.clock = now.due;
	if (now.clock != now.due)
		diverge("the log has nothing for a call into unprepared code");
	if (is_return(entry) || entry->kind == ENTRY_LAND)
		return unlikely(now.stream->contexts.count || now.stream->is_late) && follow_elsewhere(call_clock);
	/* A jump or an exception has left all the frames that the replay has. */
	if (unlikely(entry->kind == ENTRY_RESUME) && now.frame && !frame_site(now.frame)->switches_context)
		return false;

	if (entry->kind == ENTRY_END)
		end_stream(ENDING_OUTSIDE);
	else if (entry->kind == ENTRY_REFILL && entry->site == SITE_OUTSIDE)
		use_refill();
	else if (entry->kind == ENTRY_VALUE && entry->site == SITE_OUTSIDE)
		learn_silent_function();
	else if (entry->kind == ENTRY_READ || entry->kind == ENTRY_WRITE || entry->kind == ENTRY_COPY)
		use_effect();
	else if ((entry->kind == ENTRY_CALLBACK || entry->kind == ENTRY_RESUME) && now.frame &&
		 frame_site(now.frame)->switches_context)
		start_context(call_clock);
	else if (entry->kind == ENTRY_CALLBACK)
		run_callback();
	else if (entry->kind == ENTRY_RESUME && is_below)
		run_resumed();
	else if (entry->kind == ENTRY_RESET)
		reset_mirror();
	else if (!use_unplaced_entry() && !use_epoch_entry())
		diverge("prepared code ran where the replay is in unprepared code");
	return true;
}

static bool run_outside(uint64_t call_clock, uint8_t *result, size_t result_size)
{
	now.stream->is_outside = true;
	while (use_outside_entry(call_clock))
		;

	bool has_returned =
		call_clock != NO_CALL && is_return(next_entry()) && now.clock - next_entry()->detail == call_clock;
	if (has_returned)
		use_return(result, result_size);
	now.stream->is_outside = false;
	return !has_returned;
}

static bool call_by_handshake(const struct site *site, uint8_t *call_slots, uint64_t target)
{
	if (tick())
		return true;

	/* A prepared callee ticks before it logs anything. So if the log has an entry here, the handshake failed. */
	uint64_t call_clock = now.clock;
	const struct body *body = now.clock != now.due ? find_body(target) : NULL;

	if (body)
		return run_function(body->function, body->image, call_slots, false);
	NOTIFY(calls, call_outside, call_slots, target);
	if (now.clock != now.due && call_silently(call_slots, target))
		return false;
	return run_outside(call_clock, call_slots, site->result_size);
}

static bool call(uint32_t number, uint8_t *call_slots, uint64_t target)
{
	struct frame *frame = now.frame;
	const struct site *site = &frame->function->sites[number];

	frame->site = number;
	if (site->callee ? run_function(site->callee, frame->image, call_slots, false)
			 : call_by_handshake(site, call_slots, target))
		return true;
	return tick();
}

static bool can_call_directly(const struct function *function)
{
	return function->is_optimised[VARIANT_SCAN] && !function->copies_arguments;
}

static bool call_in_scan(uint32_t number, uint8_t *call_slots, uint64_t target)
{
	struct frame *frame = now.frame;
	const struct body *body = target && now.due - now.clock > 1 ? find_body(target) : NULL;

	if (!body || !can_call_directly(body->function))
		return call(number, call_slots, target);
	frame->site = number;
	now.clock += 2;
	now.image = body->image;

	bool is_unwinding =
		((native_function *)body->function->native[VARIANT_SCAN])(&now, &hooks, frame, NULL, call_slots);
	now.frame = frame;
	return is_unwinding || tick();
}

static bool call_own(uint32_t number, uint8_t *call_slots, uint64_t target, uint64_t index)
{
	const struct frame *frame = now.frame;
	const struct image *image = frame->image;
	struct function *callee = image->unit->prepared.items[index];

	if (unlikely(image->bindings[index] == BINDING_UNKNOWN)) {
		if (leaf_called_at(frame->function, &frame->function->sites[number]))
			leaf_bind(now.thread->program, image, callee, now.stream->stamp);
		else
			image->bindings[index] = BINDING_NO_LEAF;
	}
	if (!image->direct[index] && can_call_directly(callee) &&
	    is_own_definition(now.thread->program, image, callee, now.stream->stamp))
		image->direct[index] = callee->native[VARIANT_SCAN];
	return call_in_scan(number, call_slots, target);
}

static bool trap(uint32_t site)
{
	now.frame->site = site;
	while (use_unplaced_entry())
		;
	if (now.clock == now.due && next_entry()->kind == ENTRY_END)
		end_stream(now.stream->info->fatal.number ? ENDING_FAULT : ENDING_UNKNOWN);
	if (now.clock != now.due || next_entry()->kind != ENTRY_RESET)
		diverge("the code raises a signal that the program did not");
	return run_outside(NO_CALL, NULL, 0);
}

static uint32_t land(_unused_ uint32_t site, uint8_t *call_slots)
{
	struct frame *frame = now.frame;

	while (next_entry()->kind == ENTRY_LAND && now.clock - next_entry()->detail == frame->known_since) {
		if (next_entry()->site >= frame->function->site_count)
			diverge("control lands at no site");

		uint32_t from = TAKE(frame->site, next_entry()->site);
		if (frame_site(frame)->role != ROLE_LAND && frame_site(frame)->role != ROLE_CALL_TWICE)
			diverge("control lands where it cannot");
		entry_copy_blob(next_entry(), call_slots, frame_site(frame)->result_size);
		NOTIFY(calls, land, from, call_slots);
		advance();
		if (!tick())
			return frame->site;
	}
	return 0;
}

static inline void reach(uint32_t site)
{
	now.frame->site = site;
	if (unlikely(now.clock == now.due))
		catch_up(0, 0);
}

static void step(uint32_t site, uint64_t value)
{
	/* Whether a stream may end here must not depend on the variant, and a step changes nothing shared. */
	now.frame->site = site;
	NOTIFY(statements, step, value);

	/* Only here does a replay pause, so no observer is on a stack that a checkpoint holds. */
	if (unlikely(now.counter->steps >= now.counter->pause_at))
		pause_replay();
}

static void breakpoint(uint32_t site)
{
	reach(site);

	uint32_t mode = fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	NOTIFY(statements, breakpoint);
	fiber_swap_float_mode(mode);
}

void set_control_hooks(void)
{
	hooks.tick = leave_due_clock;
	hooks.call = current_options.variant == VARIANT_SCAN ? call_in_scan : call;
	hooks.call_own = call_own;
	hooks.trap = trap;
	hooks.land = land;
	hooks.step = step;
	hooks.breakpoint = breakpoint;
	hooks.line = start_line;
	hooks.tier_up = tier_up;
}

void play_stream(void)
{
	run_outside(NO_CALL, NULL, 0);
	diverge("control goes back to a frame that is not on the stack");
}
