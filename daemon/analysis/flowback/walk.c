/* Walks a trace. A step's causes all have lower numbers, so one pass in order sees it after all that lead to it. */
#include "daemon/analysis/flowback/walk.h"

#include <errno.h>
#include <sys/mman.h>

#include "daemon/timeline/timeline.h"
#include "llvm/ir.h"

/*
 * A step's mark holds a depth above the number of a group. They are its own once it is PICKED. While it is only WANTED,
 * they are those of the step that depends on it.
 */
#define PICKED (1ull << 63)
#define WANTED (1ull << 62)
#define MARK(depth, group) ((uint64_t)(depth) << 32 | (group))
#define MARK_DEPTH(mark) ((uint32_t)(((mark) & ~(PICKED | WANTED)) >> 32))

/* How many steps a walk of limited depth may pick before it cuts long loops short: some tenths of a second. */
#define EFFORT_MAX (3 << 20)
#define EFFORT_PER_BLOCK (TRACE_BLOCK_STEPS / 4)
#define ROUNDS_AT_LEAST 1000

const struct site *site_by_id(uint32_t id)
{
	const struct function *function = code_function_of(replay_code(), id);

	return &function->sites[id - function->first_id];
}

static bool is_temporary(LLVMValueRef pointer)
{
	LLVMValueRef base = ir_base_pointer(pointer);

	return LLVMIsAAllocaInst(base) && !debug_variable_of(replay_code()->debug, base);
}

static bool is_returned(LLVMValueRef local)
{
	FOREACH_USE(use, local) {
		LLVMUseRef next = LLVMIsALoadInst(LLVMGetUser(use)) ? LLVMGetFirstUse(LLVMGetUser(use)) : NULL;

		if (next && LLVMIsAReturnInst(LLVMGetUser(next)))
			return true;
	}
	return false;
}

/* The compiler's own moves are hidden. Each of several `return`s stores to a temporary, and that counts as the return.
 */
static enum step_kind shown_kind(uint32_t id, enum step_kind kind)
{
	if (kind == STEP_GLUE)
		return kind;

	const struct site *site = site_by_id(id);
	LLVMValueRef instruction = site->instruction;
	if (kind == STEP_RETURN) {
		LLVMValueRef result = LLVMGetOperand(instruction, 0);

		return LLVMIsALoadInst(result) && is_temporary(LLVMGetOperand(result, 0)) ? STEP_GLUE : STEP_RETURN;
	}
	if (kind == STEP_BRANCH && !LLVMGetDebugLocLine(instruction))
		return STEP_GLUE;
	if ((kind != STEP_SCALAR && kind != STEP_WRITE) || site->role > ROLE_BULK_FILL)
		return kind;

	LLVMValueRef target = LLVMGetOperand(instruction, site->role == ROLE_STORE);
	if (!LLVMGetDebugLocLine(instruction))
		return STEP_GLUE;
	if (!is_temporary(target))
		return kind;
	return kind == STEP_SCALAR && is_returned(target) ? STEP_RETURN : STEP_GLUE;
}

uint32_t walk_find_group(struct step_walk *walk, uint32_t thread, uint32_t site, enum step_kind kind)
{
	uint64_t key = ((uint64_t)thread << 32 | site) << STEP_KIND_BITS | kind;
	uint32_t number = map_get(&walk->group_numbers, key);

	if (!number) {
		ARRAY_PUSH(walk->groups, (struct step_group){ site, shown_kind(site, kind), thread });
		map_set(&walk->group_numbers, key, number = walk->groups.count);
	}
	return number;
}

static uint32_t find_group(struct step_walk *walk, uint64_t number, const struct step *step,
			   const struct step_range **range)
{
	const struct shadow *shadow = walk->shadow;
	const struct step_range *last = &ARRAY_LAST(shadow->step_ranges);

	if (!*range || number < (*range)->first_step || (*range != last && number >= (*range)[1].first_step))
		*range = shadow_step_range_of(shadow, number);
	return walk_find_group(walk, (*range)->thread, step->site, step->kind);
}

struct error *walk_init(struct step_walk *walk, struct query *query, struct trace *trace, const struct shadow *shadow)
{
	walk->query = query;
	walk->trace = trace;
	walk->shadow = shadow;
	walk->length = trace_length(trace);
	walk->blocks = xcalloc(walk->length / TRACE_BLOCK_STEPS + 1, sizeof(bool));
	walk->marks = mmap(NULL, (walk->length + 1) * sizeof(uint64_t), PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	return walk->marks == MAP_FAILED
		       ? error_errno(errno, "cannot reserve memory for %ju steps", (uintmax_t)walk->length)
		       : NULL;
}

struct error *walk_init_on_index(struct step_walk *walk, struct query *query)
{
	struct timeline *timeline = query->timeline;

