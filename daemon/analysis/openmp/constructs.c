/* Makes regions of loops, sections and the like, from the calls that the replayed code makes into libomp. */
#include "common/ir.h"
#include "daemon/analysis/openmp/tasks.h"

/* By the starts of their names. The first that fits counts. */
static const struct entry_point {
	const char *prefix;
	enum construct construct;
} entry_points[] = {
	{ "__kmpc_for_static_init_", CONSTRUCT_STATIC_LOOP },
	{ "__kmpc_for_static_fini", CONSTRUCT_END_WORK },
	{ "__kmpc_dispatch_init_", CONSTRUCT_DYNAMIC_LOOP },
	{ "__kmpc_dispatch_next_", CONSTRUCT_NEXT_CHUNK },
	{ "__kmpc_single", CONSTRUCT_SINGLE },
	{ "__kmpc_end_single", CONSTRUCT_END_WORK },
	{ "__kmpc_reduce", CONSTRUCT_REDUCE },
	{ "__kmpc_end_reduce", CONSTRUCT_END_REDUCE },
	{ "__kmpc_mas", CONSTRUCT_MASTER },
	{ "__kmpc_end_mas", CONSTRUCT_END_MASTER },
	{ "__kmpc_fork_", CONSTRUCT_FORK },
	{ "__kmpc_serialized_parallel", CONSTRUCT_SERIAL },
	{ "__kmpc_omp_task_begin_if0", CONSTRUCT_SERIAL },
	{ "__kmpc_push_num_threads", CONSTRUCT_NUM_THREADS },
	{ "__kmpc_push_num_teams", CONSTRUCT_NUM_TEAMS },
	{ "__kmpc_omp_target_task_alloc", CONSTRUCT_OTHER },
	{ "__kmpc_taskloop", CONSTRUCT_TASKLOOP },
	{ "__kmpc_critical", CONSTRUCT_LOCK },
	{ "__kmpc_end_critical", CONSTRUCT_LOCK },
	{ "__kmpc_flush", CONSTRUCT_LOCK },
	{ "omp_set_lock", CONSTRUCT_LOCK },
	{ "omp_set_nest_lock", CONSTRUCT_LOCK },
	{ "omp_unset_", CONSTRUCT_LOCK },
	{ "omp_test_", CONSTRUCT_LOCK },
	{ "__kmpc_barrier", CONSTRUCT_OTHER },
	{ "__kmpc_cancel", CONSTRUCT_OTHER },
	{ "__kmpc_copyprivate", CONSTRUCT_OTHER },
	{ "__kmpc_dispatch_", CONSTRUCT_OTHER },
	{ "__kmpc_doacross_", CONSTRUCT_OTHER },
	{ "__kmpc_end_", CONSTRUCT_OTHER },
	{ "__kmpc_error", CONSTRUCT_OTHER },
	{ "__kmpc_global_thread_num", CONSTRUCT_OTHER },
	{ "__kmpc_omp_task", CONSTRUCT_OTHER },
	{ "__kmpc_omp_reg_task_with_affinity", CONSTRUCT_OTHER },
	{ "__kmpc_ordered", CONSTRUCT_OTHER },
	{ "__kmpc_push_", CONSTRUCT_OTHER },
	{ "__kmpc_set_thread_limit", CONSTRUCT_OTHER },
	{ "__kmpc_task_reduction_", CONSTRUCT_OTHER },
	{ "__kmpc_taskgroup", CONSTRUCT_OTHER },
	{ "__kmpc_taskred_", CONSTRUCT_OTHER },
	{ "__kmpc_threadprivate_", CONSTRUCT_OTHER },
	{ "__kmpc_", CONSTRUCT_UNKNOWN },
	{ "__tgt_", CONSTRUCT_UNKNOWN },
	{ "omp_fulfill_event", CONSTRUCT_UNKNOWN },
	{ "omp_alloc", CONSTRUCT_UNKNOWN },
	{ "omp_aligned_", CONSTRUCT_UNKNOWN },
	{ "omp_calloc", CONSTRUCT_UNKNOWN },
	{ "omp_realloc", CONSTRUCT_UNKNOWN },
	{ "omp_target_", CONSTRUCT_UNKNOWN },
};

