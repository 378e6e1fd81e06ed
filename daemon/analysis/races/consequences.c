/*
 * Finds what the races did. One traced replay carries the outcomes of all of them forward, as a *taint* on each step of
 * the dependence graph: the set of the races that the step depends on.
 */
#include "daemon/analysis/races/outcome.h"
#include "llvm/ir.h"

/* Tracing is many times slower than looking for races, and nobody asked for it, so it stops after so many steps. */
#define STEPS_MAX (12 << 20)

/* Of the pairs of accesses that raced, so many are kept for tracing, and then only the first of each race. */
#define PAIRS_MAX (1 << 18)

#define FOREACH_RACE(finding, exact, races)                                                                            \
	for (race_set rest_ = (races); rest_; rest_ &= rest_ - 1)                                                      \
		for (struct exact_race *finding = (exact)->findings.items[__builtin_ctz(rest_)]; finding;              \
		     finding = NULL)

struct race_taint {
	race_set any;  /* by data or control */
	race_set data; /* by data alone */
};

/* A thread's last racing read, which its next write there would make part of a read-modify-write. */
struct pending_update {
	uint64_t address;
	uint64_t version; /* the step that wrote the value which it read */
	race_set races;
};

struct race_tracing {
	struct exact_races *exact;
	struct outcomes outcomes;
	uint64_t first_step;		      /* the first that has a taint */
	ARRAY(struct race_taint) taints;      /* of each step from that on */
	struct map operand_tags;	      /* by site: a cache for address_taint() */
	struct map branches;		      /* by site and outcome: the races for which note_branch() has seen it */
	ARRAY(struct pending_update) updates; /* by thread */
	struct map updaters;		      /* by location and version: the thread that built on it */
};

static const char *const output_functions[] = {
	"printf",	 "fprintf", "dprintf", "vprintf", "vfprintf", "__printf_chk",
	"__fprintf_chk", "puts",    "fputs",   "putc",	  "fputc",    "fwrite",
	"write",	 "pwrite",  "send",    "syslog",  "_ZNSo",    "_ZSt16__ostream_insert",
	"_ZStls",	 NULL,
};

static struct access_group *add_group(struct exact_races *exact, const struct exact_race *finding,
				      const struct monitored_access *access, const struct monitored_access *other,
				      uint64_t address)
{
	uint64_t key = access_group_key(access->path->function, access->path->site, address, access->segment);
	struct access_group *group = map_get_pointer(&exact->groups, key);

	if (!group)
		map_set_pointer(&exact->groups, key, group = NEW(struct access_group));
	group->races |= 1u << finding->index;
	if (!is_write(access->kind) || is_write(other->kind))
		group->uncertain |= 1u << finding->index;
	return group;
}

static void keep_example(struct race_example *example, const struct objects *objects,
			 const struct monitored_access *read, const struct monitored_access *write)
{
	if (!example->read_value && !is_write(read->kind) && read->has_bytes && write->has_bytes &&
	    read->range.address == write->range.address && read->range.size == write->range.size)
		*example = (struct race_example){ *read, *write, format_access_value(objects, read),
						  format_access_value(objects, write) };
}

void keep_for_tracing(struct exact_races *exact, struct exact_race *finding, const struct access_pair *pair)
{
	const struct monitored_access *earlier = pair->earlier, *later = pair->later;
	uint64_t address = pair->overlap.address;
	uint64_t hash = hash_mix(
		hash_mix((uintptr_t)earlier->path + earlier->kind, earlier->segment + address / 8 * 0x9e3779b97f4a7c15),
		(uintptr_t)later->path + later->kind + later->segment * 0xbf58476d1ce4e5b9);

	keep_example(&finding->example, pair->objects, earlier, later);
	keep_example(&finding->example, pair->objects, later, earlier);

	/* A race in a loop comes again and again, so remembering the last pairs saves looking them up. */
	if (TAKE(exact->last_pairs[hash % COUNT_OF(exact->last_pairs)], hash) == hash)
		return;
	if (finding->index >= TRACED_MAX || !earlier->path || !later->path ||
	    (exact->known_pairs.count >= PAIRS_MAX && finding->pairs.count))
		return;

	struct traced_pair traced = { { add_group(exact, finding, earlier, later, address),
					add_group(exact, finding, later, earlier, address) } };
	uint64_t key = hash_mix(hash_mix((uintptr_t)traced.groups[0], (uintptr_t)traced.groups[1]), finding->index);

	if (!map_get(&exact->known_pairs, key)) {
		map_set(&exact->known_pairs, key, true);
		ARRAY_PUSH(finding->pairs, traced);
	}
}

