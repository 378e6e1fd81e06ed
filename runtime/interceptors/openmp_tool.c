/*
 * Logs OpenMP's teams, barriers and tasks, as a tool in the sense of chapter 4 of the OpenMP 5.0 specification.
 *
 * The specification fixes the numbers and signatures below, so building PPD needs no OpenMP headers.
 */
#include <stdlib.h>

#include "runtime/interceptors/interceptor.h"
#include "runtime/interceptors/openmp.h"

enum {
	CALLBACK_PARALLEL_BEGIN = 3,
	CALLBACK_PARALLEL_END = 4,
	CALLBACK_TASK_CREATE = 5,
	CALLBACK_TASK_SCHEDULE = 6,
	CALLBACK_IMPLICIT_TASK = 7,
	CALLBACK_SYNC_REGION_WAIT = 16,
	CALLBACK_DEPENDENCES = 18,
	CALLBACK_SYNC_REGION = 23,

	SCOPE_BEGIN = 1,
	REGION_TASKWAIT = 5,
	REGION_TASKGROUP = 6,
	REGION_REDUCTION = 7,

	FLAG_TASKWAIT = 0x10,
	FLAG_UNTIED = 0x10000000,
	FLAG_FINAL = 0x20000000,

	STATUS_COMPLETE = 1,
	STATUS_CANCEL = 3,
	STATUS_DETACH = 4,
	STATUS_TASKWAIT_COMPLETE = 8,

	DEPEND_IN = 1,
	DEPEND_SOURCE = 5,
	DEPEND_SINK = 6,
	DEPEND_INOUTSET = 7,
	DEPEND_ALL_MEMORY = 34,
};

/* Keys are this far apart, since children_key() and BARRIER_KEY() derive others by adding to one. */
#define KEY_STEP 4

union tool_data {
	uint64_t key;
	struct openmp_task *task;
};

struct openmp_dependence {
	uint64_t address;
	int type;
};

/* Two tasks that name one address are ordered, unless both only read it or both are of one set. */
enum dependence_usage {
	USAGE_READ,
	USAGE_SET,
	USAGE_WRITE,
	USAGES,
	USAGE_ANY = USAGES, /* of any address, for omp_all_memory to wait for */
	USAGE_ALL,
};

struct openmp_task {
	uint64_t key, parent, team;
	uint64_t group; /* the taskgroup that it was created in, or 0 */
	unsigned open_groups, barriers, ordered_depth;
	bool is_untied, has_begun;
	struct openmp_dependence *dependences;
	size_t dependence_count;
	struct openmp_task *awaited; /* holds the dependences of a `taskwait depend` that is under way */
};

static int (*get_task_info)(int level, int *flags, union tool_data **task, void *frame, void *team, int *thread);
static int (*get_task_memory)(void **address, size_t *size, int block);

/* The dependences of a task are reported straight after its creation. */
static THREAD_LOCAL struct openmp_task *newest;
static THREAD_LOCAL struct openmp_task initial;

/* For a league of one team, libomp gives the implicit task the data of some earlier region. */
static THREAD_LOCAL uint64_t just_forked;

/* The keys of the task that the log has this thread running, and of the one before. 0 is for the initial task. */
static THREAD_LOCAL uint64_t logged, interrupted;

/* The program's own allocator may be prepared code, and these blocks are none of its business. */
void *libc_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void libc_free(void *block) __asm__("__libc_free");

static void *allocate(size_t count, size_t size)
{
	void *block = libc_calloc(count, size);

	if (!block)
		abort(); /* as libomp does */
	return block;
}

static uint64_t new_key(void)
{
	static uint64_t last;

	return __atomic_add_fetch(&last, KEY_STEP, __ATOMIC_RELAXED);
}

static struct openmp_task *task_of(const union tool_data *data)
{
	if (data && data->task)
		return data->task;
	initial.key = initial.key ?: new_key();
	return &initial;
}

static struct openmp_task *current_task(void)
{
	union tool_data *data = NULL;

	if (get_task_info)
		get_task_info(0, NULL, &data, NULL, NULL, NULL);
	return task_of(data);
}

static void task_free(struct openmp_task *task)
{
	if (task == &initial)
		return;
	libc_free(task->dependences);
	libc_free(task);
}

uint64_t openmp_team(void)
{
	return current_task()->team;
}

unsigned *openmp_ordered_depth(void)
{
	return &current_task()->ordered_depth;
}

static uint64_t children_key(uint64_t task)
{
	return task + 1;
}

static uint64_t group_key(const struct openmp_task *task)
{
	return task->open_groups ? name_mix(task->key, task->open_groups) : task->group;
}

