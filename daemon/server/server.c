/* The daemon's log, and what its parts need of the event loop. */
#include "daemon/server/server.h"

#include "common/memory.h"

void server_log(const struct server *server, int priority, const char *format, ...)
{
	if (server->is_private)
		return;
	_cleanup_free_ char *line = FORMAT_ARGUMENTS(format);

	/* A caller's words must not pass for a line of their own. */
	for (char *letter = line; *letter; letter++)
		if ((unsigned char)*letter < ' ')
			*letter = '?';
	if (getenv("JOURNAL_STREAM") && !isatty(STDERR_FILENO))
		fprintf(stderr, "<%d>%s\n", priority, line);
	else
		fprintf(stderr, "ppdd: %s\n", line);
}

struct error *server_add_io(struct server *server, sd_event_source **source, int *fd, uint32_t events,
			    sd_event_io_handler_t handler, void *data)
{
	int result = sd_event_add_io(server->loop, source, *fd, events, handler, data);

	if (result < 0)
		return error_errno(-result, "cannot watch a socket");
	sd_event_source_set_io_fd_own(*source, true);
	*fd = -1;
	return NULL;
}
