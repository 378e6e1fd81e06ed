/* Showing and erasing the line of progress. */
#include "ppdctl/output/progress.h"

#include <inttypes.h>

#include "ppdctl/output/terminal.h"
#include "ppdctl/output/text.h"

#define ERASE_LINE "\r\033[K"

static bool showing;

static bool show(const struct ppd_progress *progress, _unused_ void *data)
{
	/* A job in the background would write over its shell's prompt. */
	pid_t foreground = tcgetpgrp(STDERR_FILENO);
	if (foreground > 0 && foreground != getpgrp())
		return true;

	/* A line that the terminal folds could not be erased. */
	FILE *out = terminal_behind(stderr);
	int room = (int)MIN(terminal_width(stderr) - strlen("... 1000000000 "), 40);

	fputs(ERASE_LINE, out);
	put(out, STYLE_FAINT, "%.*s...", room, progress->stage);
	if (progress->total)
		put(out, STYLE_FAINT, " %.0f%%",
		    100.0 * (double)MIN(progress->done, progress->total) / (double)progress->total);
	else if (progress->done)
		put(out, STYLE_FAINT, " %" PRIu64, progress->done);
	fflush(out);
	showing = true;
	return true;
}

int progress_connect(struct ppd_client **client)
{
	struct ppd_client_opts opts = { .size = sizeof(opts), .progress = is_terminal(stderr) ? show : NULL };

	return ppd_client_new(&opts, client);
}

void progress_erase(void)
{
	FILE *out = terminal_behind(stderr);

	if (TAKE(showing, false)) {
		fputs(ERASE_LINE, out);
		fflush(out);
	}
}

bool failed(int code)
{
	progress_erase();
	if (code)
		complain("%s", ppd_error_message());
	return code;
}
