/* Finds a program's parallel loops, and tells libomp's functions by their names. */
#include "daemon/analysis/openmp/program.h"

#include "llvm/ir.h"

/* libomp's functions, by the starts of their names. The first that fits counts. */
static const struct omp_entry_point {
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

enum construct construct_named(const char *function)
{
	for (size_t i = 0; i < COUNT_OF(entry_points); i++)
		if (starts_with(function, entry_points[i].prefix))
			return entry_points[i].construct;
	return CONSTRUCT_NONE;
}

enum construct construct_at(struct openmp_program *program, const struct frame *frame)
{
	if (!frame)
		return CONSTRUCT_OTHER;

	const struct site *site = frame_site(frame);
	if (!map_get(&program->constructs, (uintptr_t)site))
		map_set(&program->constructs, (uintptr_t)site, construct_named(ir_callee_name(site->instruction)));
	return map_get(&program->constructs, (uintptr_t)site);
}

struct openmp_program *openmp_program_new(struct query *query)
{
	struct openmp_program program = { query };
	bool calls_libomp = false;

	ARRAY_FOREACH(unit, query->code->units) {
		if (!LLVMGetModuleFlag((*unit)->module, "openmp", strlen("openmp")))
			continue;
		omp_loops_find(*unit, &program.loops);
		FOREACH_FUNCTION(function, (*unit)->module)
			calls_libomp |= starts_with(ir_name(function), "__kmpc_");
	}
	return calls_libomp || program.loops.count ? xmemdup(&program, sizeof(program)) : NULL;
}