static void on_parallel_begin(__attribute__((unused)) void *task, __attribute__((unused)) void *frame,
			      union tool_data *team)
{
	LOG_NOW(EVENT_TEAM_FORK, just_forked = team->key = new_key());
}

static uint64_t logged_key(const struct openmp_task *task)
{
	return task == &initial ? 0 : task->key;
}

static void on_parallel_end(union tool_data *team, union tool_data *encountering)
{
	logged = logged_key(task_of(encountering));
	LOG_NOW(EVENT_TEAM_JOIN, team->key);
}

static void on_implicit_task(int endpoint, union tool_data *team, union tool_data *data)
{
	if (endpoint != SCOPE_BEGIN) {
		task_free(task_of(data));
		data->task = NULL;
	} else if (just_forked || (team && team->key)) {
		data->task = allocate(1, sizeof(struct openmp_task));
		*data->task =
			(struct openmp_task){ .key = new_key(), .team = just_forked ?: team->key, .has_begun = true };
		LOG_NOW(EVENT_TEAM_ENTER, data->task->team, data->task->key);
		just_forked = 0;
	}
}

/* A worker leaves the barrier that ends a region only when the next begins, and is then given no team. */
static void on_sync_region(int kind, int endpoint, union tool_data *team, union tool_data *data)
{
	if (kind == REGION_REDUCTION || (endpoint != SCOPE_BEGIN && !team))
		return;

	struct openmp_task *task = task_of(data);
	if (kind == REGION_TASKWAIT) {
		if (endpoint != SCOPE_BEGIN)
			LOG_NOW(EVENT_TASK_WAIT, children_key(task->key));
	} else if (kind == REGION_TASKGROUP) {
		if (endpoint == SCOPE_BEGIN) {
			task->open_groups++;
			LOG_NOW(EVENT_GROUP_BEGIN, group_key(task));
		}
	} else if (endpoint == SCOPE_BEGIN) {
		LOG_NOW(EVENT_TEAM_ARRIVE, BARRIER_KEY(task->team ?: task->key, task->barriers));
	} else {
		LOG_NOW(EVENT_TEAM_PASS, BARRIER_KEY(task->team ?: task->key, task->barriers));
		task->barriers++;
	}
}

/* A taskgroup combines its reductions between the end of its wait and its own end. */
static void on_sync_region_wait(int kind, int endpoint, __attribute__((unused)) void *team, union tool_data *data)
{
	if (kind != REGION_TASKGROUP || endpoint == SCOPE_BEGIN)
		return;
	LOG_NOW(EVENT_GROUP_END, group_key(task_of(data)));
	task_of(data)->open_groups--;
}

static void on_task_create(union tool_data *encountering, __attribute__((unused)) void *frame, union tool_data *data,
			   int flags)
{
	struct openmp_task *creator = current_task(), *task = newest = allocate(1, sizeof(*task));
	bool is_sibling = task_of(encountering) != creator;

	*task = (struct openmp_task){ .key = new_key(),
				      .parent = is_sibling ? creator->parent : creator->key,
				      .team = creator->team,
				      .group = group_key(creator),
				      .barriers = creator->barriers,
				      .is_untied = flags & FLAG_UNTIED };
	if (flags & FLAG_TASKWAIT) {
		creator->awaited = task;
		return;
	}
	data->task = task;
	LOG_NOW(EVENT_TASK_CREATE, task->key, (flags & FLAG_FINAL ? TASK_FINAL : 0) | (is_sibling ? TASK_SIBLING : 0));
}

static void on_dependences(__attribute__((unused)) void *data, const struct openmp_dependence *dependences, int count)
{
	if (count <= 0 || dependences->type == DEPEND_SOURCE || dependences->type == DEPEND_SINK)
		return;
	newest->dependences = allocate(count, sizeof(*dependences));
	newest->dependence_count = count;
	for (int i = 0; i < count; i++)
		newest->dependences[i] = dependences[i];
}

/* The tasks of a mutexinoutset count as writers, and so are ordered as they ran. */
static enum dependence_usage usage_of(const struct openmp_dependence *dependence)
{
	if (dependence->type >= DEPEND_ALL_MEMORY)
		return USAGE_ALL;
	return dependence->type == DEPEND_IN	     ? USAGE_READ
	       : dependence->type == DEPEND_INOUTSET ? USAGE_SET
						     : USAGE_WRITE;
}

static uint64_t usage_key(const struct openmp_task *task, uint64_t address, enum dependence_usage usage)
{
	return name_mix(name_mix(task->parent, usage), usage < USAGES ? address : 0);
}

