/* Showing and erasing the line of progress. */
#include "ppdctl/progress.h"

#include <inttypes.h>

#include "ppdctl/text.h"

#define ERASE_LINE "\r\033[K"

static bool showing;

static bool show(const struct ppd_progress *progress, _unused_ void *data)
{
	/* A job in the background would write over its shell's prompt. */
	pid_t foreground = tcgetpgrp(STDERR_FILENO);
	if (foreground > 0 && foreground != getpgrp())
		return true;

	fputs(ERASE_LINE, stderr);
	put(stderr, STYLE_FAINT, "%.40s...", progress->stage);
	if (progress->total)
		put(stderr, STYLE_FAINT, " %.0f%%",
		    100.0 * (double)MIN(progress->done, progress->total) / (double)progress->total);
	else if (progress->done)
		put(stderr, STYLE_FAINT, " %" PRIu64, progress->done);
	fflush(stderr);
	showing = true;
	return true;
}

int progress_connect(struct ppd_client **client)
{
	struct ppd_client_opts opts = { .size = sizeof(opts), .progress = is_terminal(stderr) ? show : NULL };

	return ppd_client_new(&opts, client);
}

bool failed(int code)
{
	if (TAKE(showing, false)) {
		fputs(ERASE_LINE, stderr);
		fflush(stderr);
	}
	if (code)
		complain("%s", ppd_error_message());
	return code;
}
