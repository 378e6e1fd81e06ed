/* Keeps the sampler's tables of spaces, threads and loaded modules, and stores the rows that they gain. */
#include "daemon/recorder/sampler/state.h"

#include "proto/location.h"

void sampler_keep_error(struct sampler *sampler, struct error *error)
{
	error_free(sampler->failure ? error : TAKE(sampler->failure, error));
}

uint64_t sampler_locate(struct sampler *sampler, const struct process *process, uint64_t address)
{
	const struct region *region = regions_find(&process->regions, address);
	uint64_t space = process->image;

	if (region && region->is_shared && region->file) {
		if (!map_get(&sampler->spaces, region->file))
			map_set(&sampler->spaces, region->file, ++sampler->last_space);
		space = map_get(&sampler->spaces, region->file);
		address += region->offset - region->start;
	}
	return space << LOCATION_OFFSET_BITS | address % (1ull << LOCATION_OFFSET_BITS);
}

void sampler_store_thread(struct sampler *sampler, const struct process *process, pid_t tid)
{
	if (map_get(&sampler->tasks, tid) == (uint64_t)process->pid)
		return;

	_cleanup_free_ char *name = procfs_thread_name(process->pid, tid);

	if (sampler->tasks.count == TASKS_REMEMBERED)
		map_clear(&sampler->tasks);
	map_set(&sampler->tasks, tid, process->pid);
	sampler_keep_error(sampler,
			   writer_add_task(sampler->writer, &(struct sampled_task){ process->pid, tid, name }));
}

static void store_loading(struct sampler *sampler, const struct process *process, const struct loading *loading)
{
	const struct sampled_loading stored = { process->image, loading->module->id, loading->bias };
	uint64_t key = hash_mix(hash_mix(stored.image, stored.module), stored.bias);

	if (!map_get(&sampler->stored_loadings, key))
		sampler_keep_error(sampler, writer_add_loading(sampler->writer, &stored));
	map_set(&sampler->stored_loadings, key, 1);
}

void sampler_load_modules(struct sampler *sampler, struct process *process)
{
	process->loadings.count = 0;
	process->has_generated_code = false;
	ARRAY_FOREACH(region, process->regions) {
		if (!region->is_executable ||
		    (region->path[0] == '[' && region->path[1] != 'a' && region->path[1] != 'h'))
			continue; /* the kernel's own pages, and a stack that is executable for no reason */
		if (!region->file || region->path[0] != '/') {
			process->has_generated_code = true;
			continue;
		}

		struct module *module = modules_get(&sampler->modules, sampler->broker, process->pid, region);
		const struct machine_code *code = &module->plan.code;
		uint64_t bias = region->start - region->offset - (code->range.start - code->offset);

		store_loading(
			sampler, process,
			ARRAY_PUSH(process->loadings, (struct loading){ region->start, region->end, bias, module }));
	}
}
