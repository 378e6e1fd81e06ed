/* ppdctl info. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"

static json_t *process_to_json(const struct ppd_process *process)
{
	return JSON_OBJECT({ "pid", json_integer(process->pid) }, { "parent", json_integer(process->parent) },
			   { "name", json_text(process->name) }, { "ending", json_text(process->ending) });
}

static json_t *thread_to_json(const struct ppd_thread *thread)
{
	return JSON_OBJECT({ "thread", json_count(thread->thread) }, { "name", json_text(thread->name) },
			   { "pid", json_integer(thread->pid) }, { "tid", json_integer(thread->tid) },
			   { "log_bytes", json_count(thread->log_bytes) }, { "signal", json_integer(thread->signal) });
}

static json_t *to_json(const void *result)
{
	const struct ppd_info *info = result;
	json_t *counts = json_object();

	for (size_t i = 0; i < info->kernel_event_count; i++) {
		json_auto_t *kind = json_text(info->kernel_events[i]->kind);

		json_put(counts, json_string_value(kind), json_count(info->kernel_events[i]->count));
	}
	return JSON_OBJECT({ "format", json_count(info->format) },
			   { "processes", JSON_LIST(info->processes, info->process_count, process_to_json) },
			   { "threads", JSON_LIST(info->threads, info->thread_count, thread_to_json) },
			   { "kernel_events", counts }, { "lost_events", json_count(info->lost_events) },
			   { "log_bytes", json_count(info->log_bytes) });
}

static void write_section(struct printer *printer, const char *title, struct table *table)
{
	if (!table->rows.count)
		return;
	fputc('\n', printer->out);
	put_line(printer->out, STYLE_BOLD, "%s:", title);
	table_flush(table, printer->out);
}

static void add_process(struct table *table, const struct ppd_process *process)
{
	TABLE_ADD(table, xasprintf("pid %d", process->pid), xstrdup(process->name),
		  process->parent ? xasprintf("child of %d", process->parent) : NULL, xstrdup(process->ending));
}

static void add_thread(struct table *table, const struct ppd_thread *thread)
{
	TABLE_ADD(table, describe_thread(thread->thread, thread->name), xasprintf("pid %d", thread->pid),
		  xasprintf("tid %d", thread->tid), describe_size(thread->log_bytes),
		  thread->signal ? xasprintf("took signal %d (%s)", thread->signal, strsignal(thread->signal)) : NULL);
}

static void to_text(struct printer *printer, _unused_ const struct arguments *arguments, const void *result)
{
	const struct ppd_info *info = result;
	_cleanup_free_ char *size = describe_size(info->log_bytes);
	struct table table = { .indent = "  " };

	put_line(printer->out, STYLE_BOLD, "%s: %zu process%s, %zu thread%s, %s of log, format %u", printer->path,
		 info->process_count, info->process_count == 1 ? "" : "es", info->thread_count,
		 plural(info->thread_count), size, info->format);
	for (size_t i = 0; i < info->process_count; i++)
		add_process(&table, info->processes[i]);
	write_section(printer, "Processes", &table);

	for (size_t i = 0; i < info->thread_count; i++)
		add_thread(&table, info->threads[i]);
	write_section(printer, "Threads", &table);

	for (size_t i = 0; i < info->kernel_event_count; i++)
		TABLE_ADD(&table, xstrdup(info->kernel_events[i]->kind),
			  xasprintf("%" PRIu64, info->kernel_events[i]->count));
	if (info->lost_events)
		TABLE_ADD(&table, xstrdup("lost"), xasprintf("%" PRIu64, info->lost_events));
	write_section(printer, "Kernel events", &table);
	printer_suggest(printer, "races");
}

static int ask(const struct question *question, void *result)
{
	return ppd_describe(question->recording, NULL, result);
}

const struct command command_info = {
	.name = "info",
	.summary = "describe a recording",
	.help = "Lists a recording's processes and threads, counts its kernel events, and says what it could\n"
		"not see.\n",
	.flags = { QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
