/* Folding lines, and running the pager. */
#include "ppdctl/output/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <wchar.h>

#include "common/array.h"
#include "common/io.h"
#include "ppdctl/output/utf8.h"

#define NARROWEST 20
#define HANGING_INDENT "    "
#define STATUS_NOT_RUN 126 /* and above, from a shell */

/* A stream in front of a terminal, which folds each line that is written to it. */
struct terminal_filter {
	FILE *front;  /* takes the place of stdout or stderr */
	FILE *behind; /* the terminal */
	FILE *sink;   /* `behind`, or memory for the pager */
	char *held;   /* that memory */
	size_t held_size;
	size_t columns, rows;
	size_t rows_used;
	ARRAY(char) line;
	bool keeps_line;
};

static struct terminal_filter output, errors;

/* The bytes of the character or the colour that starts `text`. What gets here has been through put(). */
static size_t next_unit(const char *text, size_t *width)
{
	uint32_t code;
	size_t length = utf8_decode(text, &code) ?: 1;

	*width = code == '\033' ? 0 : abs(wcwidth((wchar_t)code));
	return code == '\033' ? strcspn(text, "m") + !!strchr(text, 'm') : length;
}

/* Where to fold `text`: between two columns of a table if that is not too early, else at a space, else at the edge. */
static const char *find_fold(const char *text, size_t room)
{
	const char *gap = NULL, *space = NULL, *next = text;

	for (size_t column = 0, width; *next; column += width) {
		size_t length = next_unit(next, &width);

		if (*next == ' ' && column >= room / 3 && next[-1] != ' ')
			*(next[1] == ' ' ? &gap : &space) = next;
		if (column + width > room)
			return gap ?: space ?: next;
		next += length;
	}
	return next;
}

/* The indentation of a line's later parts. The stems of a tree go on through them. */
static char *find_margin(const char *text, size_t most)
{
	/* No character becomes longer. */
	char *margin = xcalloc(1, strlen(text) + sizeof(HANGING_INDENT)), *end = margin;

	for (size_t width, length, column = 0; *text && column < most; text += length, column += width) {
		length = next_unit(text, &width);
		if (!strncmp(text, "│", length) || !strncmp(text, "├", length))
			end = stpcpy(end, "│");
		else if (*text == ' ' || !strncmp(text, "└", length) || !strncmp(text, "─", length))
			*end++ = ' ';
		else if (width)
			break;
	}
	if (*margin)
		memcpy(end, HANGING_INDENT, sizeof(HANGING_INDENT));
	return margin;
}

/* A pager ends each line's colour, so the next part takes it up again. */
static const char *last_colour(const char *line, const char *end)
{
	const char *colour = memrchr(line, '\033', end - line);

	return colour && colour[2] != '0' ? colour : "";
}

static void write_folded(struct terminal_filter *filter, const char *line)
{
	_cleanup_free_ char *margin = find_margin(line, filter->columns / 3);
	size_t room = filter->columns;

	for (const char *rest = line;; room = filter->columns - utf8_width(margin)) {
		const char *end = filter->keeps_line ? strchr(rest, '\0') : find_fold(rest, room);
		const char *colour = last_colour(line, end);

		fprintf(filter->sink, "%.*s%s\n", (int)(end - rest), rest, *colour ? "\033[0m" : "");
		filter->rows_used++;
		rest = end + strspn(end, " ");
		if (!*rest)
			break;
		fprintf(filter->sink, "%s%.*s", margin, *colour ? (int)strcspn(colour, "m") + 1 : 0, colour);
	}
	filter->rows_used += TAKE(filter->keeps_line, false) * strlen(line) / filter->columns;
}

