/* Evaluates the expressions of --watch in the running processes, and has the code that names them probed. */
#include "daemon/recorder/sampler/watch.h"

#include <fcntl.h>
#include <inttypes.h>

#include "daemon/debuginfo/dwarf/scope.h"
#include "daemon/recorder/sampler/planner.h"

/* Of a larger object, only the start is copied into the recording. */
#define COPIED_MAX 256

struct live_scope {
	struct binary_scope scope;
	struct sampler *sampler;
	struct process *process;
	int memory;
};

/* What is read goes into the recording, so that a query can follow the same pointers. */
static struct error *read_live(struct binary_scope *scope, uint64_t address, size_t size, void *bytes)
{
	struct live_scope *live = CONTAINER_OF(scope, struct live_scope, scope);
	struct process *process = live->process;

	if (pread(live->memory, bytes, size, (off_t)address) != (ssize_t)size)
		return error_new(ERROR_UNKNOWN, "the memory of process %d at %#" PRIx64 " cannot be read", process->pid,
				 address);
	for (size_t done = 0; done < size; done += SAMPLE_VALUE_MAX) {
		struct sample *value = ARRAY_PUSH(
			process->values, (struct sample){
						 .address = address + done,
						 .location = sampler_locate(live->sampler, process, address + done),
						 .size = MIN(size - done, SAMPLE_VALUE_MAX),
						 .pid = process->pid,
						 .image = process->image,
						 .kind = SAMPLE_VALUE,
						 .flags = SAMPLE_HAS_VALUE,
					 });

		memcpy(value->value, (const uint8_t *)bytes + done, value->size);
	}
	return NULL;
}

static void probe_range(struct process *process, uint64_t address, uint64_t size, enum priority priority)
{
	const struct loading *loading = process_find_data(process, address);

	if (!loading)
		return;
	loading->module->is_needed = true;
	planner_add_variable(&loading->module->plan, address - loading->bias, size, priority);
}

static struct error *resolve_in(struct sampler *sampler, struct process *process, const char *expression)
{
	_cleanup_close_ int memory = procfs_open(process->pid, "mem", O_RDONLY);
	struct live_scope live = { { .types = sampler->modules.types, .read = read_live }, sampler, process, memory };
	size_t first = process->values.count;
	uint8_t bytes[COPIED_MAX];
	struct value value;

	ARRAY_FOREACH(loading, process->loadings)
		if (loading->module->plan.binary)
			ARRAY_PUSH(live.scope.binaries,
				   (struct loaded_binary){ loading->module->plan.binary, loading->bias });

	struct error *error = binary_scope_evaluate(&live.scope, expression, &value);

	ARRAY_FREE(live.scope.binaries);
	TRY(error);
	if (!value.is_lvalue || !value.size)
		return error_new(ERROR_USAGE, "it is not an object in memory: name a variable, or use * or ->");
	/* Whoever reads the pointers on the way may go on to write the object. */
	for (size_t i = first; i < process->values.count; i++)
		probe_range(process, process->values.items[i].address, process->values.items[i].size,
			    PRIORITY_ORDINARY);
	ARRAY_PUSH(process->watches, (struct address_range){ value.address, value.size });
	probe_range(process, value.address, value.size, PRIORITY_WATCHED);
	error_free(read_live(&live.scope, value.address, MIN(value.size, sizeof(bytes)), bytes));
	return NULL;
}

static struct error *resolve(struct sampler *sampler, const char *expression)
{
	_cleanup_(error_freep) struct error *first = NULL;
	bool is_found = false;

	ARRAY_FOREACH(process, sampler->processes) {
		if ((*process)->state != PROCESS_SAMPLED)
			continue;

		struct error *error = resolve_in(sampler, *process, expression);

		is_found |= !error;
		error_free(first ? error : TAKE(first, error));
	}
	return is_found ? NULL : error_wrap(TAKE_PTR(first), "cannot watch %s", expression);
}

struct error *watches_resolve(struct sampler *sampler)
{
	struct error *first = NULL;

	ARRAY_FOREACH(process, sampler->processes)
		(*process)->watches.count = (*process)->values.count = 0;
	ARRAY_FOREACH(expression, sampler->expressions) {
		struct error *error = resolve(sampler, *expression);

		error_free(first ? error : TAKE(first, error));
	}
	return first;
}
