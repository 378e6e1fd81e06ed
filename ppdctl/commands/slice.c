/* ppdctl slice. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"

#define CONTEXT_LINES 2

/* A source file, as it is written from top to bottom. */
struct slice_listing {
	FILE *out;
	const char *rest; /* the text from line `next` on */
	uint64_t next;
};

static json_t *line_to_json(const struct ppd_slice_line *line)
{
	return JSON_OBJECT({ "file", json_text(line->file) }, { "line", json_count(line->line) },
			   { "function", json_text(line->function) }, { "count", json_count(line->count) });
}

static json_t *to_json(const void *result)
{
	const struct ppd_slice *slice = result;

	return JSON_OBJECT({ "lines", JSON_LIST(slice->lines, slice->line_count, line_to_json) });
}

static const char *source_of(const struct ppd_slice *slice, const char *file)
{
	for (size_t i = 0; i < slice->source_count; i++)
		if (!strcmp(slice->sources[i]->file, file))
			return slice->sources[i]->text;
	return "";
}

static void pass_line(struct slice_listing *listing)
{
	listing->rest = strchrnul(listing->rest, '\n');
	listing->rest += *listing->rest == '\n';
	listing->next++;
}

static void write_line(struct slice_listing *listing, bool marked)
{
	const char *text = listing->rest;
	int tabs = (int)strspn(text, "\t");

	put_line(listing->out, marked ? STYLE_BOLD : STYLE_FAINT, "%c %5" PRIu64 " | %*s%.*s", marked ? '>' : ' ',
		 listing->next, 4 * tabs, "", (int)strcspn(text + tabs, "\r\n"), text + tabs);
	pass_line(listing);
}

/* Writes a marked line with those around it, and stops short of `following`, the next to be marked. */
static void write_marked(struct slice_listing *listing, uint64_t line, uint64_t following)
{
	if (listing->next > 1 && listing->next + CONTEXT_LINES < line)
		put_line(listing->out, STYLE_FAINT, "%7s", "...");
	while (*listing->rest && listing->next + CONTEXT_LINES < line)
		pass_line(listing);
	while (*listing->rest && listing->next < line)
		write_line(listing, false);
	listing->next = line;
	write_line(listing, true);
	while (*listing->rest && listing->next <= line + CONTEXT_LINES && listing->next < following)
		write_line(listing, false);
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_slice *slice = result;
	struct slice_listing listing = { 0 };
	size_t files = 0;

	for (size_t i = 0; i < slice->line_count; i++) {
		const struct ppd_slice_line *line = slice->lines[i];
		bool is_last = i + 1 == slice->line_count || strcmp(line->file, slice->lines[i + 1]->file) != 0;

		if (!listing.out) {
			listing = (struct slice_listing){ printer->out, source_of(slice, line->file), 1 };
			put_line(printer->out, STYLE_PLACE, "%s", line->file);
			files++;
		}
		write_marked(&listing, line->line, is_last ? UINT64_MAX : slice->lines[i + 1]->line);
		if (is_last)
			fputc('\n', TAKE_PTR(listing.out));
	}
	put_line(printer->out, STYLE_BOLD, "%zu line%s in %zu file%s led to %s.", slice->line_count,
		 plural(slice->line_count), files, plural(files), arguments->operands[0]);
	query_suggest(printer, arguments, "why");
}

static int ask(const struct question *question, void *result)
{
	struct ppd_slice_opts opts = { sizeof(opts), &question->where,
				       flag_text(question->arguments, &flag_data_only) };

	return ppd_find_slice(question->recording, question->expression, &opts, result);
}

const struct command command_slice = {
	.name = "slice",
	.summary = "mark every source line that led to a value",
	.help = "Shows the source with a mark on each line that the value of EXPR depended on in this run, at\n"
		"any distance, in any thread or process.\n"
		"\n" EXPRESSION_HELP,
	.operands = OPERANDS_EXPRESSION,
	.flags = { WHERE_FLAGS, &flag_data_only, QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
