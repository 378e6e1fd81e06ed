/* Finds the module that an address of a sampled process is in. */
#include "daemon/recorder/sampler/process.h"

const struct loading *process_find_code(const struct process *process, uint64_t address)
{
	const struct loading *loading = ARRAY_FLOOR(process->loadings, start, address);

	return loading && address < loading->end ? loading : NULL;
}

/* A module's data follows its code. */
const struct loading *process_find_data(const struct process *process, uint64_t address)
{
	const struct loading *loading = ARRAY_FLOOR(process->loadings, start, address);
	const struct plan *plan = loading ? &loading->module->plan : NULL;

	return plan && plan->binary && address - loading->bias >= plan->code.writable.start &&
			       address - loading->bias < plan->code.writable.end
		       ? loading
		       : NULL;
}

void process_free(struct process *process)
{
	protection_clear(&process->protection);
	regions_clear(&process->regions);
	ARRAY_FREE(process->loadings);
	ARRAY_FREE(process->watches);
	ARRAY_FREE(process->values);
	free(process->name);
	free(process);
}
