/* What all reports share. */
#include "ppdctl/output/printer.h"

#include <ctype.h>
#include <inttypes.h>

#include "ppdctl/output/terminal.h"

#define LONGEST_SOURCE 100
#define DEEPEST_STACK 24

/* A file that the report has named. */
struct report_file {
	struct report_file *next;
	const char *path;
};

void report_suggest(struct report *report, const char *words)
{
	free(report->next);
	report->next = xasprintf("ppdctl %s", words);
	if (strcmp(report->path, PPD_DEFAULT_FILE) != 0) {
		append(&report->next, " -i");
		append_word(&report->next, report->path);
	}
}

void report_suggest_at(struct report *report, const char *words, const char *expression, const struct ppd_place *place,
		       const char *at)
{
	report_suggest(report, words);
	/* A space keeps a minus sign from starting an option. */
	_cleanup_free_ char *operand = xasprintf("%s%s", *expression == '-' ? " " : "", expression);
	append_word(&report->next, operand);
	if (!place || !place->line)
		return;

	_cleanup_free_ char *line = xasprintf("%s:%u", place->file, place->line);
	append(&report->next, " --at");
	append_word(&report->next, at && *at ? at : line);
	if (place->thread)
		append(&report->next, " --thread %u", place->thread);
}

void report_end(struct report *report, const void *result)
{
	report_end_with(report, ppd_result_limits(result));
}

void report_end_with(struct report *report, const char *const *limits)
{
	if (*limits) {
		fputc('\n', report->out);
		put_line(report->out, STYLE_BOLD, "Limits:");
	}
	for (; *limits; limits++)
		put_line(report->out, STYLE_PLAIN, "  - %s", *limits);
	if (report->next) {
		fputc('\n', report->out);
		terminal_keep_next_line(report->out);
		put(report->out, STYLE_BOLD, "Next: ");
		put_line(report->out, STYLE_PLAIN, "%s", report->next);
	}
	free(TAKE_PTR(report->next));
	while (report->files)
		free(TAKE(report->files, report->files->next));
}

/* The first file of each name goes by that name alone, and any other by its whole path. */
static const char *short_path(struct report *report, const char *path)
{
	const char *name = basename(path);

	for (const struct report_file *file = report->files; file; file = file->next)
		if (!strcmp(basename(file->path), name))
			return strcmp(file->path, path) ? path : name;

	struct report_file *file = NEW(struct report_file);
	*file = (struct report_file){ report->files, path };
	report->files = file;
	return name;
}

char *describe_line(struct report *report, const char *file, unsigned line)
{
	file = short_path(report, file);
	return line ? xasprintf("%s:%u", file, line) : xstrdup(file);
}

char *describe_thread(unsigned thread, const char *name)
{
	if (!thread)
		return xstrdup("");
	return *name ? xasprintf("thread %u \"%s\"", thread, name) : xasprintf("thread %u", thread);
}

char *describe_source(const char *source)
{
	source += strspn(source, " \t");

	size_t length = strlen(source);
	while (length && isspace((unsigned char)source[length - 1]))
		length--;
	if (length <= LONGEST_SOURCE)
		return xstrndup(source, length);

	/* Cut between two characters. */
	for (length = LONGEST_SOURCE; length && (source[length] & 0xc0) == 0x80;)
		length--;
	return xasprintf("%.*s ...", (int)length, source);
}

char *describe_size(uint64_t bytes)
{
	static const char prefixes[] = "kMGTPE";
	double size = (double)bytes / 1000;
	size_t prefix = 0;

	if (bytes < 1000)
		return xasprintf("%" PRIu64 " byte%s", bytes, plural(bytes));
	for (; size >= 1000; prefix++)
		size /= 1000;
	return xasprintf("%.1f %cB", size, prefixes[prefix]);
}

const char *certainty_name(enum ppd_certainty certainty)
{
	static const char *const names[] = {
		[PPD_OBSERVED] = "observed",
		[PPD_PREDICTED] = "predicted",
		[PPD_POSSIBLE] = "possible",
	};

	return NAME_OF(names, certainty);
}

static void add_frame(struct report *report, struct table *table, size_t number, const struct ppd_frame *frame)
{
	TABLE_ADD(table, xasprintf("#%zu %s", number, *frame->function ? frame->function : "??"),
		  describe_line(report, frame->file, frame->line), describe_source(frame->source));
}

void report_stack(struct report *report, const struct ppd_place *place, const struct ppd_frame *const *stack,
		  size_t count)
{
	struct table table = { .indent = "    ", .styles = { [1] = STYLE_PLACE } };

	if (!count)
		add_frame(report, &table, 0,
			  &(struct ppd_frame){ place->file, place->line, place->function, place->source });
	for (size_t i = 0; i < MIN(count, DEEPEST_STACK); i++)
		add_frame(report, &table, i, stack[i]);
	if (count > DEEPEST_STACK)
		table_add_line(&table, xasprintf("... and %zu more, which --json lists", count - DEEPEST_STACK));
	table_flush(&table, report->out);
}
