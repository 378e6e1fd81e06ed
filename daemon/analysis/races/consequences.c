/* Carries the outcomes of all races forward through one traced replay, as a set of races on each step. */
#include "common/ir.h"
#include "daemon/analysis/races/outcome.h"

/* Tracing is many times slower than looking for races, and nobody asked for it. */
#define STEPS_MAX (12 << 20)

#define FOREACH_RACE(finding, races)                                                                                   \
	for (race_set rest_ = (races); rest_; rest_ &= rest_ - 1)                                                      \
		for (struct finding *finding = state.report->findings.items[__builtin_ctz(rest_)]; finding;            \
		     finding = NULL)

struct taint {
	race_set any;  /* by data or control */
	race_set data; /* by data alone */
};

/* A thread's last racing read, which a write may yet make part of an update. */
struct update {
	uint64_t address, version;
	race_set races;
};

static struct {
	struct report *report;
	struct outcomes outcomes;
	uint64_t first_step; /* the first that has a taint */
	ARRAY(struct taint) taints;
	struct map operand_tags;      /* by site and operand */
	struct map branches;	      /* by site and outcome: the races for which it was looked at */
	ARRAY(struct update) updates; /* by thread */
	struct map updaters;	      /* by address and version: the thread that built on it */
} state;

static const char *const output_functions[] = {
	"printf",	 "fprintf", "dprintf", "vprintf", "vfprintf", "__printf_chk",
	"__fprintf_chk", "puts",    "fputs",   "putc",	  "fputc",    "fwrite",
	"write",	 "pwrite",  "send",    "syslog",  "_ZNSo",    "_ZSt16__ostream_insert",
	"_ZStls",	 NULL,
};

static struct taint taint_of(uint64_t step)
{
	uint64_t index = step - state.first_step;

	return index < state.taints.count ? state.taints.items[index] : (struct taint){ 0 };
}

typedef ARRAY(uint32_t) tag_list;

static void collect_tags(tag_list *tags, struct map *seen, const struct function *function, LLVMValueRef value)
{
	uint32_t number = function_site_of(function, value);
	uint32_t tag = number && !LLVMIsAAllocaInst(value) ? function->flow->sites[number].tag : 0;

	if (map_get(seen, (uintptr_t)value))
		return;
	map_set(seen, (uintptr_t)value, true);
	for (uint32_t i = 0; LLVMIsAArgument(value) && i < function->parameter_count; i++)
		if (LLVMGetParam(function->ir, i) == value)
			tag = i + 1;
	if (tag)
		ARRAY_PUSH(*tags, tag);
	for (int i = 0; number && (!tag || LLVMIsALoadInst(value)) && i < LLVMGetNumOperands(value); i++)
		collect_tags(tags, seen, function, LLVMGetOperand(value, i));
}

/* The races that went into where the current site accesses memory, or into all the operands of another kind of site. */
static race_set address_taint(const struct frame *frame)
{
	const struct site *site = frame_site(frame);
	tag_list *tags = map_get_pointer(&state.operand_tags, (uintptr_t)site);
	race_set races = 0;

	if (!tags) {
		_cleanup_(map_clear) struct map seen = { 0 };
		bool is_access = site->role == ROLE_LOAD || site->role == ROLE_STORE || site->role == ROLE_ATOMIC;

		map_set_pointer(&state.operand_tags, (uintptr_t)site, tags = NEW(tag_list));
		for (int i = 0; frame->site && i < LLVMGetNumOperands(site->instruction); i++) {
			LLVMValueRef operand = LLVMGetOperand(site->instruction, i);

			if (is_access ? (unsigned)i == ir_atomic_pointer(site->instruction)
				      : !ir_is_call(site->instruction) || ir_kind(operand) == LLVMPointerTypeKind)
				collect_tags(tags, &seen, frame->function, operand);
		}
	}
	ARRAY_FOREACH(tag, *tags)
		races |= taint_of(frame_steps(frame)->tags[*tag]).any;
	return races;
}

static void note_harm(race_set races, enum harm harm)
{
	FOREACH_RACE(finding, races)
		finding->harms[harm] = finding->harms[harm] ?: path_of(replay_frame());
}

static void note_branch(race_set races, uint64_t outcome)
{
	const struct frame *frame = replay_frame();
	uint64_t key = hash_mix((uintptr_t)frame_site(frame), MIN(outcome, 2));

	races &= ~map_get(&state.branches, key);
	if (!races)
		return;
	map_set(&state.branches, key, map_get(&state.branches, key) | races);
	note_harm(races, HARM_BRANCH);
	FOREACH_RACE(finding, frame->function->is_library ? 0 : races)
		finding->hidden = finding->hidden ?: lines_left_out(frame, outcome);
}

static struct update *thread_update(void)
{
	ARRAY_GROW(state.updates, replay_thread()->number + 1);
	return &state.updates.items[replay_thread()->number];
}

/* Where two threads build on the same write, one of them overwrites the other's work. */
static void note_update(race_set races, uint64_t address)
{
	struct update *update = thread_update();
	uint64_t key = hash_mix(locate(address), update->version);

	races &= update->address == address ? TAKE(update->races, 0) : 0;
	if (!races)
		return;
	if (map_get(&state.updaters, key) && map_get(&state.updaters, key) != replay_thread()->number) {
		note_harm(races, HARM_LOST_UPDATE);
		FOREACH_RACE(finding, races)
			finding->lost_updates++;
	}
	map_set(&state.updaters, key, replay_thread()->number);
}

