/* The `info` and `sources` queries. */
#include "daemon/analysis/contents/info.h"
#include "daemon/analysis/contents/sources.h"
#include "daemon/worker/replies/query_kind.h"

static struct error *find_info(struct query *query, _unused_ const Ppd__Query *asked, void *findings)
{
	if (!query->is_about_samples)
		return info_find(query, findings);
	sampled_info_add(query->sampled, findings);
	return NULL;
}

static void reply_info(const void *findings, Ppd__Answer *answer)
{
	const struct recording_info *info = findings;
	Ppd__Info *reply = answer->info = MESSAGE_NEW(info);

	reply->format = info->summary->format;
	reply->lost_events = info->summary->lost_events;
	reply->log_bytes = info->log_bytes;
	ARRAY_FOREACH(found, info->processes) {
		Ppd__Process *process = APPEND(reply, processes, MESSAGE_NEW(process));

		process->pid = found->pid;
		process->parent = found->parent;
		process->name = (char *)found->name;
		process->ending = (char *)found->ending;
	}
	ARRAY_FOREACH(found, info->threads) {
		Ppd__Thread *thread = APPEND(reply, threads, MESSAGE_NEW(thread));

		thread->thread = found->number;
		thread->name = (char *)found->name;
		thread->pid = found->pid;
		thread->tid = found->tid;
		thread->log_bytes = found->log_bytes;
		thread->signal = found->signal;
	}
	for (enum probe_kind kind = 0; kind < PROBE_KINDS; kind++) {
		if (!info->kernel_events[kind])
			continue;

		Ppd__Count *count = APPEND(reply, kernel_events, MESSAGE_NEW(count));
		count->kind = (char *)kernel_event_name(kind);
		count->count = info->kernel_events[kind];
	}
}

const struct query_kind info_query = {
	.findings_size = sizeof(struct recording_info),
	.find = find_info,
	.find_sampled = find_info,
	.reply = reply_info,
	.mixing = MIXING_UNION,
	.lists_kernel_events = true,
	.finds_without_replay = true,
};

static struct error *find_sources(struct query *query, const Ppd__Query *asked, void *findings)
{
	return sources_find(query, asked->sources->names, asked->sources->n_names, findings);
}

static void reply_sources(const void *findings, Ppd__Answer *answer)
{
	answer->sources = MESSAGE_NEW(sources);
	ARRAY_FOREACH(file, *(const source_file_list *)findings) {
		Ppd__Source *source = APPEND(answer->sources, sources, MESSAGE_NEW(source));

		source->name = (char *)file->name;
		source->path = (char *)file->path;
		source->contents = (ProtobufCBinaryData){ file->size, (uint8_t *)file->text };
	}
}

const struct query_kind sources_query = {
	.findings_size = sizeof(source_file_list),
	.find = find_sources,
	.reply = reply_sources,
	.mixing = MIXING_NONE,
};
