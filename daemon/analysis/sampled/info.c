/* Adds the sampled threads to the contents of a recording. */
#include "daemon/analysis/contents/info.h"

#include "daemon/analysis/sampled/operation.h"

static struct process_info *latest_process(struct recording_info *info, int32_t pid)
{
	for (size_t i = info->processes.count; i-- > 0;)
		if (info->processes.items[i].pid == pid)
			return &info->processes.items[i];
	return ARRAY_PUSH(info->processes, (struct process_info){ pid, .name = "" });
}

void sampled_info_add(const struct sampled_run *run, struct recording_info *info)
{
	ARRAY_FOREACH(each, run->threads) {
		const struct sampled_thread *thread = *each;
		struct process_info *process = latest_process(info, thread->pid);

		ARRAY_PUSH(info->threads,
			   (struct thread_info){ thread->number, thread->name, thread->pid, thread->tid });
		if (thread->name && thread->tid == thread->pid && !(process->name && process->name[0]))
			process->name = thread->name;
	}
}
