/* Taking a recorder through the exchange of proto/recorder.h, to its outcome. */
#include <errno.h>
#include <inttypes.h>
#include <sys/socket.h>

#include "daemon/server/diagnosis.h"
#include "daemon/server/recorder_private.h"
#include "proto/arena.h"

#define TIMER_SLACK_US 1000

void recorder_free(struct recorder *recorder)
{
	LIST_REMOVE(recorder, link);
	if (recorder->child)
		child_abandon(recorder->child);
	sd_event_source_disable_unref(recorder->control);
	capture_free(TAKE_PTR(recorder->capture));
	sd_event_source_disable_unref(recorder->timer);
	feed_freep(&recorder->feed);
	closep(&recorder->feed_peer);
	closep(&recorder->sink);
	targets_clear(&recorder->targets);
	free(recorder->description);
	free(recorder->location);
	error_free(recorder->failure);
	free(recorder);
}

void recorder_tell(struct recorder *recorder, enum recorder_message_kind kind, uint32_t code, const char *text)
{
	struct recorder_message message = { .kind = kind, .code = code };

	snprintf(message.text, sizeof(message.text), "%s", text);
	if (recorder->control)
		send(sd_event_source_get_io_fd(recorder->control), &message, sizeof(message), MSG_NOSIGNAL);
}

void recorder_stop(struct recorder *recorder, bool discard)
{
	if (recorder->stage != STAGE_STARTING && recorder->stage != STAGE_RUNNING)
		return;
	recorder->stage = discard ? STAGE_DISCARDING : STAGE_FINISHING;
	recorder_tell(recorder, discard ? RECORDER_ABORT : RECORDER_FINISH, 0, "");
	if (recorder->capture)
		capture_finish(recorder->capture);
}

static int on_time_up(_unused_ sd_event_source *source, _unused_ uint64_t now, void *data)
{
	recorder_stop(data, false);
	return 0;
}

/* `arena` is the path for the environment of a command, or NULL. */
static void reply_ready(struct recorder *recorder, const char *arena)
{
	_cleanup_free_ char *variable = arena ? xasprintf(ARENA_VARIABLE "=%s", arena) : NULL;
	Ppd__Capture capture = PPD__CAPTURE__INIT;

	capture.id = recorder->id;
	capture.n_environment = !!variable;
	capture.environment = &variable;
	recorder->stage = STAGE_RUNNING;
	recorder->owner->awaited = NULL;
	connection_reply_with(recorder->owner, REPLY(CAPTURE, capture, &capture), TAKE_FD(recorder->feed_peer));
}

static void on_attached(struct recorder *recorder)
{
	reply_ready(recorder, NULL);
	server_log(recorder->server, LOG_INFO, "capture %" PRIu64 " of user %u started: %s", recorder->id,
		   recorder->uid, recorder->description);
	if (recorder->detached) {
		recorder->owner = NULL;
		recorder->unclaimed = true;
	}
	/* Without its timer the capture would never end. */
	if (recorder->duration > 0 &&
	    sd_event_add_time_relative(recorder->server->loop, &recorder->timer, CLOCK_MONOTONIC,
				       (uint64_t)(recorder->duration * SECOND / MICROSECOND), TIMER_SLACK_US,
				       on_time_up, recorder) < 0)
		recorder_stop(recorder, false);
}

/* Tells the feed, and each connection that waits. */
static void announce_outcome(struct recorder *recorder)
{
	Ppd__Finished finished = PPD__FINISHED__INIT;
	Ppd__Error failure = PPD__ERROR__INIT;
	Ppd__Reply reply = *REPLY(FINISHED, finished, &finished);
	struct connection *connection;

	if (recorder->failure && recorder->stage != STAGE_DISCARDING) {
		failure.code = recorder->failure->code;
		failure.message = recorder->failure->message;
		reply = *REPLY(ERROR, error, &failure);
	}
	if (recorder->feed)
		feed_end(recorder->feed, &reply);
	LIST_FOREACH(connection, &recorder->server->connections, link) {
		if (connection->awaited != recorder)
			continue;
		connection->awaited = NULL;
		connection_reply(connection, &reply);
		recorder->unclaimed = false;
		if (connection == recorder->owner)
			recorder->owner = NULL;
	}
}