static ssize_t take_text(void *cookie, const char *bytes, size_t size)
{
	struct terminal_filter *filter = cookie;

	for (size_t i = 0; i < size; i++) {
		ARRAY_PUSH(filter->line, bytes[i] == '\n' ? '\0' : bytes[i]);
		if (bytes[i] != '\n')
			continue;
		write_folded(filter, filter->line.items);
		filter->line.count = 0;
	}
	return fflush(filter->sink) == 0 ? (ssize_t)size : 0;
}

static FILE *install(struct terminal_filter *filter, FILE *behind)
{
	struct winsize size;

	if (!is_terminal(behind) || ioctl(fileno(behind), TIOCGWINSZ, &size) < 0 || size.ws_col < NARROWEST)
		return behind;
	*filter = (struct terminal_filter){
		.behind = behind, .sink = behind, .columns = size.ws_col, .rows = size.ws_row
	};
	filter->front = fopencookie(filter, "w", (cookie_io_functions_t){ .write = take_text });
	if (!filter->front)
		out_of_memory();
	setvbuf(filter->front, NULL, _IOLBF, 0);
	return filter->front;
}

void terminal_fit_errors(void)
{
	stderr = install(&errors, stderr);
}

static const char *find_pager(void)
{
	return getenv("PPD_PAGER") ?: getenv("PAGER") ?: "command -v less >/dev/null && exec less || exec cat";
}

void terminal_fit_output(bool may_page)
{
	stdout = install(&output, stdout);
	if (may_page && output.front && output.rows && *find_pager())
		output.sink = open_memstream(&output.held, &output.held_size) ?: output.behind;
}

static pid_t start_pager(int input)
{
	char *words[] = { "sh", "-c", (char *)find_pager(), NULL };
	posix_spawn_file_actions_t actions;
	pid_t pager;

	setenv("LESS", "FRX", false);
	setenv("LESSCHARSET", "utf-8", false);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);

	int number = posix_spawn(&pager, "/bin/sh", &actions, NULL, words, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(input);
	return number ? -1 : pager;
}

/* Gives false if the pager could not be run. Until it ends, the keyboard's signals are for it alone. */
static bool page(const char *text, size_t size)
{
	int ends[2], status = 0;

	if (pipe2(ends, O_CLOEXEC) < 0)
		return false;

	pid_t pager = start_pager(ends[0]);
	signal(SIGINT, SIG_IGN);
	signal(SIGQUIT, SIG_IGN);
	signal(SIGPIPE, SIG_IGN);
	if (pager > 0)
		write_fully(ends[1], text, size);
	close(ends[1]);
	while (pager > 0 && waitpid(pager, &status, 0) < 0 && errno == EINTR)
		;
	return pager > 0 && !(WIFEXITED(status) && (WEXITSTATUS(status) & ~1) == STATUS_NOT_RUN);
}

void terminal_finish(void)
{
	if (!output.front)
		return;
	fflush(output.front);
	stdout = output.behind;
	if (output.sink == output.behind)
		return;
	fclose(TAKE(output.sink, output.behind));

	/* A job in the background has no keyboard. */
	bool is_in_front = tcgetpgrp(STDOUT_FILENO) == getpgrp();
	if (output.rows_used < output.rows || !is_in_front || !page(output.held, output.held_size))
		fwrite(output.held, 1, output.held_size, stdout);
	free(TAKE_PTR(output.held));
}

static struct terminal_filter *filter_of(const FILE *out)
{
	if (out == output.front)
		return &output;
	return out == errors.front ? &errors : NULL;
}

size_t terminal_width(FILE *out)
{
	return filter_of(out) ? filter_of(out)->columns : SIZE_MAX;
}

void terminal_keep_next_line(FILE *out)
{
	if (filter_of(out))
		filter_of(out)->keeps_line = true;
}

FILE *terminal_behind(FILE *out)
{
	return filter_of(out) ? filter_of(out)->behind : out;
}

bool is_terminal(FILE *out)
{
	const char *kind = getenv("TERM");

	return isatty(fileno(terminal_behind(out))) && !(kind && !strcmp(kind, "dumb"));
}