/* Whatever has been posted by the time that a task may begin comes from its predecessors. */
static void meet_dependences(const struct openmp_task *task)
{
	if (task->dependence_count)
		LOG_NOW(EVENT_DEPENDENCE_MEET, usage_key(task, 0, USAGE_ALL));
	for (size_t i = 0; i < task->dependence_count; i++) {
		enum dependence_usage own = usage_of(&task->dependences[i]);

		if (own == USAGE_ALL)
			LOG_NOW(EVENT_DEPENDENCE_MEET, usage_key(task, 0, USAGE_ANY));
		for (enum dependence_usage other = 0; own != USAGE_ALL && other < USAGES; other++)
			if (other != own || own == USAGE_WRITE)
				LOG_NOW(EVENT_DEPENDENCE_MEET, usage_key(task, task->dependences[i].address, other));
	}
}

static void end_task(struct openmp_task *task)
{
	void *memory;
	size_t size = 0;

	/* The last thread to leave an untied task reports its end, and need not have run its last part. */
	if (task->is_untied)
		LOG_NOW(EVENT_TASK_RUN, task->key);
	for (const struct openmp_dependence *at = task->dependences; at < task->dependences + task->dependence_count;
	     at++)
		LOG_NOW(EVENT_DEPENDENCE_POST, usage_key(task, at->address, usage_of(at)));
	if (task->dependence_count)
		LOG_NOW(EVENT_DEPENDENCE_POST, usage_key(task, 0, USAGE_ANY));
	LOG_NOW(EVENT_TASK_END, task->key, children_key(task->parent), task->group,
		task->team ? BARRIER_KEY(task->team, task->barriers) : 0);

	/* libomp gives the memory to another task without calling free(). */
	get_task_memory(&memory, &size, 0);
	if (size)
		LOG_NOW(EVENT_ALLOCATE, memory, size);
	task_free(task);
}

static void run_task(struct openmp_task *task)
{
	bool begins = task != &initial && !task->has_begun;
	void *memory = NULL;
	size_t size = 0;

	if (begins)
		get_task_memory(&memory, &size, 0);
	LOG_NOW(EVENT_TASK_RUN, logged = logged_key(task), memory, size);
	if (begins) {
		task->has_begun = true;
		meet_dependences(task);
	}
}

/* libomp reports that a part has ended only if it queued the next one, or was the last to end. */
int openmp_run_part(task_entry *entry, int thread, void **task)
{
	uint64_t own = logged, resumed = interrupted;
	int result = entry(thread, task);

	if (logged == own) {
		LOG_NOW(EVENT_TASK_PAUSE, own);
		LOG_NOW(EVENT_TASK_RUN, logged = resumed);
	}
	return result;
}

static void on_task_schedule(union tool_data *prior, int status, union tool_data *next)
{
	struct openmp_task *waiter = status == STATUS_TASKWAIT_COMPLETE ? current_task() : NULL;

	if (waiter && waiter->awaited) {
		meet_dependences(waiter->awaited);
		task_free(waiter->awaited);
		waiter->awaited = NULL;
	}
	if (!next)
		return;
	interrupted = logged_key(task_of(prior));
	if (prior->task && (status == STATUS_COMPLETE || status == STATUS_CANCEL || status == STATUS_DETACH)) {
		end_task(prior->task);
		prior->task = NULL;
	} else if (task_of(prior)->is_untied) {
		LOG_NOW(EVENT_TASK_PAUSE, prior->task->key);
	}
	run_task(task_of(next));
}

static int start(void *(*find)(const char *name))
{
	int (*set_callback)(int number, void *callback) = find("ompt_set_callback");

	get_task_info = find("ompt_get_task_info");
	get_task_memory = find("ompt_get_task_memory");
	if (!set_callback || !get_task_info || !get_task_memory)
		return false;
	set_callback(CALLBACK_PARALLEL_BEGIN, on_parallel_begin);
	set_callback(CALLBACK_PARALLEL_END, on_parallel_end);
	set_callback(CALLBACK_IMPLICIT_TASK, on_implicit_task);
	set_callback(CALLBACK_SYNC_REGION, on_sync_region);
	set_callback(CALLBACK_SYNC_REGION_WAIT, on_sync_region_wait);
	set_callback(CALLBACK_TASK_CREATE, on_task_create);
	set_callback(CALLBACK_DEPENDENCES, on_dependences);
	set_callback(CALLBACK_TASK_SCHEDULE, on_task_schedule);
	return true;
}

static void finish(void)
{
}

/* A program that nobody records keeps whatever tool it has. */
INTERCEPTOR(void *, ompt_start_tool, unsigned version, const char *runtime)
{
	static struct {
		int (*start)(void *(*find)(const char *name));
		void (*finish)(void);
		union tool_data data;
	} tool = { start, finish, { 0 } };

	if (recording())
		return &tool;

	__typeof__(&interceptor_ompt_start_tool) next = next_definition("ompt_start_tool");
	return next ? next(version, runtime) : NULL;
}