/* The two kinds of schedule that clang gives to `distribute`. */
#define SCHEDULE_DISTRIBUTE_CHUNKED 91
#define SCHEDULE_DISTRIBUTE 92

static struct map loops; /* by the sites of their breakpoints */

enum construct construct_named(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(entry_points); i++)
		if (has_prefix(name, entry_points[i].prefix))
			return entry_points[i].construct;
	return CONSTRUCT_NONE;
}

enum construct construct_at(const struct frame *frame)
{
	static struct map by_site;

	if (!frame)
		return CONSTRUCT_OTHER;

	const struct site *site = frame_site(frame);
	if (!map_get(&by_site, (uintptr_t)site))
		map_set(&by_site, (uintptr_t)site, construct_named(ir_callee_name(site->instruction)));
	return map_get(&by_site, (uintptr_t)site);
}

bool openmp_prepare(void)
{
	bool calls_libomp = false;

	ARRAY_FOREACH(unit, inquiry.code->units) {
		if (!LLVMGetModuleFlag((*unit)->module, "openmp", strlen("openmp")))
			continue;
		find_loops(*unit, &loops);
		FOREACH_FUNCTION(function, (*unit)->module)
			calls_libomp |= has_prefix(ir_name(function), "__kmpc_");
	}
	return calls_libomp || loops.count;
}

const struct map *openmp_loops(void)
{
	return &loops;
}

static struct omp_region *begin_region(struct omp_task *task, bool iterates)
{
	struct omp_region *region = task->region = omp_region_new(&follower.tree, task->region);

	region->task = task;
	region->frame = replay_frame();
	region->iterates = iterates;
	drop_view();
	return region;
}

