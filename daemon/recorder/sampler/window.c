/* Puts the probes of a window in, takes them out, and stores what they saw in between. */
#include "daemon/recorder/sampler/window.h"

#include <errno.h>

/* The time that a process is taken to lose while one probe is put in and taken out. */
#define SITE_COST (10 * MICROSECOND)

/* The most sites for accesses in one module. */
#define ROOM 2048
#define ROOM_WITH_SINGLE_UPROBES 24

static int probe_module(struct sampler *sampler, const struct process *process, struct module *module)
{
	struct window *window = &sampler->window;
	_cleanup_array_ site_list sites =
		plan_arm(&module->plan, window->number, sampler->has_single_uprobes ? ROOM_WITH_SINGLE_UPROBES : ROOM);
	int failure = 0;

	sampler->credit -= (int64_t)sites.count * SITE_COST;
	for (size_t done = 0; done < sites.count && !failure; done += BROKER_SITES_MAX)
		failure = broker_place_probes(sampler->broker, process->pid, module->files[PART_BINARY],
					      sites.items + done, MIN(sites.count - done, BROKER_SITES_MAX),
					      &window->links);
	if (failure == E2BIG && !TAKE(sampler->has_single_uprobes, true))
		return probe_module(sampler, process, module);
	return failure;
}

static char *describe_failure(int failure)
{
	if (failure == E2BIG)
		return xstrdup("it needs more uprobes than can be managed before Linux 6.6");
	if (failure == ENOEXEC)
		return xstrdup("ppdd could not check them against its unwinding table");
	return xasprintf("its uprobes failed (%s)", strerror(failure));
}

/*
 * Probes either the modules that samples have come from before, which `is_busy` picks, or the others. Tells whether all
 * their synchronisation has its probes.
 */
static bool probe_process(struct sampler *sampler, const struct process *process, bool is_busy)
{
	bool is_whole = !process->has_generated_code && process->loadings.count;

	ARRAY_FOREACH(loading, process->loadings) {
		struct module *module = loading->module;
		bool is_repeat = loading > process->loadings.items && loading[-1].module == module;
		int failure = module->plan.binary && !is_repeat && module->is_needed == is_busy
				      ? probe_module(sampler, process, module)
				      : 0;

		is_whole &= !failure && module->plan.binary && !module->plan.unprobed;
		/* The others mean that the process, or ppdd, has gone. */
		if (failure && failure != ESRCH && failure != EPERM && failure != ENOTCONN && !module->failure)
			module->failure = describe_failure(failure);
	}
	return is_whole;
}

/* Hits before the last probe is in are of no use, and cost time all the same. So the busy modules come last. */
void window_open(struct sampler *sampler)
{
	struct window *window = &sampler->window;

	*window = (struct window){ .number = window->number + 1, .is_open = true, .stored.end = UINT64_MAX };
	ARRAY_FOREACH(process, sampler->processes)
		(*process)->is_in_window =
			(*process)->state == PROCESS_SAMPLED &&
			!broker_set_interest(sampler->broker, (*process)->pid, INTEREST_FAULTS | INTEREST_WINDOW);
	for (int is_busy = 0; is_busy < 2; is_busy++)
		ARRAY_FOREACH(process, sampler->processes)
			if ((*process)->is_in_window && !probe_process(sampler, *process, is_busy))
				window->stored.doubts |= DOUBT_UNPROBED;
	window->stored.start = sampler_now(sampler);
	ARRAY_FOREACH(process, sampler->processes)
		ARRAY_FOREACH(value, (*process)->values)
			ARRAY_PUSH(window->samples, *value)->stamp = window->stored.start;
}

void window_cut(struct sampler *sampler, uint64_t stamp)
{
	sampler->window.is_cut = true;
	sampler->window.stored.end = MIN(sampler->window.stored.end, stamp);
}

static bool maps_the_same(const struct region *region, const region_list *others)
{
	const struct region *other = regions_find(others, region->start);

	return other && other->file == region->file &&
	       (!region->file || other->offset - other->start == region->offset - region->start);
}

/* Code that came meanwhile had no probes, and the locations in a shared mapping that went may be wrong. */
static bool has_changed_shape(const struct process *process)
{
	_cleanup_(regions_clear) region_list now = { 0 };

	regions_read(&now, process->pid);
	ARRAY_FOREACH(region, now)
		if (region->is_executable && region->path[0] != '[' && !maps_the_same(region, &process->regions))
			return true;
	ARRAY_FOREACH(region, process->regions)
		if (now.count && region->is_shared && region->is_writable && !maps_the_same(region, &now))
			return true;
	return false;
}

void window_close(struct sampler *sampler)
{
	window_cut(sampler, sampler_now(sampler));
	links_close(&sampler->window.links);
	ARRAY_FOREACH(process, sampler->processes)
		if ((*process)->is_in_window)
			broker_set_interest(sampler->broker, (*process)->pid, INTEREST_FAULTS);
}

void window_store(struct sampler *sampler)
{
	struct window *window = &sampler->window;
	struct sampled_window *stored = &window->stored;
	bool is_empty = stored->end <= stored->start;

	ARRAY_FOREACH(process, sampler->processes)
		if ((*process)->is_in_window && (*process)->state == PROCESS_SAMPLED && has_changed_shape(*process))
			stored->doubts |= DOUBT_RESHAPED;
	stored->samples = window->samples.items;
	ARRAY_FOREACH(sample, window->samples)
		if (sample->stamp <= stored->end)
			stored->samples[stored->count++] = *sample;
	if (!is_empty)
		sampler_keep_error(sampler, writer_add_window(sampler->writer, stored));
	ARRAY_FOREACH(process, sampler->processes) {
		if (TAKE((*process)->is_in_window, false) && !is_empty) {
			(*process)->windows++;
			(*process)->covered += stored->end - stored->start;
		}
	}
	window->is_open = false;
	ARRAY_FREE(window->samples);
	map_clear(&window->writes);
}
