/* Decides what to probe in a module: all its synchronisation from the start, and accesses as hits lead to them. */
#include "daemon/recorder/sampler/planner.h"

#include "daemon/recorder/sampler/function.h"

/* Decoding this much takes a second or two. */
#define SCAN_MAX (48 << 20)
#define SMALL_MODULE (32 << 10)
#define SMALL_VARIABLE 64

/* The functions whose calls are sampled. Those of C11 and C++ call these in turn. */
static const struct {
	const char *name;
	enum sample_kind sample_kind;
} entries[] = {
	{ "pthread_mutex_lock", SAMPLE_LOCK },
	{ "pthread_mutex_trylock", SAMPLE_TRY_LOCK },
	{ "pthread_mutex_timedlock", SAMPLE_TRY_LOCK },
	{ "pthread_mutex_clocklock", SAMPLE_TRY_LOCK },
	{ "pthread_mutex_unlock", SAMPLE_UNLOCK },
	{ "pthread_rwlock_wrlock", SAMPLE_LOCK },
	{ "pthread_rwlock_trywrlock", SAMPLE_TRY_LOCK },
	{ "pthread_rwlock_timedwrlock", SAMPLE_TRY_LOCK },
	{ "pthread_rwlock_clockwrlock", SAMPLE_TRY_LOCK },
	{ "pthread_rwlock_rdlock", SAMPLE_READ_LOCK },
	{ "pthread_rwlock_tryrdlock", SAMPLE_TRY_READ_LOCK },
	{ "pthread_rwlock_timedrdlock", SAMPLE_TRY_READ_LOCK },
	{ "pthread_rwlock_clockrdlock", SAMPLE_TRY_READ_LOCK },
	{ "pthread_rwlock_unlock", SAMPLE_UNLOCK },
	{ "pthread_spin_lock", SAMPLE_LOCK },
	{ "pthread_spin_trylock", SAMPLE_TRY_LOCK },
	{ "pthread_spin_unlock", SAMPLE_UNLOCK },
	{ "flockfile", SAMPLE_LOCK },
	{ "ftrylockfile", SAMPLE_TRY_LOCK },
	{ "funlockfile", SAMPLE_UNLOCK },
	{ "pthread_cond_wait", SAMPLE_CONDITION_WAIT },
	{ "pthread_cond_timedwait", SAMPLE_CONDITION_WAIT },
	{ "pthread_cond_clockwait", SAMPLE_CONDITION_WAIT },
	{ "pthread_cond_signal", SAMPLE_CONDITION_SIGNAL },
	{ "pthread_cond_broadcast", SAMPLE_CONDITION_SIGNAL },
	{ "sem_wait", SAMPLE_SEMAPHORE_WAIT },
	{ "sem_trywait", SAMPLE_SEMAPHORE_WAIT },
	{ "sem_timedwait", SAMPLE_SEMAPHORE_WAIT },
	{ "sem_clockwait", SAMPLE_SEMAPHORE_WAIT },
	{ "sem_post", SAMPLE_SEMAPHORE_POST },
	{ "pthread_barrier_wait", SAMPLE_BARRIER },
	{ "pthread_once", SAMPLE_ONCE },
	{ "pthread_join", SAMPLE_JOIN },
	{ "pthread_tryjoin_np", SAMPLE_JOIN },
	{ "pthread_timedjoin_np", SAMPLE_JOIN },
	{ "pthread_clockjoin_np", SAMPLE_JOIN },
	{ "thrd_join", SAMPLE_JOIN },
	{ "free", SAMPLE_FREE },
	{ "realloc", SAMPLE_FREE },
};

/* The kinds of key in plan->priorities. */
enum {
	KEY_FUNCTION,
	KEY_CALLEES,
	KEY_INSTRUCTION,
	KEY_VARIABLE,
	KEY_KINDS
};

/*
 * Plans for a function that is in `entries`. Only libc's free() counts, whose header gives the size of the block.
 * Another allocator hands blocks between threads by locks and atomics, which are probed anyway.
 */
static void plan_entries(struct plan *plan, const struct binary_symbol *symbol)
{
	for (size_t i = 0; i < COUNT_OF(entries); i++) {
		bool frees = entries[i].sample_kind == SAMPLE_FREE;
		struct site_role role = { .kind = ROLE_CALL,
					  .sample_kind = entries[i].sample_kind,
					  .instruction = symbol->address };

		if (strcmp(symbol->name, entries[i].name) != 0 || (frees && !plan->is_libc))
			continue;
		role.operand = (union probe_operand){ .base = REGISTER_DI, .index = REGISTER_NONE };
		if (frees) {
			role.operand.displacement = -(int)sizeof(uint64_t);
			role.operand.flags = sizeof(uint64_t);
		}
		if (!plan_entry(plan, symbol->address, role))
			plan->unprobed = "a synchronisation function has no instruction that may be probed";
	}
}

static void note_reference(struct plan *plan, uint64_t address, const ZydisDecodedInstruction *instruction)
{
	uint64_t target = instruction_data_address(&plan->code, address, instruction);

	if (target && target >= plan->code.writable.start && target < plan->code.writable.end)
		ARRAY_PUSH(plan->references,
			   (struct reference){ target, address, instruction_takes_address(instruction) });
}

/* Tells whether there are atomic operations from `start` up to `end`. */
static bool scan_range(struct plan *plan, uint64_t start, uint64_t end)
{
	ZydisDecodedInstruction instruction;
	bool has_atomics = false;

	for (uint64_t next = start; next < end && machine_code_decode(&plan->code, next, &instruction, NULL);
	     next += instruction.length) {
		has_atomics |= instruction_is_atomic(&instruction);
		note_reference(plan, next, &instruction);
	}
	return has_atomics;
}

