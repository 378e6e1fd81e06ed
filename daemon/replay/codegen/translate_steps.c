/* Adds what VARIANT_STEPS reports beyond accesses: steps, joins and lines. */
#include "daemon/replay/code/lines.h"
#include "daemon/replay/codegen/translator.h"

#define FRAME(member) t->frame, FRAME_STEPS_OFFSET(member)

static LLVMValueRef build_i32(struct translator *t, uint32_t number)
{
	return LLVMConstInt(t->i32, number, false);
}

/* The frame's pending join, or if that is `join`, the one that was pending before it. */
static LLVMValueRef pending_other_than(struct translator *t, uint32_t join)
{
	LLVMValueRef pending = build_load(t, t->i32, FRAME(join));
	LLVMValueRef before = build_load(t, t->i32, FRAME(tags[join + 1]));
	LLVMValueRef is_same = LLVMBuildICmp(t->builder, LLVMIntEQ, pending, build_i32(t, join), "");

	return LLVMBuildSelect(t->builder, is_same, before, pending, "");
}

void build_join(struct translator *t, uint32_t join)
{
	build_store(t, pending_other_than(t, join), FRAME(join));
}

/* The step that decided that the current site runs: the last pending branch, or else the frame's call. */
static LLVMValueRef build_control(struct translator *t)
{
	LLVMValueRef join = LLVMBuildZExt(t->builder, build_load(t, t->i32, FRAME(join)), t->i64, "");
	LLVMValueRef tag = LLVMBuildGEP2(t->builder, t->i64, t->frame, &join, 1, "");

	return LLVMBuildSelect(t->builder, LLVMBuildIsNull(t->builder, join, ""), build_load(t, t->i64, FRAME(control)),
			       build_load(t, t->i64, tag, FRAME_STEPS_OFFSET(tags)), "");
}

static LLVMValueRef head_at(struct translator *t, LLVMValueRef id, uint64_t rest)
{
	LLVMValueRef wide = LLVMBuildZExt(t->builder, id, t->i64, "");

	return LLVMBuildAdd(t->builder, LLVMBuildShl(t->builder, wide, build_number(t, STEP_SITE_SHIFT), ""),
			    build_number(t, rest), "");
}

/* A library's step is hidden, and belongs to the site that is shown. */
static LLVMValueRef build_head(struct translator *t, enum step_kind kind, size_t count)
{
	LLVMValueRef first_id = build_load(t, t->i32, t->own_function, offsetof(struct function, first_id));
	LLVMValueRef head = head_at(t, first_id, step_head(t->site, kind, count));

	if (!t->function->is_library)
		return head;

	LLVMValueRef shown = build_load(t, t->i32, FRAME(shown_id));
	return LLVMBuildSelect(t->builder, LLVMBuildIsNull(t->builder, shown, ""), head,
			       head_at(t, shown, step_head(0, STEP_GLUE, count)), "");
}

static void build_branch(struct translator *t, uint32_t join, LLVMValueRef step)
{
	build_store(t, pending_other_than(t, join), FRAME(tags[join + 1]));
	build_store(t, build_i32(t, join), FRAME(join));
	build_store(t, step, FRAME(tags[join]));
}

static void take_step(struct translator *t, LLVMValueRef counter, LLVMValueRef step, size_t count)
{
	const struct site_flow *flow = &t->flow->sites[t->site];
	LLVMValueRef next = build_load(t, t->pointer, counter, offsetof(struct step_counter, next));

	build_store(t, build_head(t, flow->scalar ? STEP_SCALAR : STEP_BRANCH, count), next, 0);
	build_store(t, build_control(t), next, sizeof(uint64_t));
	for (size_t i = 1; i < count; i++)
		build_store(t, build_load(t, t->i64, FRAME(tags[flow->uses[i - 1]])), next, (i + 1) * sizeof(uint64_t));
	build_store(t, build_offset(t, next, (count + 1) * sizeof(uint64_t)), counter,
		    offsetof(struct step_counter, next));
	build_store(t, step, counter, offsetof(struct step_counter, steps));
	build_store(t, build_i32(t, t->site), t->frame, offsetof(struct frame, site));
	if (flow->scalar)
		build_store(t, step, FRAME(tags[flow->scalar]));
	else
		build_branch(t, flow->branches_to, step);
}

void build_step(struct translator *t, LLVMValueRef value)
{
	size_t count = 1;

	while (t->flow->sites[t->site].uses[count - 1])
		count++;
	if (t->tier == TIER_BASELINE || count > QUICK_CAUSES_MAX) {
		HOOK(t, step, t->none, value);
		return;
	}

	LLVMValueRef counter = build_load(t, t->pointer, t->registers, offsetof(struct registers, counter));
	LLVMValueRef step =
		LLVMBuildAdd(t->builder, build_load(t, t->i64, counter, offsetof(struct step_counter, steps)),
			     build_number(t, 1), "");
	LLVMValueRef limit = build_load(t, t->i64, counter, offsetof(struct step_counter, limit));
	LLVMBasicBlockRef rest = build_block(t);
	LLVMBasicBlockRef quick = build_rarely(t, LLVMBuildICmp(t->builder, LLVMIntUGE, step, limit, ""));

	HOOK(t, step, t->none, value);
	LLVMBuildBr(t->builder, rest);
	LLVMPositionBuilderAtEnd(t->builder, quick);
	take_step(t, counter, step, count);
	build_continue(t, rest);
}

/* Whether the line starts here, and was not running already. It updates the line that the frame is on. */
static LLVMValueRef build_starts(struct translator *t, const struct site *site)
{
	LLVMValueRef started = build_i32(t, 2 * site->line + LINE_HAS_STARTED),
		     before = build_load(t, t->i32, FRAME(line));

	if (site->line_flags & LINE_LOOPS) {
		build_store(t, build_i32(t, 2 * site->line), FRAME(line));
		return LLVMBuildICmp(t->builder, LLVMIntNE, before, started, "");
	}

	LLVMValueRef starts =
		LLVMBuildICmp(t->builder, LLVMIntNE,
			      LLVMBuildOr(t->builder, before, build_i32(t, LINE_HAS_STARTED), ""), started, "");
	build_store(t, LLVMBuildSelect(t->builder, starts, started, before, ""), FRAME(line));
	return starts;
}

static void count_line(struct translator *t, const struct site *site)
{
	LLVMValueRef added = site->line_flags & LINE_FIRST
				     ? LLVMBuildZExt(t->builder, build_starts(t, site), t->i64, "")
				     : build_number(t, 1);
	LLVMValueRef count = build_load(t, t->i64, t->counters, t->site * sizeof(uint64_t));

	build_store(t, LLVMBuildAdd(t->builder, count, added, ""), t->counters, t->site * sizeof(uint64_t));

	LLVMBasicBlockRef rest = build_rarely(t, LLVMBuildICmp(t->builder, LLVMIntULT, count, added, ""));
	HOOK(t, line, t->none);
	build_continue(t, rest);
}

void build_line(struct translator *t, const struct site *site)
{
	if (site->line_flags & LINE_STARTS)
		count_line(t, site);
	if (site->last_line)
		build_store(t, build_i32(t, 2 * site->last_line + LINE_HAS_STARTED), FRAME(line));
}
