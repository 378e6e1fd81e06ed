/* Makes regions of loops, sections and the like, from the calls that the replayed code makes into libomp. */
#include "daemon/analysis/openmp/synchronisation.h"
#include "llvm/ir.h"

/* The positions of the arguments that matter here, among those of libomp's functions. */
enum {
	ARGUMENT_SCHEDULE = 2, /* of __kmpc_for_static_init */
	ARGUMENT_UPPER_BOUND = 5,
	ARGUMENT_CHUNK = 8,
	ARGUMENT_HOW_MANY = 2, /* of __kmpc_push_num_threads and __kmpc_push_num_teams */
	ARGUMENT_IF = 3,       /* of __kmpc_taskloop */
};

/* The two kinds of schedule that clang gives to `distribute`. */
#define SCHEDULE_DISTRIBUTE_CHUNKED 91
#define SCHEDULE_DISTRIBUTE 92

static struct omp_region *begin_region(struct declared_order *order, struct omp_task *task, bool iterates)
{
	struct omp_region *region = task->region = omp_region_new(&order->tree, task->region);

	region->task = task;
	region->frame = replay_frame();
	region->iterates = iterates;
	drop_task_cache(order);
	return region;
}

/* Begins the task's part in a construct that shares out work among its team. */
static void begin_work(struct declared_order *order, struct omp_task *task, bool iterates)
{
	if (task->is_serial)
		return;

	struct omp_region *region = begin_region(order, task, iterates);
	region->is_shared_work = true;
	region->is_distributed = TAKE(task->distributes, false);
	region->ordinal = task->works++;
	region->schedule = TAKE(task->schedule, 0);
	region->joins[JOIN_BARRIER] = task->base->joins[JOIN_BARRIER];
}

/* Each argument of libomp's functions takes one word, of which an `int` fills half. */
static uint64_t argument(const uint8_t *arguments, unsigned index)
{
	LLVMValueRef call = frame_site(replay_frame())->instruction;
	uint64_t word = 0;

	if (index < LLVMGetNumArgOperands(call))
		memcpy(&word, arguments + sizeof(word) * index,
		       MIN(sizeof(word), LLVMStoreSizeOfType(replay_frame()->function->unit->layout,
							     LLVMTypeOf(LLVMGetOperand(call, index)))));
	return word;
}

/* A hash of the kind of schedule, the size of a chunk, and the last iteration, which the thread has just stored. */
static uint64_t static_schedule(const uint8_t *arguments)
{
	uint32_t last;

	memcpy(&last, now.mirror + (uint32_t)argument(arguments, ARGUMENT_UPPER_BOUND), sizeof(last));
	return hash_mix(hash_mix(argument(arguments, ARGUMENT_SCHEDULE), argument(arguments, ARGUMENT_CHUNK)), last) |
	       1;
}

static bool asks_for_one(const uint8_t *arguments)
{
	return argument(arguments, ARGUMENT_HOW_MANY) == 1 &&
	       LLVMIsAConstantInt(LLVMGetOperand(frame_site(replay_frame())->instruction, ARGUMENT_HOW_MANY));
}

static void on_call_outside(void *context, const uint8_t *arguments, _unused_ uint64_t target)
{
	struct declared_order *order = context;

	if (!is_following(order))
		return;

	struct omp_task *task = current_task(order);
	switch (construct_at(order->program, replay_frame())) {
	case CONSTRUCT_STATIC_LOOP:
		task->schedule = static_schedule(arguments);
		task->distributes = argument(arguments, ARGUMENT_SCHEDULE) == SCHEDULE_DISTRIBUTE ||
				    argument(arguments, ARGUMENT_SCHEDULE) == SCHEDULE_DISTRIBUTE_CHUNKED;
		break;
	case CONSTRUCT_END_WORK:
		omp_end_region(order, task);
		break;
	case CONSTRUCT_END_REDUCE:
		if (task->is_combining)
			omp_end_region(order, task);
		break;
	case CONSTRUCT_END_MASTER:
		task->is_in_master = false;
		break;
	case CONSTRUCT_FORK:
		order->has_fork_call = true;
		if (!strcmp(ir_callee_name(frame_site(replay_frame())->instruction), "__kmpc_fork_teams"))
			order->has_one_team = TAKE(order->wants_one_team, false);
		break;
	case CONSTRUCT_NUM_TEAMS:
		order->wants_one_team = asks_for_one(arguments);
		break;
	case CONSTRUCT_NUM_THREADS:
		task->wants_one_thread = asks_for_one(arguments);
		break;
	case CONSTRUCT_TASKLOOP:
		task->has_false_if = !argument(arguments, ARGUMENT_IF);
		break;
	default:
		break;
	}
}

