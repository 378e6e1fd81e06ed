/* Says in limits what was sampled and what was missed. */
#include "daemon/recorder/sampler/report.h"

/* The most processes that get a limit of their own. */
#define REPORTED_MAX 5

static struct error *report_process(struct sampler *sampler, const struct process *process, struct writer *writer)
{
	const struct protection *protection = &process->protection;
	uint64_t until = process->sampled_until ?: sampler_now(sampler);
	double time = (double)MAX(until - MIN(process->sampled_from, until), 1);
	bool has_runtime = ARRAY_ANY(loading, process->loadings, strstr(loading->module->path, RUNTIME_MAPPED_NAME));

	TRY(writer_add_limit(writer, LIMIT_SAMPLED_PROCESS, process->pid, process->name,
			     has_runtime ? "kept no log" : "is unprepared", process->windows,
			     process->windows == 1 ? "" : "s", MIN(100.0, 100 * (double)process->covered / time),
			     time / SECOND));
	if (protection->refusal)
		TRY(writer_add_limit(writer, LIMIT_NO_WRITE_PROTECTION, process->pid,
				     protection->way == WAY_SOFT_DIRTY ? "soft-dirty bits"
								       : "timer samples and lock calls alone",
				     protection->refusal));
	if (process->has_generated_code)
		TRY(writer_add_limit(writer, LIMIT_GENERATED_CODE, process->pid));
	return NULL;
}

static struct error *report_others(struct sampler *sampler, struct writer *writer)
{
	unsigned unsampled = sampler->missed;

	MAP_FOREACH(entry, &sampler->by_pid) {
		const struct process *process = entry->pointer;

		unsampled += process->state == PROCESS_WAITING && (process->has_threads || process->is_target);
	}
	if (unsampled)
		TRY(writer_add_limit(writer, LIMIT_PROCESSES_NOT_SAMPLED, unsampled, unsampled == 1 ? "" : "es"));
	if (sampler->privileged)
		TRY(writer_add_limit(writer, LIMIT_GAINED_PRIVILEGES, sampler->privileged,
				     sampler->privileged == 1 ? "" : "es", sampler->first_privileged));
	return NULL;
}

/* One that has joined was sampled only while it ran no prepared code, which adds nothing to its log. */
static bool is_reported(const struct process *process, uint64_t begin)
{
	return !process->has_joined && (process->sampled_until ?: UINT64_MAX) >= begin;
}

static struct error *report_processes(struct sampler *sampler, uint64_t begin, struct writer *writer)
{
	size_t count = 0;

	ARRAY_FOREACH(process, sampler->processes)
		if (is_reported(*process, begin) && count++ < REPORTED_MAX)
			TRY(report_process(sampler, *process, writer));
	if (count > REPORTED_MAX)
		TRY(writer_add_limit(writer, LIMIT_MORE_SAMPLED_PROCESSES, count - REPORTED_MAX));
	return report_others(sampler, writer);
}

static struct error *report_modules(struct sampler *sampler, struct writer *writer)
{
	ARRAY_FOREACH(module, sampler->modules.all) {
		const char *reason = (*module)->failure ?: (*module)->plan.unprobed;

		if (reason)
			TRY(writer_add_limit(writer, LIMIT_UNPROBED_SYNCHRONISATION, (*module)->path, reason));
	}
	return NULL;
}

struct error *report_store(struct sampler *sampler, uint64_t begin, struct writer *writer)
{
	if (sampler_is_system_wide(sampler))
		return writer_add_limit(writer, LIMIT_KERNEL_EVENTS_ONLY);
	TRY(report_processes(sampler, begin, writer));
	if (!ARRAY_ANY(process, sampler->processes, is_reported(*process, begin) || (*process)->is_deadlocked))
		return writer_drop_windows(writer);
	TRY(report_modules(sampler, writer));
	return modules_store(&sampler->modules, writer);
}