static bool plan_atomics(struct plan *plan, const struct code_range *range)
{
	_cleanup_(function_clear) struct function function = { 0 };
	bool whole = true;

	if (!function_decode(&function, &plan->code, range))
		return false;
	ARRAY_FOREACH(instruction, function.instructions)
		if (instruction_is_atomic(&instruction->decoded))
			whole &= plan_atomic(plan, &function, instruction);
	return whole;
}

/* What lies between functions may be data, so it counts only if the functions are a small part of the code. */
static void scan(struct plan *plan)
{
	const struct code_range *all = &plan->code.range;
	uint64_t known = 0;

	ARRAY_FOREACH(range, plan->code.functions) {
		known += range->end - range->start;
		if (scan_range(plan, range->start, range->end) && !plan_atomics(plan, range))
			plan->unprobed = "an atomic operation has no neighbour that may be probed";
	}
	if (known < (all->end - all->start) / 8 && scan_range(plan, all->start, all->end) && !plan->sites.count)
		plan->unprobed = "it has neither symbols nor an unwinding table to show where its functions are";
	ARRAY_SORT_BY(plan->references, target);
}

void planner_start(struct plan *plan)
{
	size_t count;
	const struct binary_symbol *symbols = binary_symbols(plan->binary, &count);

	for (size_t i = 0; i < count; i++) {
		if (symbols[i].is_function) {
			plan_entries(plan, &symbols[i]);
			ARRAY_PUSH(plan->code.functions,
				   (struct code_range){ symbols[i].address, symbols[i].address + symbols[i].size });
		}
	}
	machine_code_sort(&plan->code);
	if (plan->code.range.end - plan->code.range.start > SCAN_MAX)
		plan->unprobed = "it is too large to search for atomic operations";
	else if (!plan->is_libc)
		scan(plan);
}

/* False if the key has that priority already. Sets *is_new if it had none. */
static bool raise_priority(struct plan *plan, int kind, uint64_t address, enum priority priority, bool *is_new)
{
	uint64_t key = address * KEY_KINDS + kind;
	uint64_t before = map_get(&plan->priorities, key);

	if (plan->is_libc || before > priority)
		return false;
	map_set(&plan->priorities, key, priority + 1);
	*is_new |= !before;
	return true;
}

/* Of one instruction, or with 0 of them all. */
static void plan_accesses(struct plan *plan, const struct code_range *range, uint64_t only, enum priority priority)
{
	_cleanup_(function_clear) struct function function = { 0 };

	if (function_decode(&function, &plan->code, range))
		ARRAY_FOREACH(instruction, function.instructions)
			if (!only || instruction->address == only)
				plan_access(plan, &function, instruction, priority);
}

static bool add_one_function(struct plan *plan, uint64_t address, enum priority priority)
{
	const struct code_range *range = machine_code_function(&plan->code, address);
	bool is_new = false;

	if (range && raise_priority(plan, KEY_FUNCTION, range->start, priority, &is_new))
		plan_accesses(plan, range, 0, priority);
	return is_new;
}

bool planner_add_function(struct plan *plan, uint64_t address, enum priority priority)
{
	const struct code_range *range = machine_code_function(&plan->code, address);
	_cleanup_(function_clear) struct function function = { 0 };

	if (!range || !raise_priority(plan, KEY_CALLEES, range->start, priority, &(bool){ false }) ||
	    !function_decode(&function, &plan->code, range))
		return false;
	bool is_new = add_one_function(plan, address, priority);
	ARRAY_FOREACH(instruction, function.instructions)
		if (instruction_target(instruction))
			is_new |= add_one_function(plan, instruction_target(instruction),
						   MIN(priority, PRIORITY_ORDERING));
	return is_new;
}

static bool add_reference(struct plan *plan, const struct reference *reference, enum priority priority)
{
	const struct code_range *range = machine_code_function(&plan->code, reference->instruction);
	bool is_new = false;

	if (reference->is_address)
		return add_one_function(plan, reference->instruction, MIN(priority, PRIORITY_ORDERING));
	if (!range || !raise_priority(plan, KEY_INSTRUCTION, reference->instruction, priority, &is_new))
		return false;
	plan_accesses(plan, range, reference->instruction, priority);
	return is_new && !map_get(&plan->priorities, range->start * KEY_KINDS + KEY_FUNCTION);
}

static bool add_references(struct plan *plan, uint64_t start, uint64_t size, enum priority priority)
{
	const struct reference *before = ARRAY_FLOOR(plan->references, target, start - 1);
	bool is_new = false, ignored = false;

	if (!raise_priority(plan, KEY_VARIABLE, start + (size << 40), priority, &ignored))
		return false;
	for (size_t i = before ? before - plan->references.items + 1 : 0;
	     i < plan->references.count && plan->references.items[i].target < start + size; i++)
		is_new |= add_reference(plan, &plan->references.items[i], priority);
	return is_new;
}

/* The elements of an array are reached through its first address. */
bool planner_add_variable(struct plan *plan, uint64_t address, uint64_t size, enum priority priority)
{
	const struct binary_symbol *symbol = binary_symbol_at(plan->binary, address);
	bool is_new = symbol && add_references(plan, symbol->address, symbol->size <= SMALL_VARIABLE ? symbol->size : 1,
					       priority);
	const struct reference *last = ARRAY_FLOOR(plan->references, target, address + size - 1);

	return (last && last->target >= address && add_references(plan, address, size, priority)) || is_new;
}

void planner_add_all_if_small(struct plan *plan)
{
	if (plan->code.range.end - plan->code.range.start <= SMALL_MODULE)
		ARRAY_FOREACH(range, plan->code.functions)
			add_one_function(plan, range->start, PRIORITY_ORDINARY);
}