static struct race_taint taint_of(struct race_tracing *tracing, uint64_t step)
{
	uint64_t index = step - tracing->first_step;

	return index < tracing->taints.count ? tracing->taints.items[index] : (struct race_taint){ 0 };
}

typedef ARRAY(uint32_t) tag_list;

/* A tag is the slot of a frame that holds the step which made a value. Lists those that `value` is computed from. */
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
static race_set address_taint(struct race_tracing *tracing, const struct frame *frame)
{
	const struct site *site = frame_site(frame);
	tag_list *tags = map_get_pointer(&tracing->operand_tags, (uintptr_t)site);
	race_set races = 0;

	if (!tags) {
		_cleanup_(map_clear) struct map seen = { 0 };
		bool is_access = site->role == ROLE_LOAD || site->role == ROLE_STORE || site->role == ROLE_ATOMIC;

		map_set_pointer(&tracing->operand_tags, (uintptr_t)site, tags = NEW(tag_list));
		for (int i = 0; frame->site && i < LLVMGetNumOperands(site->instruction); i++) {
			LLVMValueRef operand = LLVMGetOperand(site->instruction, i);

			if (is_access ? (unsigned)i == ir_atomic_pointer(site->instruction)
				      : !ir_is_call(site->instruction) || ir_kind(operand) == LLVMPointerTypeKind)
				collect_tags(tags, &seen, frame->function, operand);
		}
	}
	ARRAY_FOREACH(tag, *tags)
		races |= taint_of(tracing, frame_steps(frame)->tags[*tag]).any;
	return races;
}

static void note_harm(struct race_tracing *tracing, race_set races, enum race_harm harm)
{
	FOREACH_RACE(finding, tracing->exact, races)
		finding->harms[harm] = finding->harms[harm] ?: path_of(replay_frame());
}

static void note_branch(struct race_tracing *tracing, race_set races, uint64_t outcome)
{
	const struct frame *frame = replay_frame();
	uint64_t key = hash_mix((uintptr_t)frame_site(frame), MIN(outcome, 2));

	races &= ~map_get(&tracing->branches, key);
	if (!races)
		return;
	map_set(&tracing->branches, key, map_get(&tracing->branches, key) | races);
	note_harm(tracing, races, HARM_BRANCH);
	FOREACH_RACE(finding, tracing->exact, frame->function->is_library ? 0 : races)
		finding->hidden = finding->hidden ?: lines_left_out(frame, outcome);
}

static struct pending_update *thread_update(struct race_tracing *tracing)
{
	ARRAY_GROW(tracing->updates, replay_thread()->number + 1);
	return &tracing->updates.items[replay_thread()->number];
}

/* Where two threads build on the same write, one of them overwrites the other's work. */
static void note_update(struct race_tracing *tracing, race_set races, uint64_t address)
{
	struct pending_update *update = thread_update(tracing);
	uint64_t key = hash_mix(locate(address), update->version);

	races &= update->address == address ? TAKE(update->races, 0) : 0;
	if (!races)
		return;
	if (map_get(&tracing->updaters, key) && map_get(&tracing->updaters, key) != replay_thread()->number) {
		note_harm(tracing, races, HARM_LOST_UPDATE);
		FOREACH_RACE(finding, tracing->exact, races)
			finding->lost_updates++;
	}
	map_set(&tracing->updaters, key, replay_thread()->number);
}

/* The first cause of a step is its control dependence, and the others are its data. */
static void on_step(void *context, const struct step_detail *detail)
{
	struct race_tracing *tracing = context;
	const struct tracer *tracer = tracing->outcomes.tracer;
	struct race_taint taint = { 0 };

	if (tracer->output->wanted++ >= STEPS_MAX) {
		limit_add(&tracing->exact->query->limits, LIMIT_CONSEQUENCES_CUT_SHORT, STEPS_MAX);
		replay_stop(NULL);
	}
	for (size_t i = 1; i < tracer->causes.count; i++) {
		taint.any |= taint_of(tracing, tracer->causes.items[i]).any;
		taint.data |= taint_of(tracing, tracer->causes.items[i]).data;
	}
	if (taint.any && detail->kind == STEP_BRANCH)
		note_branch(tracing, taint.any, detail->number);
	else if (taint.data && detail->kind == STEP_WRITE)
		note_update(tracing, taint.data, detail->access.address);
	else if (taint.any && detail->kind == STEP_OUTSIDE_RESULT &&
		 has_any_prefix(ir_callee_name(frame_site(replay_frame())->instruction), output_functions))
		note_harm(tracing, taint.any, HARM_OUTPUT);
	taint.any |= taint_of(tracing, tracer->causes.items[0]).any;
	ARRAY_PUSH(tracing->taints, taint);
}

