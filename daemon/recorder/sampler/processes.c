/* Keeps track of the processes of a capture, and decides which of them are sampled. */
#include "daemon/recorder/sampler/processes.h"

#include "daemon/recorder/sampler/hit.h"
#include "daemon/recorder/sampler/planner.h"
#include "daemon/recorder/sampler/window.h"

/* Most of what a shell or make starts has run another program, or ended, by then. */
#define FIRST_LOOK (20 * MILLISECOND)
#define NEXT_LOOK (500 * MILLISECOND)

#define SAMPLED_MAX 64

static void end_process(struct sampler *sampler, struct process *process, uint64_t stamp)
{
	sampler->missed += process->state == PROCESS_WAITING && process->has_threads;
	map_set(&sampler->by_pid, process->pid, 0);
	process->state = PROCESS_ENDED;
	process->sampled_until = stamp;
	if (!process->image)
		process_free(process);
}

static struct process *add_process(struct sampler *sampler, pid_t pid, uint64_t stamp)
{
	struct process *process = map_get_pointer(&sampler->by_pid, pid);

	if (process)
		end_process(sampler, process, stamp);
	process = NEW(struct process);
	*process = (struct process){ .pid = pid, .next_look = stamp + FIRST_LOOK };
	map_set_pointer(&sampler->by_pid, pid, process);
	return process;
}

static void note_exec(struct sampler *sampler, struct process *process, const struct probe_record *record)
{
	bool is_target = process->is_target;

	/* The links have put probes into the new program too. */
	if (process->is_in_window)
		window_cut(sampler, record->end);
	if (!record->object) {
		add_process(sampler, record->pid, record->end)->is_target = is_target;
		return;
	}
	end_process(sampler, process, record->end);
	if (!sampler->privileged++)
		sampler->first_privileged = xstrndup((const char *)(record + 1), record->size - sizeof(*record));
}

/* From here on its log tells all, so its probes and its protection only slow it down. */
static void note_joining(struct sampler *sampler, struct process *process, uint64_t stamp)
{
	if (process->is_in_window)
		window_cut(sampler, stamp);
	if (process->state == PROCESS_SAMPLED) {
		broker_set_interest(sampler->broker, process->pid, 0);
		protection_clear(&process->protection);
	}
	process->state = PROCESS_PREPARED;
	process->has_joined = true;
}

static void note_fork(struct sampler *sampler, const struct process *parent, const struct probe_record *record)
{
	bool has_joined = parent->has_joined;
	struct process *child = add_process(sampler, (pid_t)record->object, record->end);

	if (has_joined)
		note_joining(sampler, child, record->end);
}

void processes_note(struct sampler *sampler, const struct probe_record *record)
{
	struct process *process = map_get_pointer(&sampler->by_pid, record->pid);

	if (record->kind == PROBE_TARGET)
		add_process(sampler, record->pid, 0);
	if (!process)
		return;
	if (process->state == PROCESS_WAITING && record->stream && sampler->scope == SCOPE_COMMAND)
		process->state = PROCESS_PREPARED;
	if (record->kind == RECORD_JOINED)
		note_joining(sampler, process, record->end);
	else if (record->kind == PROBE_CLONE && record->object == record->operands[0])
		note_fork(sampler, process, record);
	else if (record->kind == PROBE_CLONE && !TAKE(process->has_threads, true))
		process->next_look = 0;
	else if (record->kind == PROBE_EXEC)
		note_exec(sampler, process, record);
	else if (record->kind == PROBE_EXIT && record->operands[0])
		end_process(sampler, process, record->end);
	else if (process->state == PROCESS_SAMPLED)
		hit_take_record(sampler, process, record);
}

static struct gadgets find_gadgets(const struct process *process)
{
	struct gadgets gadgets = { 0 };

	/* libc has both, and is never unloaded. A program that is linked statically has them itself. */
	for (int is_any = 0; is_any < 2; is_any++) {
		ARRAY_FOREACH(loading, process->loadings) {
			const struct plan *plan = &loading->module->plan;

			if (plan->binary && (plan->is_libc || (is_any && loading == process->loadings.items)))
				gadgets_find(&gadgets, plan->code.bytes, plan->code.range.end - plan->code.range.start,
					     plan->code.range.start + loading->bias);
		}
	}
	return gadgets;
}

/* A process with one thread and no shared memory can race with nobody, so a shell or make is left alone. */
static enum process_state classify(const struct sampler *sampler, struct process *process)
{
	_cleanup_array_ thread_list threads = threads_of(process->pid);
	bool shares = process->is_target || threads.count > 1;