	TRY(timeline_restore(timeline, index_interval_count(&timeline->index)));
	return walk_init(walk, query, timeline->index.trace, &timeline->state->shadow);
}

void walk_clear(struct step_walk *walk)
{
	if (walk->marks && walk->marks != MAP_FAILED)
		munmap(walk->marks, (walk->length + 1) * sizeof(uint64_t));
}

static void want(struct step_walk *walk, uint64_t step, uint64_t mark)
{
	if (!step || step > walk->length)
		return;
	if (!walk->marks[step] || MARK_DEPTH(mark) < MARK_DEPTH(walk->marks[step]))
		walk->marks[step] = WANTED | mark;
	walk->blocks[(step - 1) / TRACE_BLOCK_STEPS] = true;
}

/* Hidden steps add no depth, and nor do the earlier rounds of a loop that a statement feeds itself by. */
static bool pick(struct step_walk *walk, uint64_t number, uint32_t group_number, uint64_t *mark)
{
	struct step_group *group = &walk->groups.items[group_number - 1];

	if (group->kind != STEP_GLUE && group_number != (uint32_t)*mark)
		*mark = MARK(walk->depth ? MARK_DEPTH(*mark) + 1 : 0, group_number);
	if (MARK_DEPTH(*mark) > walk->depth)
		return false;
	group->nearest = group->count++ ? group->nearest : number;
	walk->marks[number] = PICKED | MARK(MARK_DEPTH(*mark), group_number);
	return true;
}

static void step_back(struct step_walk *walk, uint64_t number, const struct step_range **range, bool is_opened)
{
	struct step step = trace_get(walk->trace, number);
	uint32_t group = find_group(walk, number, &step, range);
	uint64_t mark = is_opened ? MARK(0, group) : walk->marks[number] & ~WANTED;
	enum step_kind kind = walk->groups.items[group - 1].kind;

	if (walk->depth && kind == STEP_CALL && !is_opened && step.cause_count == 1) {
		walk->marks[number] = 0; /* which calls led here is what a stack shows */
		return;
	}
	if (walk->depth && ++walk->effort > EFFORT_MAX && walk->groups.items[group - 1].count >= ROUNDS_AT_LEAST) {
		walk->is_cut_short = true;
		return;
	}
	/* A call is one node until it is expanded. */
	if (!pick(walk, number, group, &mark) || (walk->depth && kind == STEP_RETURN && !is_opened))
		return;
	for (size_t i = walk->is_data_only; i < step.cause_count; i++)
		want(walk, step.causes[i], mark);
}

void walk_back(struct step_walk *walk, const uint64_t *steps, size_t count, bool opens)
{
	const struct step_range *range = NULL;

	for (size_t i = 0; i < count; i++)
		want(walk, steps[i], MARK(0, 0));
	for (uint64_t block = walk->length / TRACE_BLOCK_STEPS + 1; block--;) {
		uint64_t first = block * TRACE_BLOCK_STEPS + 1;

		walk->query->progress("following dependences", walk->length - first + 1, walk->length);
		walk->effort += walk->blocks[block] ? EFFORT_PER_BLOCK : 0;
		for (uint64_t number = MIN(walk->length, first + TRACE_BLOCK_STEPS - 1);
		     walk->blocks[block] && number >= first; number--)
			if (walk->marks[number])
				step_back(walk, number, &range, opens && number == steps[0]);
	}
	if (walk->is_cut_short)
		limit_add(&walk->query->limits, LIMIT_LONG_LOOP);
}

void walk_forward(struct step_walk *walk, uint64_t after)
{
	const struct step_range *range = NULL;

	for (uint64_t number = after + 1; number <= walk->length; number++) {
		struct step step = trace_get(walk->trace, number);
		uint64_t mark = UINT64_MAX;

		if (number % TRACE_BLOCK_STEPS == 0)
			walk->query->progress("following dependences", number, walk->length);
		for (size_t i = walk->is_data_only; i < step.cause_count; i++) {
			if (step.causes[i] == ROOT_STEP)
				mark = MARK(0, 0);
			else if (walk->blocks[(step.causes[i] - !!step.causes[i]) / TRACE_BLOCK_STEPS] &&
				 (walk->marks[step.causes[i]] & PICKED))
				mark = MIN(mark, walk->marks[step.causes[i]] & ~PICKED);
		}
		if (mark == UINT64_MAX)
			continue;
		walk->blocks[(number - 1) / TRACE_BLOCK_STEPS] = true;
		if (!pick(walk, number, find_group(walk, number, &step, &range), &mark))
			walk->marks[number] = WANTED;
	}
}

void walk_pick(struct step_walk *walk, uint64_t number)
{
	const struct step_range *range = NULL;
	struct step step = trace_get(walk->trace, number);
	uint64_t mark = 0;

	want(walk, number, mark);
	pick(walk, number, find_group(walk, number, &step, &range), &mark);
}

struct step_group *walk_group_of(const struct step_walk *walk, uint64_t step)
{
	if (!step || step > walk->length || !(walk->marks[step] & PICKED))
		return NULL;
	return &walk->groups.items[(uint32_t)walk->marks[step] - 1];
}

bool walk_stopped_before(const struct step_walk *walk, uint64_t step)
{
	return step && step <= walk->length && (walk->marks[step] & WANTED);
}

void walk_each(struct step_walk *walk, void (*visit)(void *context, uint64_t number, const struct step *step),
	       void *context)
{
	for (uint64_t block = 0; block * TRACE_BLOCK_STEPS < walk->length; block++) {
		uint64_t last = MIN(walk->length, (block + 1) * TRACE_BLOCK_STEPS);

		for (uint64_t number = block * TRACE_BLOCK_STEPS + 1; walk->blocks[block] && number <= last; number++) {
			if (!walk->marks[number])
				continue;

			struct step step = trace_get(walk->trace, number);
			visit(context, number, &step);
		}
	}
}