/* Adds a step that passes on the value of `cause`, and taints it by the races. */
static uint64_t make_origin(void *context, uint64_t cause, race_set races)
{
	struct race_tracing *tracing = context;
	struct tracer *tracer = tracing->outcomes.tracer;
	struct pending_update *update = thread_update(tracing);

	if (!tracing->first_step)
		tracer->output->wanted = tracing->first_step = MIN(tracer->shadow->counter.steps + 1, STEPS_MAX);
	if (update->races && !update->version)
		update->version = cause;
	step_begin(tracer, 0);
	step_add(tracer, cause);

	uint64_t step = step_take(tracer, replay_frame(), &(struct step_detail){ STEP_GLUE });
	ARRAY_LAST(tracing->taints).any |= races;
	ARRAY_LAST(tracing->taints).data |= races;
	return step;
}

/* If this is the example's write, notes the value that it replaces: a read just before it would have got that. */
static void note_overwritten(struct race_tracing *tracing, struct race_example *example, const struct access *access)
{
	struct shadow *shadow = tracing->outcomes.shadow;
	const struct monitored_access *write = &example->write;
	uint8_t bytes[MONITORED_BYTES_MAX];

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

static void on_access(void *context, struct access_group *group, const struct access *access, bool is_write)
{
	struct race_tracing *tracing = context;
	struct frame *frame = replay_frame();
	race_set choosers = tracing->first_step ? address_taint(tracing, frame) : 0;

	FOREACH_RACE(finding, tracing->exact, choosers)
		finding->chosen_address = finding->chosen_address ?: path_of(frame);
	if (!group)
		return;

	race_set deciders = choosers | taint_of(tracing, control_of(frame)).any;
	group->has_run = true;
	group->deciders |= deciders;
	FOREACH_RACE(finding, tracing->exact, group->races) {
		if (!(deciders & ~(1u << finding->index)))
			group->undecided |= 1u << finding->index;
		if (is_write)
			note_overwritten(tracing, &finding->example, access);
	}
	if (!is_write)
		*thread_update(tracing) = (struct pending_update){ access->address, 0, group->races };
}

static void on_end(void *context, enum ending ending)
{
	struct race_tracing *tracing = context;
	const struct frame *frame = replay_frame();

	if (frame && ending != ENDING_UNKNOWN && replay_stream()->fatal.number)
		note_harm(tracing, address_taint(tracing, frame) | taint_of(tracing, control_of(frame)).any,
			  HARM_CRASH);
}

/* A race that happened even once with no other's help is a cause in its own right. */
static race_set deciders_of(const struct exact_race *finding)
{
	race_set own = 1u << finding->index, deciders = 0;

	ARRAY_FOREACH(pair, finding->pairs) {
		const struct access_group *first = pair->groups[0], *second = pair->groups[1];

		if (first->undecided & second->undecided & own)
			return 0;
		if (first->has_run && second->has_run)
			deciders |= first->deciders | second->deciders;
	}
	return deciders & ~own;
}

struct error *trace_consequences(struct exact_races *exact)
{
	static const struct stream_observer on_streams = { .end = on_end };
	struct race_tracing tracing = { exact, { exact->query, exact, UINT32_MAX, make_origin, on_access, &tracing } };
	struct trace_output *output = NEW(struct trace_output);
	struct replay_options options = { 0 };

	output->wanted = STEPS_MAX;
	output->visit = on_step;
	output->context = &tracing;
	OBSERVE(&options, streams, &on_streams, &tracing);

	struct error *error = outcomes_replay(&tracing.outcomes, &options, output, "tracing what the races did");
	shadow_clear(tracing.outcomes.shadow);
	ARRAY_FREE(tracing.taints);
	map_clear(&tracing.updaters);
	if (error)
		return error;

	for (size_t i = 0; i < MIN(exact->findings.count, TRACED_MAX); i++)
		exact->findings.items[i]->deciders = deciders_of(exact->findings.items[i]);
	if (exact->findings.count > TRACED_MAX)
		limit_add(&exact->query->limits, LIMIT_RACES_NOT_TRACED, TRACED_MAX);
	return NULL;
}