static void on_step(_unused_ void *context, const struct step_detail *detail)
{
	const struct tracer *tracer = state.outcomes.tracer;
	struct taint taint = { 0 };

	if (tracer->output->wanted++ >= STEPS_MAX) {
		limit_add(&inquiry.query->limits, LIMIT_CONSEQUENCES_CUT_SHORT, STEPS_MAX);
		replay_stop(NULL);
	}
	for (size_t i = 1; i < tracer->causes.count; i++) {
		taint.any |= taint_of(tracer->causes.items[i]).any;
		taint.data |= taint_of(tracer->causes.items[i]).data;
	}
	if (taint.any && detail->kind == STEP_BRANCH)
		note_branch(taint.any, detail->number);
	else if (taint.data && detail->kind == STEP_WRITE)
		note_update(taint.data, detail->access.address);
	else if (taint.any && detail->kind == STEP_OUTSIDE_RESULT &&
		 has_any_prefix(ir_callee_name(frame_site(replay_frame())->instruction), output_functions))
		note_harm(taint.any, HARM_OUTPUT);
	taint.any |= taint_of(tracer->causes.items[0]).any;
	ARRAY_PUSH(state.taints, taint);
}

static uint64_t make_origin(_unused_ void *context, uint64_t cause, race_set races)
{
	struct tracer *tracer = state.outcomes.tracer;
	struct update *update = thread_update();

	if (!state.first_step)
		tracer->output->wanted = state.first_step = MIN(tracer->shadow->counter.steps + 1, STEPS_MAX);
	if (update->races && !update->version)
		update->version = cause;
	step_begin(tracer, 0);
	step_add(tracer, cause);

	uint64_t step = step_take(tracer, replay_frame(), &(struct step_detail){ STEP_GLUE });
	ARRAY_LAST(state.taints).any |= races;
	ARRAY_LAST(state.taints).data |= races;
	return step;
}

static void note_overwritten(struct example *example, const struct access *access)
{
	struct shadow *shadow = state.outcomes.shadow;
	const struct sighting *write = &example->write;
	uint8_t bytes[SIGHTING_BYTES];

	if (write->thread == NULL || write->segment != replay_thread()->order->segment || write->clock != now.clock ||
	    write->range.address != access->address || write->range.size != access->size)
		return;
	for (uint64_t i = 0; i < access->size; i++) {
		const struct shadow_page *cells = shadow_cells(shadow, access->address + i);
		size_t offset = (access->address + i) % PAGE_BYTES;

		if ((cells->states[offset] & (CELL_KNOWN | CELL_UNCONFIRMED)) != CELL_KNOWN)
			return;
		bytes[i] = cells->values[offset];
	}
	example->overwritten_value =
		format_memory(&shadow->objects, &(struct access){ access->address, access->size, bytes },
			      site_access(frame_site(replay_frame()), true, access->size));
}

static void on_access(_unused_ void *context, struct racer *racer, const struct access *access, bool is_write)
{
	struct frame *frame = replay_frame();
	race_set steering = state.first_step ? address_taint(frame) : 0;

	FOREACH_RACE(finding, steering)
		finding->steered = finding->steered ?: path_of(frame);
	if (!racer)
		return;

	race_set deciders = steering | taint_of(control_of(frame)).any;
	racer->has_run = true;
	racer->deciders |= deciders;
	FOREACH_RACE(finding, racer->races) {
		if (!(deciders & ~(1u << finding->index)))
			racer->undecided |= 1u << finding->index;
		if (is_write)
			note_overwritten(&finding->example, access);
	}
	if (!is_write)
		*thread_update() = (struct update){ access->address, 0, racer->races };
}

static void on_end(_unused_ void *context, enum ending ending)
{
	const struct frame *frame = replay_frame();

	if (frame && ending != ENDING_UNKNOWN && replay_stream()->fatal.number)
		note_harm(address_taint(frame) | taint_of(control_of(frame)).any, HARM_CRASH);
}

/* A race that happened even once with no other's help is a cause in its own right. */
static race_set deciders_of(const struct finding *finding)
{
	race_set own = 1u << finding->index, deciders = 0;

	ARRAY_FOREACH(pair, finding->pairs) {
		const struct racer *first = pair->racers[0], *second = pair->racers[1];

		if (first->undecided & second->undecided & own)
			return 0;
		if (first->has_run && second->has_run)
			deciders |= first->deciders | second->deciders;
	}
	return deciders & ~own;
}

struct error *trace_consequences(struct report *report)
{
	state.report = report;
	static const struct stream_observer on_streams = { .end = on_end };
	struct trace_output *output = NEW(struct trace_output);
	struct replay_options options = { 0 };

	state.outcomes = (struct outcomes){ inquiry.query, report, UINT32_MAX, make_origin, on_access };
	output->wanted = STEPS_MAX;
	output->visit = on_step;
	OBSERVE(&options, streams, &on_streams, NULL);
	TRY(outcomes_replay(&state.outcomes, &options, output, "tracing what the races did"));

	for (size_t i = 0; i < MIN(report->findings.count, TRACED_MAX); i++)
		report->findings.items[i]->deciders = deciders_of(report->findings.items[i]);
	if (report->findings.count > TRACED_MAX)
		limit_add(&inquiry.query->limits, LIMIT_RACES_NOT_TRACED, TRACED_MAX);
	shadow_clear(state.outcomes.shadow);
	ARRAY_FREE(state.taints);
	map_clear(&state.updaters);
	return NULL;
}