void recorder_settle(struct recorder *recorder)
{
	if (recorder->concluded)
		announce_outcome(recorder);
	if (!recorder->owner && !recorder->child && !recorder->is_loading &&
	    !(recorder->unclaimed && recorder->failure))
		recorder_free(recorder);
}

static void conclude(struct recorder *recorder, struct error *failure)
{
	recorder->concluded = true;
	recorder->failure = failure;
	recorder->control = sd_event_source_disable_unref(recorder->control);
	/* The recorder's own words are the user's, and stay out of the log. */
	if (recorder->attached && (recorder->stage == STAGE_RUNNING || recorder->stage == STAGE_FINISHING))
		server_log(recorder->server, failure ? LOG_WARNING : LOG_INFO, "capture %" PRIu64 " of user %u %s",
			   recorder->id, recorder->uid, failure ? "failed" : "is complete");
}

void recorder_give_up(struct recorder *recorder, struct error *error)
{
	struct connection *owner = TAKE_PTR(recorder->owner);

	owner->awaited = NULL;
	connection_fail(owner, error);
	capture_free(TAKE_PTR(recorder->capture));
	recorder_stop(recorder, true);
}

static void on_needing_probes(struct recorder *recorder, const char *why)
{
	const char *refusal = recorder->capture ? capture_unavailable_reason(recorder->capture) : NULL;

	recorder_give_up(recorder,
			 error_new(ERROR_PERMISSION, "%s\n%s, so attaching needs privileges%s",
				   refusal ?: "the probes do not run", why, geteuid() ? ": " PRIVILEGE_ADVICE : ""));
}

static void take_message(struct recorder *recorder, const struct recorder_message *message)
{
	bool starting = recorder->stage == STAGE_STARTING;

	if (message->kind == RECORDER_READY && starting && !recorder->attached)
		reply_ready(recorder, message->text);
	else if (message->kind == RECORDER_ATTACHED && starting && recorder->attached)
		on_attached(recorder);
	else if (message->kind == RECORDER_NEEDS_PROBES && starting && recorder->attached)
		on_needing_probes(recorder, message->text);
	else if (message->kind == RECORDER_NOTICE)
		server_log(recorder->server, LOG_NOTICE, "capture %" PRIu64 " of user %u: %s", recorder->id,
			   recorder->uid, message->text);
	else if (message->kind == RECORDER_DESERTED && !starting)
		recorder_stop(recorder, false);
	else if (message->kind == RECORDER_DONE && !starting)
		conclude(recorder, NULL);
	else if (message->kind == RECORDER_FAILED)
		conclude(recorder, error_new(message->code, "%s", message->text));
}

/* False when there is nothing more to read for now. */
static bool receive_message(struct recorder *recorder)
{
	struct recorder_message message;

	if (!recorder->control)
		return false;

	ssize_t size = recv(sd_event_source_get_io_fd(recorder->control), &message, sizeof(message), 0);
	/* A recorder that exits with a message unread causes one ECONNRESET, ahead of its last messages. */
	if (size < 0 && (errno == EAGAIN || errno == ECONNRESET))
		return errno == ECONNRESET;
	if (size != sizeof(message)) {
		recorder->control = sd_event_source_disable_unref(recorder->control);
		return false;
	}

	message.text[sizeof(message.text) - 1] = '\0';
	take_message(recorder, &message);
	return true;
}

int recorder_on_control(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events, void *data)
{
	receive_message(data);
	recorder_settle(data);
	return 0;
}

void recorder_on_exit(void *data, const char *ending)
{
	struct recorder *recorder = data;

	/* Room for all that the socket holds. More could come only from a process that it left behind. */
	for (int left = 256; left && receive_message(recorder);)
		left--;
	if (!recorder->concluded)
		conclude(recorder,
			 error_new(ERROR_SYSTEM, "no recording was made, because " RECORDER_PROGRAM " %s", ending));
	recorder->child = NULL;
	capture_free(TAKE_PTR(recorder->capture));
	recorder_settle(recorder);
}