static void begin_work(struct omp_task *task, bool iterates)
{
	if (task->is_serial)
		return;

	struct omp_region *region = begin_region(task, iterates);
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

/* The kind of schedule, the chunk, and the last iteration, whose low half the thread has just stored. */
static uint64_t static_schedule(const uint8_t *arguments)
{
	uint32_t last;

	memcpy(&last, now.mirror + (uint32_t)argument(arguments, 5), sizeof(last));
	return hash_mix(hash_mix(argument(arguments, 2), argument(arguments, 8)), last) | 1;
}

static bool asks_for_one(const uint8_t *arguments)
{
	return argument(arguments, 2) == 1 &&
	       LLVMIsAConstantInt(LLVMGetOperand(frame_site(replay_frame())->instruction, 2));
}

static void on_call_outside(_unused_ struct observer *observer, const uint8_t *arguments, _unused_ uint64_t target)
{
	if (!is_following())
		return;

	struct omp_task *task = current_task();
	switch (construct_at(replay_frame())) {
	case CONSTRUCT_STATIC_LOOP:
		task->schedule = static_schedule(arguments);
		task->distributes = argument(arguments, 2) == SCHEDULE_DISTRIBUTE ||
				    argument(arguments, 2) == SCHEDULE_DISTRIBUTE_CHUNKED;
		break;
	case CONSTRUCT_END_WORK:
		end_region(task);
		break;
	case CONSTRUCT_END_REDUCE:
		if (task->is_combining)
			end_region(task);
		break;
	case CONSTRUCT_END_MASTER:
		task->is_in_master = false;
		break;
	case CONSTRUCT_FORK:
		follower.has_forked = true;
		if (!strcmp(ir_callee_name(frame_site(replay_frame())->instruction), "__kmpc_fork_teams"))
			follower.has_one_team = TAKE(follower.wants_one_team, false);
		break;
	case CONSTRUCT_NUM_TEAMS:
		follower.wants_one_team = asks_for_one(arguments);
		break;
	case CONSTRUCT_NUM_THREADS:
		task->wants_one_thread = asks_for_one(arguments);
		break;
	case CONSTRUCT_TASKLOOP:
		task->has_false_if = !argument(arguments, 3);
		break;
	default:
		break;
	}
}

static uint64_t result_of(const uint8_t *result)
{
	uint64_t word = 0;

	if (frame_site(replay_frame())->result_size)
		memcpy(&word, result, sizeof(word));
	return word;
}

static void on_return_outside(_unused_ struct observer *observer, const uint8_t *result, _unused_ bool is_modelled)
{
	if (!is_following())
		return;

	struct omp_task *task = current_task();
	switch (construct_at(replay_frame())) {
	case CONSTRUCT_STATIC_LOOP:
	case CONSTRUCT_DYNAMIC_LOOP:
		begin_work(task, true);
		break;
	case CONSTRUCT_NEXT_CHUNK:
		if (!(uint32_t)result_of(result))
			end_region(task);
		break;
	case CONSTRUCT_SINGLE:
		if ((uint32_t)result_of(result))
			begin_work(task, false);
		break;
	case CONSTRUCT_REDUCE: /* with 2, the code uses atomic operations instead */
		if ((task->is_combining = (uint32_t)result_of(result) == 1 && !task->is_serial))
			begin_work(task, false);
		break;
	case CONSTRUCT_MASTER:
		task->is_in_master = (uint32_t)result_of(result);
		break;
	case CONSTRUCT_TASKLOOP:
		task->has_false_if = false;
		break;
	default:
		break;
	}
}

/* The first loop after a call that shares out work is that work's. Any other is concurrent only in itself. */
static struct omp_region *region_for(struct omp_task *task, const struct loop *loop)
{
	struct omp_region *region = task->region;

	if (region->iterates && region->frame == replay_frame() && (!region->loop || region->loop == loop))
		return region;
	if (loop->is_taskloop && region == task->base && !task->is_serial && !task->is_included)
		return begin_region(task, true);
	if (!loop->is_simd)
		return NULL;
	region = begin_region(task, true);
	region->is_lanes = true;
	region->safe_length = loop->safe_length;
	return region;
}

static void on_breakpoint(_unused_ struct observer *observer)
{
	const struct site *site = frame_site(replay_frame());
	struct loop *loop = map_get_pointer(&loops, (uintptr_t)site);

	if (loop && site == loop->body)
		loop->iterations++;
	if (!loop || !is_following())
		return;

	struct omp_task *task = current_task();
	struct omp_region *region = site == loop->body ? region_for(task, loop) : NULL;
	if (region) {
		region->loop = loop;
		region->schedule = loop->is_sections ? 0 : region->schedule;
		omp_region_next_iteration(&follower.tree, region);
		refresh_view();
	} else if (site == loop->exit && task->region->loop == loop && !task->region->is_shared_work) {
		end_region(task);
	}
}

/* The body of `ordered simd` becomes a function of this name, and no call into libomp. */
static bool is_ordered_simd(const struct omp_task *task)
{
	return task->region->loop && task->region->loop->is_simd && task->region->frame == replay_frame()->parent &&
	       has_prefix(ir_name(replay_frame()->function->ir), "__captured_stmt");
}

static void on_enter(_unused_ struct observer *observer)
{
	if (!is_following())
		return;

	struct omp_task *task = current_task();
	if (is_ordered_simd(task))
		acquire_object((uintptr_t)task->region->loop);
	if (replay_frame()->is_callback && has_prefix(ir_name(replay_frame()->function->ir), ".omp_task_dup.")) {
		task->cloning = replay_frame();
		refresh_view();
	}
}

static void on_leave(_unused_ struct observer *observer, _unused_ bool is_unwinding)
{
	if (!is_following())
		return;

	struct omp_task *task = current_task();
	if (is_ordered_simd(task))
		release_object((uintptr_t)task->region->loop);
	if (task->cloning == replay_frame()) {
		task->cloning = NULL;
		refresh_view();
	}
	while (task->region->frame == replay_frame())
		end_region(task);
}

static void on_local(struct observer *observer, uint64_t address, uint64_t size)
{
	if (!is_following())
		return;

	struct omp_task *task = current_task();
	task->stack_low = task->stack_low ? MIN(task->stack_low, address) : address;
	task->stack_high = MAX(task->stack_high, address + size);
	follower.forget(observer, (struct range){ address, size });
}

void follow_constructs(struct observer *observer)
{
	MAP_FOREACH(entry, &loops)
		((struct loop *)entry->pointer)->iterations = 0;
	observer->call_outside = on_call_outside;
	observer->return_outside = on_return_outside;
	observer->breakpoint = on_breakpoint;
	observer->enter = on_enter;
	observer->leave = on_leave;
	observer->local = on_local;
}
