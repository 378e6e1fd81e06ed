/* The parts that all answers in text share. */
#include "ppdctl/output/printer.h"

#include <ctype.h>
#include <inttypes.h>

#include "ppdctl/output/terminal.h"

#define LONGEST_SOURCE 100
#define DEEPEST_STACK 24

struct printer_file {
	struct printer_file *next;
	const char *path;
};

void printer_suggest(struct printer *printer, const char *words)
{
	free(printer->next);
	printer->next = xasprintf("ppdctl %s", words);
	if (strcmp(printer->path, PPD_DEFAULT_FILE) != 0) {
		append(&printer->next, " -i");
		append_word(&printer->next, printer->path);
	}
}

void printer_suggest_at(struct printer *printer, const char *words, const char *expression,
			const struct ppd_where *where)
{
	printer_suggest(printer, words);
	/* A space keeps a minus sign from starting an option. */
	_cleanup_free_ char *operand = xasprintf("%s%s", *expression == '-' ? " " : "", expression);
	append_word(&printer->next, operand);
	if (!where)
		return;
	if (where->at) {
		append(&printer->next, " --at");
		append_word(&printer->next, where->at);
	}
	if (where->crash)
		append(&printer->next, " --crash");
	if (where->thread)
		append(&printer->next, " --thread %u", where->thread);
	if (where->frame)
		append(&printer->next, " --frame %u", where->frame);
}

void printer_end(struct printer *printer, const void *result)
{
	printer_end_with(printer, ppd_result_limits(result));
}

void printer_end_with(struct printer *printer, const char *const *limits)
{
	if (*limits) {
		fputc('\n', printer->out);
		put_line(printer->out, STYLE_BOLD, "Limits:");
	}
	for (; *limits; limits++)
		put_line(printer->out, STYLE_PLAIN, "  - %s", *limits);
	if (printer->next) {
		fputc('\n', printer->out);
		terminal_keep_next_line(printer->out);
		put(printer->out, STYLE_BOLD, "Next: ");
		put_line(printer->out, STYLE_PLAIN, "%s", printer->next);
	}
	free(TAKE_PTR(printer->next));
	while (printer->files)
		free(TAKE(printer->files, printer->files->next));
}

/* The first file of each name goes by that name alone, and any other by its whole path. */
static const char *short_path(struct printer *printer, const char *path)
{
	const char *name = basename(path);

	for (const struct printer_file *file = printer->files; file; file = file->next)
		if (!strcmp(basename(file->path), name))
			return strcmp(file->path, path) ? path : name;

	struct printer_file *file = NEW(struct printer_file);
	*file = (struct printer_file){ printer->files, path };
	printer->files = file;
	return name;
}

char *describe_line(struct printer *printer, const char *file, unsigned line)
{
	file = short_path(printer, file);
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

static void add_frame(struct printer *printer, struct table *table, size_t number, const struct ppd_frame *frame)
{
	TABLE_ADD(table, xasprintf("#%zu %s", number, *frame->function ? frame->function : "??"),
		  describe_line(printer, frame->file, frame->line), describe_source(frame->source));
}

void printer_stack(struct printer *printer, const struct ppd_place *place, const struct ppd_frame *const *stack,
		   size_t count)
{
	struct table table = { .indent = "    ", .styles = { [1] = STYLE_PLACE } };

	if (!count)
		add_frame(printer, &table, 0,
			  &(struct ppd_frame){ place->file, place->line, place->function, place->source });
	for (size_t i = 0; i < MIN(count, DEEPEST_STACK); i++)
		add_frame(printer, &table, i, stack[i]);
	if (count > DEEPEST_STACK)
		table_add_line(&table, xasprintf("... and %zu more, which --json lists", count - DEEPEST_STACK));
	table_flush(&table, printer->out);
}