static uint32_t result_of(const uint8_t *result)
{
	uint32_t word = 0;

	if (frame_site(replay_frame())->result_size)
		memcpy(&word, result, sizeof(word));
	return word;
}

static void on_return_outside(void *context, const uint8_t *result, _unused_ bool is_modelled)
{
	struct declared_order *order = context;

	if (!is_following(order))
		return;

	struct omp_task *task = current_task(order);
	switch (construct_at(order->program, replay_frame())) {
	case CONSTRUCT_STATIC_LOOP:
	case CONSTRUCT_DYNAMIC_LOOP:
		begin_work(order, task, true);
		break;
	case CONSTRUCT_NEXT_CHUNK:
		if (!result_of(result))
			omp_end_region(order, task);
		break;
	case CONSTRUCT_SINGLE:
		if (result_of(result))
			begin_work(order, task, false);
		break;
	case CONSTRUCT_REDUCE: /* if it returns 2, the code uses atomic operations instead */
		if ((task->is_combining = result_of(result) == 1 && !task->is_serial))
			begin_work(order, task, false);
		break;
	case CONSTRUCT_MASTER:
		task->is_in_master = result_of(result);
		break;
	case CONSTRUCT_TASKLOOP:
		task->has_false_if = false;
		break;
	default:
		break;
	}
}

/*
 * The region for an iteration of the loop, or NULL if its iterations are in order. The first loop after a call that
 * shares out work belongs to that work's region. A taskloop or a SIMD loop gets one of its own.
 */
static struct omp_region *region_for(struct declared_order *order, struct omp_task *task, const struct omp_loop *loop)
{
	struct omp_region *region = task->region;

	if (region->iterates && region->frame == replay_frame() && (!region->loop || region->loop == loop))
		return region;
	if (loop->is_taskloop && region == task->base && !task->is_serial && !task->is_included)
		return begin_region(order, task, true);
	if (!loop->is_simd)
		return NULL;
	region = begin_region(order, task, true);
	region->is_lanes = true;
	region->safe_length = loop->safe_length;
	return region;
}

static void on_breakpoint(void *context)
{
	struct declared_order *order = context;
	const struct site *site = frame_site(replay_frame());
	struct omp_loop *loop = map_get_pointer(&order->program->loops, (uintptr_t)site);

	if (loop && site == loop->body)
		loop->iterations++;
	if (!loop || !is_following(order))
		return;

	struct omp_task *task = current_task(order);
	struct omp_region *region = site == loop->body ? region_for(order, task, loop) : NULL;
	if (region) {
		region->loop = loop;
		region->schedule = loop->is_sections ? 0 : region->schedule;
		omp_region_next_iteration(&order->tree, region);
		refresh_task_cache(order);
	} else if (site == loop->exit && task->region->loop == loop && !task->region->is_shared_work) {
		omp_end_region(order, task);
	}
}

/* The body of `ordered simd` becomes a function of this name, and no call into libomp. */
static bool is_ordered_simd(const struct omp_task *task)
{
	return task->region->loop && task->region->loop->is_simd && task->region->frame == replay_frame()->parent &&
	       starts_with(ir_name(replay_frame()->function->ir), "__captured_stmt");
}

static void on_enter(void *context)
{
	struct declared_order *order = context;

	if (!is_following(order))
		return;

	struct omp_task *task = current_task(order);
	if (is_ordered_simd(task))
		omp_acquire_object(order, (uintptr_t)task->region->loop);
	if (frame_is_callback(replay_frame()) && starts_with(ir_name(replay_frame()->function->ir), ".omp_task_dup.")) {
		task->cloning = replay_frame();
		refresh_task_cache(order);
	}
}

static void on_leave(void *context, _unused_ bool is_unwinding)
{
	struct declared_order *order = context;

	if (!is_following(order))
		return;

	struct omp_task *task = current_task(order);
	if (is_ordered_simd(task))
		omp_release_object(order, (uintptr_t)task->region->loop);
	if (task->cloning == replay_frame()) {
		task->cloning = NULL;
		refresh_task_cache(order);
	}
	while (task->region->frame == replay_frame())
		omp_end_region(order, task);
}

const struct call_observer construct_call_observer = {
	.enter = on_enter,
	.leave = on_leave,
	.call_outside = on_call_outside,
	.return_outside = on_return_outside,
};

const struct statement_observer construct_statement_observer = { .breakpoint = on_breakpoint };