	/* Only now: after an exec, the threads of a prepared program must not be judged by the old image's mappings. */
	regions_read(&process->regions, process->pid);
	ARRAY_FOREACH(region, process->regions) {
		if (sampler->scope == SCOPE_COMMAND && region_is_arena(region))
			return PROCESS_PREPARED;
		shares |= region->is_shared && region->is_writable;
	}
	return shares && process->regions.count ? PROCESS_SAMPLED : PROCESS_WAITING;
}

static void start_sampling(struct sampler *sampler, struct process *process)
{
	_cleanup_array_ thread_list threads = threads_of(process->pid);

	sampler->has_sampled = true;
	process->image = ++sampler->last_space;
	process->name = procfs_thread_name(process->pid, process->pid);
	process->sampled_from = sampler_now(sampler);
	ARRAY_PUSH(sampler->processes, process);
	ARRAY_FOREACH(tid, threads)
		sampler_store_thread(sampler, process, *tid);
	if (!sampler->timers.count)
		broker_start_timers(sampler->broker, &sampler->timers);
	sampler_load_modules(sampler, process);
	/* The executable is mapped below its libraries. */
	if (process->loadings.count && process->loadings.items->module->plan.binary) {
		process->loadings.items->module->is_needed = true;
		planner_add_all_if_small(&process->loadings.items->module->plan);
	}
}

static void look_at(struct sampler *sampler, struct process *process, size_t *count)
{
	process->next_look = sampler_now(sampler) + NEXT_LOOK;
	process->state = classify(sampler, process);
	/* ppdd agrees only if its probes follow a process with this pid. */
	if (process->state == PROCESS_SAMPLED &&
	    (*count == SAMPLED_MAX || broker_set_interest(sampler->broker, process->pid, INTEREST_FAULTS)))
		process->state = PROCESS_WAITING;
	if (process->state == PROCESS_SAMPLED) {
		++*count;
		start_sampling(sampler, process);
	} else {
		regions_clear(&process->regions);
	}
}

static void refresh(struct sampler *sampler, struct process *process)
{
	regions_read(&process->regions, process->pid);
	sampler_load_modules(sampler, process);
	if (process->protection.way == WAY_UNDECIDED)
		protection_start(&process->protection, process->pid, &process->regions, find_gadgets(process));
	protection_renew(&process->protection, process->pid, &process->regions);
}

void processes_refresh(struct sampler *sampler)
{
	_cleanup_array_ ARRAY(struct process *) vanished = { 0 };
	size_t count = 0;

	MAP_FOREACH(entry, &sampler->by_pid)
		count += ((struct process *)entry->pointer)->state == PROCESS_SAMPLED;
	MAP_FOREACH(entry, &sampler->by_pid) {
		struct process *process = entry->pointer;
		bool is_due = process->state == PROCESS_WAITING && sampler_now(sampler) >= process->next_look;
		bool is_checked = process->has_joined && process->is_target;

		/* The probes may have lost the record of an exit, or have started just after it. */
		if (sampler->scope == SCOPE_PROCESSES && (is_due || process->state == PROCESS_SAMPLED || is_checked) &&
		    has_vanished(process->pid))
			ARRAY_PUSH(vanished, process);
		else if (is_due)
			look_at(sampler, process, &count);
		if (process->state == PROCESS_SAMPLED)
			refresh(sampler, process);
	}
	ARRAY_FOREACH(process, vanished)
		end_process(sampler, *process, sampler_now(sampler));
	ARRAY_FOREACH(process, sampler->processes) {
		if ((*process)->state == PROCESS_ENDED && (*process)->protection.way == WAY_USERFAULTFD) {
			protection_clear(&(*process)->protection);
			regions_clear(&(*process)->regions);
		}
	}
}

void processes_release(struct sampler *sampler)
{
	ARRAY_FOREACH(process, sampler->processes) {
		if ((*process)->protection.way == WAY_USERFAULTFD)
			protection_clear(&(*process)->protection);
		if ((*process)->state == PROCESS_SAMPLED)
			(*process)->sampled_until = sampler_now(sampler);
	}
}

void processes_clear(struct sampler *sampler)
{
	MAP_FOREACH(entry, &sampler->by_pid)
		if (!((struct process *)entry->pointer)->image)
			process_free(entry->pointer);
	ARRAY_FREE_WITH(sampler->processes, process_free);
	map_clear(&sampler->by_pid);
}
