/* ppd-worker: answers the queries that come on its socket, as proto/worker.h describes. */
#include <string.h>

#include "daemon/worker/channel.h"
#include "daemon/worker/session.h"

static void stop_for_check(const char *message)
{
	session_stop_children();
	channel_fail(ERROR_SYSTEM, "%s", message);
}

static struct error *answer(struct session *session, const Ppd__Query *asked, bool is_last)
{
	Ppd__Answer *found;

	TRY(session_answer(session, asked, &found));

	/* ppdd kills the worker once it has the last reply, which would leave these to no parent. */
	if (is_last)
		session_stop_children();
	return channel_send_answer(found);
}

static struct error *serve_one(void)
{
	struct session *session;
	Ppd__Request *request;

	TRY(channel_receive(&request));
	TRY(session_open(&session, request->query->path, request->query, channel_send_progress));
	return answer(session, request->query, true);
}

static struct error *serve_many(void)
{
	struct session *session = NULL;

	while (!channel_has_ended()) {
		Ppd__Request *request;

		TRY(channel_receive(&request));
		if (!session)
			TRY(session_open(&session, request->query->path, NULL, channel_send_progress));

		_cleanup_(error_freep) struct error *error = answer(session, request->query, false);
		if (error)
			channel_send_error(error);
		ppd__request__free_unpacked(request, NULL);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	check_report_to(stop_for_check);

	struct error *error = argc > 1 && !strcmp(argv[1], WORKER_MANY_OPTION) ? serve_many() : serve_one();
	session_stop_children();
	if (error)
		channel_send_error(error);

	/* Taking a compiler and a replay apart is slow, and serves nobody. */
	_exit(error ? EXIT_FAILURE : EXIT_SUCCESS);
}
